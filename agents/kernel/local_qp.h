/* One robot's local QP. solvers/local_qp.py has the form, and local_qp.c the method. */
#pragma once
#include "call.h"

#define MAX_INPUTS 8

typedef enum { BELOW, ON, ABOVE } Side;

typedef struct {
    const double *a;
    double c, w, M, mu, rho;
    Side side;
    int next; /* the solver's list of the rows that it has raised */
} Row;

/* Fills u and each row's mu and rho. `rows` has room for 2 m more, the faces of the box.
 * It fails if there is no valid answer, or if the walk leaves the box by more than `leeway`.
 */
bool solve_local(int m, const double *desired, const double *limit, Row *rows, int count, double leeway, double *u);

/* Reads the desired inputs and their limits. */
typedef struct {
    int m;
    const double *desired, *limit;
} Wishes;

Wishes read_wishes(Call *call, Size *robots);
