/* A step of `stream` for pairs, while no partner is silent: methods/stream.py. */
#include "step_problem.h"

#define THETA 0.8
#define WEIGHT 1.5

enum { MADE, MU, INPUT }; /* the columns of a note */

/* The last step's wires, with what went out on each and the newest that has come in. */
typedef struct {
    Size count, next;
    const int64_t *sender, *receiver, *contact;
    const double *sent, *heard;
    const bool *unheard;
} Wires;

static Wires read_wires(Call *call, Size width) {
    Wires wires = {ANY};
    wires.sender = read_indices(call, &wires.count, LARGEST_NUMBER);
    wires.receiver = read_indices(call, &wires.count, LARGEST_NUMBER);
    wires.sent = read_floats(call, wires.count, width), wires.heard = read_floats(call, wires.count, width);
    wires.unheard = read_flags(call, wires.count), wires.contact = read_indices(call, &wires.count, INT64_MAX);
    return wires;
}

/* Links are asked for in ascending order. -1 stands for one that is new. */
static Size find_wire(const Problem *problem, Wires *wires, int64_t key) {
    for (; wires->next < wires->count; wires->next++) {
        int64_t found = link_key(problem, wires->sender[wires->next], wires->receiver[wires->next]);
        if (found >= key) return found == key ? wires->next : -1;
    }
    return -1;
}

static Row streamed_row(int m, const double *a, const double *c, const double *own, const double *theirs) {
    double h = dot(m, a, own + INPUT) + c[0], their_h = dot(m, a + m, theirs + INPUT) + c[1];
    double offset = THETA * (their_h + theirs[MU] / (2 * WEIGHT)) + (1 - THETA) * (own[MU] / (2 * WEIGHT) - h);
    return (Row){a, c[0] + offset, WEIGHT, 0};
}

static Size mark_open(const Problem *problem, const double *limits, bool *is_open) {
    Size count = 0, m = problem->wishes.m;
    for (Size i = 0; i < problem->sightings.robots; i++)
        for (Size k = problem->sightings.start[i]; k < problem->sightings.start[i + 1]; k++) {
            const double *theirs = limits + index_of(problem->sightings.seen[k], problem->swarm_size) * m;
            double worst = swing(m, problem->a + 2 * k * m, problem->wishes.limit + i * m) + problem->c[2 * k];
            count += is_open[k] =
                !(worst + (swing(m, problem->a + (2 * k + 1) * m, theirs) + problem->c[2 * k + 1]) < 0);
        }
    return count;
}

static void report_pressed(Call *call, Size count, const int64_t *sender, const int64_t *receiver, const double *mu,
                           Size width) {
    Size pressed = 0;
    for (Size e = 0; e < count; e++) pressed += mu[e * width] > 0;
    int64_t *ends = new_indices(call, pressed, 2);
    double *values = new_floats(call, pressed, 0);
    for (Size e = 0; e < count; e++)
        if (mu[e * width] > 0) *ends++ = sender[e], *ends++ = receiver[e], *values++ = mu[e * width];
}

void kernel_stream(Call *call) {
    const Problem problem = read_problem(call, 2, false);
    const Sightings *sightings = &problem.sightings;
    Size robots = sightings->robots, m = problem.wishes.m, width = INPUT + m;
    const double *limits = read_floats(call, problem.swarm_size, m);
    Wires last = read_wires(call, width);
    int64_t step = read_integer(call), oldest = read_integer(call);
    if (step < 0 || oldest < 0) refuse(call);
    for (Size i = 0; i < robots; i++) decline_unless_rows_are_usable(call, &problem, i);
    bool *is_open = scratch(call, sightings->count, sizeof *is_open);
    Size count = mark_open(&problem, limits, is_open), e = 0;

    int64_t *sender = new_indices(call, count, 0), *receiver = new_indices(call, count, 0),
            *contact = new_indices(call, count, 0);
    double *notes = new_floats(call, count, width), *u = new_floats(call, robots, m),
           *costs = new_floats(call, robots, 0);
    int64_t *ages = new_indices(call, robots, 0);
    bool *certified = new_flags(call, robots);
    Row *rows = scratch(call, count + problem.alone.count + 2 * m, sizeof *rows);
    for (Size i = 0; i < robots; i++) {
        const double *limit = problem.wishes.limit + i * m;
        int ports = 0;
        ages[i] = 0;
        for (Size k = sightings->start[i]; k < sightings->start[i + 1]; k++) {
            if (!is_open[k]) continue;
            const double *a = problem.a + 2 * k * m, *c = problem.c + 2 * k;
            sender[e] = sightings->numbers[i], receiver[e] = sightings->seen[k];
            Size wire = find_wire(&problem, &last, link_key(&problem, sender[e], receiver[e]));
            double made = wire < 0 || last.unheard[wire] ? -INFINITY : smaller(last.heard[wire * width + MADE], step);
            contact[e] = wire < 0 ? step : (int64_t)larger(last.contact[wire], made);
            if (step - made <= oldest) {
                rows[ports++] = streamed_row(m, a, c, last.sent + wire * width, last.heard + wire * width);
                ages[i] = (int64_t)larger(ages[i], larger(step - made, 1));
            } else if (step - contact[e] <= oldest) {
                double strengths = limit[0] + limits[index_of(receiver[e], problem.swarm_size) * m];
                rows[ports++] = (Row){a, limit[0] * ((c[0] + c[1]) / strengths), 1, problem.penalty};
            } else {
                decline(call);
            }
            e++;
        }
        int all = ports + add_rows_alone(&problem, i, rows + ports);
        if (!solve_local(m, problem.wishes.desired + i * m, limit, rows, all, INFINITY, u + i * m)) decline(call);
        certified[i] = !ports;
        for (int k = 0; k < all; k++) rows[k].rho *= rows[k].M > 0, certified[i] &= !(rows[k].rho > 0);
        costs[i] = slack_cost(&problem, rows, all);
        for (int k = 0; k < ports; k++) {
            double *note = notes + (e - ports + k) * width;
            note[MADE] = step, note[MU] = smaller(rows[k].mu, problem.penalty);
            for (int j = 0; j < m; j++) note[INPUT + j] = u[i * m + j];
        }
    }
    report_pressed(call, count, sender, receiver, count ? notes + MU : notes, width);
}
