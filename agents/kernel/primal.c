/* Algorithm 2, for a whole swarm in memory or one link update at a time: methods/primal.py. */
#include "links.h"

static void allocate(Links *links) {
    for (Port *port = links->ports; port < links->ports + links->port_count; port++) {
        double c = links->problem.c[port->sighting] + (links->last[port->sighting] - links->last[port->twin->sighting]);
        if (c != port->row->c) port->row->c = c, links->members[port->robot].is_stale = true;
    }
    solve_stale(links, 1, links->problem.penalty);
}

void kernel_primal(Call *call) {
    Links links = read_links(call);
    Size rounds = ANY, one = 1, pairs = links.problem.sightings.count;
    const double *step_sizes = read_table(call, &rounds, &one);
    double *lambda = links.last;
    bool *is_open = scratch(call, pairs, sizeof *is_open);
    for (Size k = 0; k < pairs; k++) {
        double offset = lambda[k] - lambda[links.twin[k]];
        is_open[k] = !((links.worst[k] + offset < 0) & (links.worst[links.twin[k]] - offset < 0));
    }
    open_links(&links, is_open);
    allocate(&links);
    report_slack_costs(&links);
    for (Size round = 0; round < rounds && links.port_count; round++) {
        for (Port *port = links.ports; port < links.ports + links.port_count; port++)
            lambda[port->sighting] -= step_sizes[round] * (port->row->mu - port->twin->row->mu);
        allocate(&links);
    }
    report_decision(&links, rounds, 2 * rounds);
}

void kernel_descended(Call *call) {
    Size ports = ANY, one = 1;
    const double *lambda = read_table(call, &ports, &one);
    const double *mu = read_floats(call, ports, 1), *their_mu = read_floats(call, ports, 1);
    double step_size = read_number(call), *next = new_floats(call, ports, 0);
    for (Size p = 0; p < ports; p++) next[p] = lambda[p] - step_size * (mu[p] - their_mu[p]);
}

void kernel_allocated(Call *call) {
    Size rows = ANY, ports = ANY, one = 1;
    const double *c = read_table(call, &rows, &one);
    const int64_t *row = read_indices(call, &ports, rows);
    const double *lambda = read_floats(call, ports, 1), *theirs = read_floats(call, ports, 1);
    double *shifted = new_floats(call, rows, 0);
    for (Size k = 0; k < rows; k++) shifted[k] = 0;
    for (Size p = 0; p < ports; p++) shifted[row[p]] += lambda[p] - theirs[p];
    for (Size k = 0; k < rows; k++) shifted[k] = c[k] + shifted[k];
}
