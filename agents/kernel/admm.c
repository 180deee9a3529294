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

/* What each port keeps. */
typedef struct {
    double base, price, allocation, softness;
} Terms;

/* Gives each pair's slack at the present inputs to its members in equal parts, with the paper's costs. */
static void share_slack(Links *links, double *h, Terms *terms) {
    const Problem *problem = &links->problem;
    const Size *start = problem->sightings.start, m = problem->wishes.m;
    for (Size i = 0; i < problem->sightings.robots; i++)
        for (Size k = start[i]; k < start[i + 1]; k++)
            h[k] = short_dot(m, problem->a + k * m, links->u + i * m) + problem->c[k];
    for (Size i = 0; i < problem->sightings.robots; i++) {
        const Member *member = links->members + i;
        for (int own = 0; own < member->port_count; own++) {
            Size k = member->ports[own].sighting;
            double base = (h[k] + h[links->twin[k]]) / 2 - h[k];
            if (terms) terms[member->ports + own - links->ports].base = base;
            member->rows[own].c = problem->c[k] + base, member->rows[own].w = 1, member->rows[own].M = problem->penalty;
        }
        solve_member(links, i, 1, problem->penalty);
    }
}

static double balanced(double softness, double disagreement, double price_gap) {
    if (price_gap > IMBALANCE * disagreement + NOISE)
        softness /= ADAPTATION;
    else if (disagreement > IMBALANCE * price_gap + NOISE)
        softness *= ADAPTATION;
    return smaller(larger(softness, 1 / LARGEST_SIGMA), 1 / SMALLEST_SIGMA);
}

static void apply(Links *links, const Port *port, const Terms *own) {
    port->row->c = links->problem.c[port->sighting] + (own->base + (own->allocation + own->price * own->softness));
    port->row->w = 0.5 / own->softness, port->row->M = 0;
    links->members[port->robot].is_stale = true;
}

static void update(Links *links, const Port *port, Terms *own, bool adapts) {
    double mu = port->row->mu, theirs = port->twin->row->mu;
    double disagreement = (mu - theirs) / 2, price_gap = (mu + theirs) / 2 - own->price;
    own->allocation -= OMEGA * own->softness * disagreement;
    own->price = smaller(own->price + OMEGA * price_gap, links->problem.penalty);
    if (adapts) own->softness = balanced(own->softness, fabs(disagreement), fabs(price_gap));
    apply(links, port, own);
}

/* Most links never carry a mu or a price, so the others are listed. */
static void iterate(Links *links, Terms *terms, int64_t rounds) {
    Size robots = links->problem.sightings.robots, count = 0;
    Size *busy = scratch(links->call, links->port_count, sizeof *busy);
    bool *is_listed = scratch(links->call, links->port_count, sizeof *is_listed);
    for (Size i = 0, p = 0; i < robots; i++) {
        for (Size end = p + links->members[i].port_count; p < end; p++) {
            apply(links, links->ports + p, terms + p);
            if ((is_listed[p] = terms[p].price != 0)) busy[count++] = p;
        }
        solve_member(links, i, FIRST_WEIGHT, 0);
    }
    for (int64_t round = 0; round < rounds; round++) {
        solve_stale(links, FIRST_WEIGHT, 0);
        for (const Member *member = links->members; member < links->members + robots; member++)
            for (int own = 0; member->is_pressed && own < member->port_count; own++) {
                Size p = member->ports + own - links->ports, twin = member->ports[own].twin - links->ports;
                if (member->rows[own].mu && !is_listed[p]) is_listed[p] = true, busy[count++] = p;
                if (member->rows[own].mu && !is_listed[twin]) is_listed[twin] = true, busy[count++] = twin;
            }
        for (Size k = 0; k < count; k++) {
            const Port *port = links->ports + busy[k];
            if (port->row->mu || port->twin->row->mu || terms[busy[k]].price)
                update(links, port, terms + busy[k], round < ADAPTING_ROUNDS);
        }
    }
}

void kernel_admm(Call *call) {
    Links links = read_links(call);
    const Wishes *wishes = &links.problem.wishes;
    Size robots = links.problem.sightings.robots, pairs = links.problem.sightings.count;
    const double *correction = read_floats(call, robots, wishes->m);
    int64_t rounds = read_integer(call);
    bool *is_open = scratch(call, pairs, sizeof *is_open);
    for (Size k = 0; k < pairs; k++) is_open[k] = !((links.worst[k] + links.worst[links.twin[k]]) / 2 < 0);
    open_links(&links, is_open);

    Terms *terms = scratch(call, links.port_count, sizeof *terms);
    for (Size p = 0; p < links.port_count; p++) {
        Size k = links.ports[p].sighting;
        double price = (links.last[k] + links.last[links.twin[k]]) / 2;
        terms[p] = (Terms){.price = price, .softness = 1 / SIGMA};
    }
    for (Size k = 0; k < robots * wishes->m; k++)
        links.u[k] = clip(wishes->desired[k] + correction[k], wishes->limit[k]);
    double *h = scratch(call, pairs, sizeof *h);
    share_slack(&links, h, terms);
    report_slack_costs(&links);
    if (rounds > 0) {
        iterate(&links, terms, rounds);
        share_slack(&links, h, NULL);
    }
    for (Size k = 0; k < pairs; k++) links.last[k] = 0;
    for (Size p = 0; p < links.port_count; p++)
        if (terms[p].price > FORGOTTEN_PRICE) links.last[links.ports[p].sighting] = terms[p].price;
    report_decision(&links, rounds, rounds > 0 ? rounds + 1 : 0);
}
