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

/* What each port keeps. */
typedef struct {
    double base, price, allocation, softness;
} Terms;

/* Gives each pair's slack at these inputs to its members in equal parts, with the paper's costs. */
static void share_slack(Links *links, const double *inputs, Terms *terms) {
    const Problem *problem = &links->problem;
    int m = problem->wishes.m;
    for (Size p = 0; p < links->port_count; p++) {
        const Port *port = links->ports + p, *twin = port->twin;
        double c = problem->c[port->sighting], h = dot(m, port->row->a, inputs + port->robot * m) + c;
        double theirs = dot(m, twin->row->a, inputs + twin->robot * m) + problem->c[twin->sighting];
        terms[p].base = (h + theirs) / 2 - h;
        *port->row = (Row){port->row->a, c + terms[p].base, 1, problem->penalty};
        links->members[port->robot].is_stale = true;
    }
    solve_stale(links, 1, problem->penalty);
}

static double balanced(double softness, double disagreement, double price_gap) {
    if (price_gap > IMBALANCE * disagreement + NOISE) softness /= ADAPTATION;
    else if (disagreement > IMBALANCE * price_gap + NOISE) softness *= ADAPTATION;
    return smaller(larger(softness, 1 / LARGEST_SIGMA), 1 / SMALLEST_SIGMA);
}

static void apply(Links *links, const Port *port, const Terms *own) {
    port->row->c = links->problem.c[port->sighting] + (own->base + (own->allocation + own->price * own->softness));
    port->row->w = 0.5 / own->softness, port->row->M = 0;
    links->members[port->robot].is_stale = true;
}

static void iterate(Links *links, Terms *terms, int64_t rounds) {
    for (Size p = 0; p < links->port_count; p++) apply(links, links->ports + p, terms + p);
    for (int64_t round = 0; round < rounds; round++) {
        solve_stale(links, 0.5 / (1 / SIGMA), 0);
        for (Size p = 0; p < links->port_count; p++) {
            Terms *own = terms + p;
            double mu = links->ports[p].row->mu, theirs = links->ports[p].twin->row->mu;
            if (!mu && !theirs && !own->price) continue;
            double disagreement = (mu - theirs) / 2, price_gap = (mu + theirs) / 2 - own->price;
            own->allocation -= OMEGA * own->softness * disagreement;
            own->price = smaller(own->price + OMEGA * price_gap, links->problem.penalty);
            if (round < ADAPTING_ROUNDS) own->softness = balanced(own->softness, fabs(disagreement), fabs(price_gap));
            apply(links, links->ports + p, own);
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
        double price = (links.last[links.ports[p].sighting] + links.last[links.ports[p].twin->sighting]) / 2;
        terms[p] = (Terms){.price = price, .softness = 1 / SIGMA};
    }
    for (Size k = 0; k < robots * wishes->m; k++) links.u[k] = clip(wishes->desired[k] + correction[k], wishes->limit[k]);
    share_slack(&links, links.u, terms);
    report_slack_costs(&links);
    if (rounds > 0) {
        iterate(&links, terms, rounds);
        share_slack(&links, links.u, terms);
    }
    for (Size k = 0; k < pairs; k++) links.last[k] = 0;
    for (Size p = 0; p < links.port_count; p++)
        if (terms[p].price > FORGOTTEN_PRICE) links.last[links.ports[p].sighting] = terms[p].price;
    report_decision(&links, rounds, rounds > 0 ? rounds + 1 : 0);
}
