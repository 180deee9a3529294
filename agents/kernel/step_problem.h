/* A block's rows in one step, for any model: negotiation/step_problem.py. */
#pragma once
#include "local_qp.h"
#include "sightings.h"
#include "vectors.h"

#define USABLE 1e25

typedef struct {
    Sightings sightings;
    Wishes wishes;
    Size swarm_size, members; /* whose shares each pair row holds, the robot's own first */
    const double *a, *c;
    Ownership alone; /* the rows that are one robot's alone */
    const double *alone_a, *alone_c;
    double penalty;
} Problem;

/* Both decline a number that no solver should be given. The second looks at one robot's pair rows. */
Problem read_problem(Call *call, Size members, bool is_whole);
void decline_unless_rows_are_usable(Call *call, const Problem *problem, Size robot);

/* Writes a robot's rows of its own with the paper's costs, and returns how many there are. */
int add_rows_alone(const Problem *problem, Size robot, Row *rows);

/* The sum of rho (rho + M). */
double slack_cost(const Problem *problem, const Row *rows, int count);

/* By how much an input can raise a share. */
INLINE double swing(int m, const double *a, const double *limit) {
    if (m == 2) return fabs(a[0]) * limit[0] + fabs(a[1]) * limit[1];
    double sum = 0;
    for (int j = 0; j < m; j++) sum += fabs(a[j]) * limit[j];
    return sum;
}

INLINE int64_t link_key(const Problem *problem, int64_t sender, int64_t receiver) {
    return sender * problem->swarm_size + index_of(receiver, problem->swarm_size);
}
