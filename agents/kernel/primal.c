/* Algorithm 2, for a whole swarm in memory or one link update at a time: methods/primal.py. */
#include "links.h"

static bool is_idle(double worst, double their_worst, double lambda, double theirs) {
    return (worst + (lambda - theirs) < 0) & (their_worst - (lambda - theirs) < 0);
}

static void allocate(Call *call, const Links *links, Size robot, Member *member, bool is_stale) {
    const Problem *problem = &links->all.problem;
    for (int k = 0; k < member->port_count; k++) {
        double c = problem->c[member->ports[k].sighting] + (member->ports[k].kept - member->ports[k].theirs);
        is_stale |= c != member->rows[k].c, member->rows[k].c = c;
    }
    if (is_stale) solve_member(call, links, robot, member, 1, problem->penalty);
    member->is_busy = false;
    for (int k = 0; k < member->port_count; k++) {
        send_mu(member->ports + k, links->round, member->rows[k].mu);
        member->is_busy |= member->rows[k].mu != 0;
    }
}

static void begin(Call *call, const Links *links, Size robot, Member *member) {
    allocate(call, links, robot, member, true);
    links->all.first_costs[robot] = slack_cost(&links->all.problem, member->rows, member->row_count);
}

/* A robot works out its partner's lambda too, which saves a phase. */
static void descend(Call *call, const Links *links, Size robot, Member *member) {
    int64_t last = links->round - 1;
    for (Port *port = member->ports; port < member->ports + member->port_count; port++) {
        double step = links->all.settings[last] * (port->sent[last & 1] - port->heard[last & 1]);
        port->kept -= step, port->theirs += step;
    }
    allocate(call, links, robot, member, false);
}

static void run_rounds(Call *call, Links *links) {
    each_robot(call, links, begin);
    for (links->round = 1; links->round <= links->all.rounds && any_is_busy(links); links->round++)
        each_robot(call, links, descend);
}

void kernel_primal(Call *call) {
    Negotiation all = read_negotiation(call);
    Size rounds = ANY, one = 1;
    all.settings = read_table(call, &rounds, &one), all.rounds = rounds, all.exchanges_after_opening = 2 * rounds;
    all.is_idle = is_idle, all.method = run_rounds;
    negotiate(call, &all);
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
