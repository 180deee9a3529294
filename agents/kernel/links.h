/* The links of a block that holds the whole swarm, so that a message is a look at the twin: negotiation/links.py.
 *
 * Only the pairs that can bind get a row and a port, and only robots whose rows have changed are solved again.
 */
#pragma once
#include "step_problem.h"

typedef struct Port {
    Row *row;
    struct Port *twin;
    int32_t robot, sighting;
} Port;

typedef struct {
    Row *rows; /* those of its ports come first */
    Port *ports;
    int port_count, row_count;
    double leeway; /* within this of its box, no idle row can enter the solver's walk */
    bool is_stale;
    bool is_pressed; /* some row of its last solve is not BELOW its kink */
} Member;

typedef struct {
    Call *call;
    Problem problem;
    int32_t *twin;        /* of each sighting */
    double *worst, *last; /* of each sighting: its largest share on the box, and its warm start */
    Member *members;
    Port *ports;
    Size port_count;
    Row *all_rows; /* room for one robot's, the idle ones among them */
    double *u;
} Links;

Links read_links(Call *call);

/* Makes the ports, and rows with the paper's costs. The method then sets each port's c. */
void open_links(Links *links, const bool *is_open);

/* `w` and `M` are the costs that the idle rows have at this point of the method. */
void solve_member(Links *links, Size robot, double w, double M);
void solve_stale(Links *links, double w, double M);

void report_slack_costs(Links *links);

/* The rest of the decision, and the warm start that `last` now holds. */
void report_decision(Links *links, int64_t rounds, int64_t exchanges_after_opening);
