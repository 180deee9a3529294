/* The links of a block that holds whole swarms, so that a message is a look at the twin: negotiation/links.py.
 *
 * A method negotiates a few worlds at a time, which stay in one core's cache. Within them it works in phases. In a
 * phase each robot writes only its own data, and reads what others wrote in earlier ones, so threads may share it.
 * Only the pairs that can bind get a row and a port, and only robots whose rows have changed are solved again.
 */
#pragma once
#include "step_problem.h"
#include "threads.h"

typedef struct Port {
    struct Port *twin; /* itself, for a pair that does not negotiate */
    int32_t sighting, twin_sighting;
    double heard[2];   /* the twin's mu, of even and of odd rounds */
    double sent[2];    /* so that the twin's memory is touched only for news */
    double kept;       /* for the next step: lambda, or the price */
    union {
        double theirs;     /* the twin's `kept`. admm needs it only at the start */
        double allocation; /* admm's */
    };
    double base, softness;
} Port;

typedef struct {
    Row *rows; /* those of its ports come first */
    Port *ports;
    int port_count, row_count;
    double leeway; /* within this of its box, no idle row can enter the solver's walk */
    bool is_busy;  /* some port has a mu, or for admm a price */
    SharedBits awake; /* admm's: bit k % 64 is set once port k or its twin has had a mu or a price */
} Member;

typedef struct Links Links;
typedef void Phase(Call *call, const Links *links, Size robot, Member *member);

/* The whole call. */
typedef struct {
    Problem problem;
    const bool *is_linked; /* of each sighting, or NULL if all are */
    const int64_t *keys;   /* of the warm start, ascending */
    const double *values;
    Size key_count;
    double *last;          /* the same, for each sighting */
    struct Entries {       /* that are not 0. Each robot's stand where its sightings begin */
        int32_t *counts, *sightings;
        double *values;
    } pressed, warm_start;
    bool reports_first;    /* the cost of the first solve's slack */
    int64_t rounds, exchanges_after_opening;
    const double *settings; /* primal's step sizes, or admm's last corrections */
    bool (*is_idle)(double worst, double their_worst, double last, double their_last);
    void (*method)(Call *call, Links *links);
    double *u, *first_costs, *last_costs;
    int64_t *rounds_done, *messages;
    bool *certified;
} Negotiation;

/* Some of its worlds. */
struct Links {
    Negotiation all;
    Size first, robots, first_sighting;
    int32_t *twin, *port_number; /* of each sighting. An idle one has no port */
    double *h;                   /* of each sighting: its largest share on the box, and then admm's share */
    Member *members;
    int64_t round;
    Phase *phase;
};

Negotiation read_negotiation(Call *call);

/* Gives the method its ports, with the paper's costs and the last step's `kept`, and reports the decision. */
void negotiate(Call *call, Negotiation *all);

void each_robot(Call *call, Links *links, Phase *phase);
bool any_is_busy(const Links *links);

/* `w` and `M` are the costs that the idle rows have at this point of the method. */
void solve_member(Call *call, const Links *links, Size robot, const Member *member, double w, double M);

INLINE bool is_linked(const Port *port) { return port->twin != port; }

INLINE void send_mu(Port *port, int64_t round, double mu) {
    if (mu != port->sent[round & 1]) port->twin->heard[round & 1] = port->sent[round & 1] = mu;
}
