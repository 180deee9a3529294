/* Consensus ADMM for a whole swarm in memory: methods/admm.py. */
#include "links.h"

#define SIGMA 3.0
#define SMALLEST_SIGMA 0.3
#define LARGEST_SIGMA 1000.0
#define OMEGA 1.6
#define IMBALANCE 5.0
#define ADAPTATION 1.5
#define NOISE 1e-9
#define FORGOTTEN_PRICE 1e-6
#define ADAPTING_ROUNDS 30
#define FIRST_WEIGHT (0.5 / (1 / SIGMA))

static bool is_idle(double worst, double their_worst, double price, double theirs) {
    return (worst + their_worst) / 2 < 0;
}

static void find_shares(const Links *links, Size robot, const Member *member) {
    const Problem *problem = &links->all.problem;
    const double *a = problem->a, *c = problem->c, *u = links->all.u + robot * problem->wishes.m;
    for (const Port *port = member->ports; port < member->ports + member->port_count; port++) {
        Size k = port->sighting;
        links->h[k - links->first_sighting] = short_dot(problem->wishes.m, a + k * problem->wishes.m, u) + c[k];
    }
}

/* Gives each pair's slack at the present inputs to its members in equal parts, with the paper's costs. */
static void share_slack(const Links *links, const Member *member) {
    for (int k = 0; k < member->port_count; k++) {
        Port *port = member->ports + k;
        double h = links->h[port->sighting - links->first_sighting];
        port->base = (h + links->h[port->twin_sighting - links->first_sighting]) / 2 - h;
        member->rows[k].c = links->all.problem.c[port->sighting] + port->base;
        member->rows[k].w = 1, member->rows[k].M = links->all.problem.penalty;
    }
}

static double balanced(double softness, double disagreement, double price_gap) {
    double choices[] = {softness, softness * ADAPTATION, softness / ADAPTATION, softness / ADAPTATION};
    bool is_too_soft = price_gap > IMBALANCE * disagreement + NOISE;
    softness = choices[2 * is_too_soft + (disagreement > IMBALANCE * price_gap + NOISE)];
    return within(softness, 1 / LARGEST_SIGMA, 1 / SMALLEST_SIGMA);
}

INLINE void apply(const Links *links, const Port *port, Row *row) {
    row->c = links->all.problem.c[port->sighting] + (port->base + (port->allocation + port->kept * port->softness));
    row->w = 0.5 / port->softness, row->M = 0;
}

/* A port that another thread wakes too early has no news yet, and so stays as it is. */
INLINE void wake(Member *member, uint64_t ports) {
    if (ports & ~bits_in(&member->awake)) add_bits(&member->awake, ports);
}

/* Tells whether its row has changed, which it does not once the link has settled. */
INLINE bool update_port(const Links *links, Port *port, Row *row) {
    int64_t last = links->round - 1;
    double mu = port->sent[last & 1], theirs = port->heard[last & 1], c = row->c, w = row->w;
    if (!((mu != 0) | (theirs != 0) | (port->kept != 0))) return false;
    double disagreement = (mu - theirs) / 2, price_gap = (mu + theirs) / 2 - port->kept;
    port->allocation -= OMEGA * port->softness * disagreement;
    port->kept = smaller(port->kept + OMEGA * price_gap, links->all.problem.penalty);
    if (last < ADAPTING_ROUNDS) port->softness = balanced(port->softness, fabs(disagreement), fabs(price_gap));
    apply(links, port, row);
    return (row->c != c) | (row->w != w);
}

static bool update(const Links *links, const Member *member) {
    bool has_changed = false;
    for (uint64_t awake = bits_in(&member->awake); awake; awake &= awake - 1)
        for (int k = lowest_bit(awake); k < member->port_count; k += 64)
            has_changed |= update_port(links, member->ports + k, member->rows + k);
    return has_changed;
}

static void send_all(const Links *links, Member *member) {
    const int64_t *seen = links->all.problem.sightings.seen;
    bool is_busy = false;
    uint64_t carrying = 0;
    for (int k = 0; k < member->port_count; k++)
        carrying |= (uint64_t)((member->rows[k].mu != 0) | (member->ports[k].kept != 0)) << k % 64;
    wake(member, carrying);
    for (uint64_t awake = bits_in(&member->awake); awake; awake &= awake - 1)
        for (int k = lowest_bit(awake); k < member->port_count; k += 64) {
            Port *port = member->ports + k;
            double mu = is_linked(port) ? member->rows[k].mu : 0;
            if ((mu != 0) & (port->sent[~links->round & 1] == 0)) {
                Member *partner = links->members + (seen[port->sighting] - links->first);
                wake(partner, (uint64_t)1 << (port->twin - partner->ports) % 64);
            }
            send_mu(port, links->round, mu);
            is_busy |= (mu != 0) | (port->kept != 0);
        }
    member->is_busy = is_busy;
}

static void warm_up(Call *call, const Links *links, Size robot, Member *member) {
    const Problem *problem = &links->all.problem;
    for (Size k = robot * problem->wishes.m; k < (robot + 1) * problem->wishes.m; k++)
        links->all.u[k] = clip(problem->wishes.desired[k] + links->all.settings[k], problem->wishes.limit[k]);
    for (Size k = problem->sightings.start[robot]; k < problem->sightings.start[robot + 1]; k++) links->all.last[k] = 0;
    find_shares(links, robot, member);
}

static void begin(Call *call, const Links *links, Size robot, Member *member) {
    const Negotiation *all = &links->all;
    bool is_final = !all->rounds || !member->port_count;
    share_slack(links, member);
    if (all->reports_first || is_final) solve_member(call, links, robot, member, 1, all->problem.penalty);
    all->first_costs[robot] = all->reports_first ? slack_cost(&all->problem, member->rows, member->row_count) : 0;
    for (int k = 0; k < member->port_count; k++) {
        Port *port = member->ports + k;
        port->kept = (port->kept + port->theirs) / 2, port->allocation = 0, port->softness = 1 / SIGMA;
        if (!is_final && is_linked(port)) apply(links, port, member->rows + k);
    }
    if (!is_final) solve_member(call, links, robot, member, FIRST_WEIGHT, 0);
    send_all(links, member);
}

static void iterate(Call *call, const Links *links, Size robot, Member *member) {
    if (!bits_in(&member->awake)) return;
    if (update(links, member)) solve_member(call, links, robot, member, FIRST_WEIGHT, 0);
    send_all(links, member);
}

static void end_rounds(Call *call, const Links *links, Size robot, Member *member) {
    update(links, member);
    find_shares(links, robot, member);
}

static void close_step(Call *call, const Links *links, Size robot, Member *member) {
    for (Port *port = member->ports; port < member->ports + member->port_count; port++)
        port->kept = port->kept > FORGOTTEN_PRICE ? port->kept : 0;
    if (!links->all.rounds || !member->port_count) return;
    share_slack(links, member);
    solve_member(call, links, robot, member, 1, links->all.problem.penalty);
}

static void run_rounds(Call *call, Links *links) {
    each_robot(call, links, warm_up);
    each_robot(call, links, begin);
    for (links->round = 1; links->round < links->all.rounds && any_is_busy(links); links->round++)
        each_robot(call, links, iterate);
    if (links->all.rounds) each_robot(call, links, end_rounds);
    each_robot(call, links, close_step);
}

void kernel_admm(Call *call) {
    Negotiation all = read_negotiation(call);
    all.settings = read_floats(call, all.problem.sightings.robots, all.problem.wishes.m);
    all.rounds = read_integer(call), all.exchanges_after_opening = all.rounds > 0 ? all.rounds + 1 : 0;
    if (all.rounds < 0) refuse(call);
    all.is_idle = is_idle, all.method = run_rounds;
    negotiate(call, &all);
}
