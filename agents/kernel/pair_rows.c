/* The shares of the built-in pair barriers: barriers/braking.py, barriers/distance.py and constraints/shares.py. */
#include "integrators.h"

#define LINEAR_BELOW 1e-3
#define LEAST_SQUARED_DISTANCE 1e-12

typedef struct {
    enum { BRAKING, BRAKING_SQUARED, DISTANCE } kind;
    double margin, gain;
    int64_t power;
} Barrier;

/* The other member's a is the opposite. */
typedef struct {
    Vector a;
    double c, their_c;
} Shares;

static Barrier read_barrier(Call *call) {
    Barrier barrier = {read_integer(call)};
    barrier.margin = read_number(call), barrier.gain = read_number(call), barrier.power = read_integer(call);
    return barrier;
}

INLINE double stopping_speed(double gap, double accel, double *slope) {
    double ratio = sqrt(2 * accel / larger(fabs(gap), LINEAR_BELOW));
    *slope = fabs(gap) > LINEAR_BELOW ? 0.5 * ratio : ratio;
    return ratio * gap;
}

INLINE Shares shares_of(const Barrier *barrier, Robot own, Robot other) {
    Vector offset = minus(own.position, other.position), velocity = minus(own.velocity, other.velocity);
    Vector by_input, by_position = {0};
    double clearance = own.body->radius + other.body->radius + barrier->margin, b, slope;
    double accel = own.body->max_accel + other.body->max_accel;
    double squared = larger(inner(offset, offset), LEAST_SQUARED_DISTANCE);
    if (barrier->kind == DISTANCE) {
        b = norm(offset) - clearance, by_input = unit(offset);
    } else {
        double scale = barrier->kind == BRAKING ? sqrt(squared) : squared;
        by_input = over(offset, scale);
        double parting = inner(by_input, velocity);
        b = stopping_speed(scale - clearance, accel, &slope) + parting;
        slope -= parting / scale;
        by_position = barrier->kind == BRAKING ? times(by_input, slope) : times(offset, 2 * slope);
        by_position = plus(by_position, over(velocity, scale));
    }
    double alpha = b * (barrier->gain / 2);
    for (int64_t k = 1; k < barrier->power; k++) alpha *= b;
    return (Shares){times(by_input, -1), -(inner(by_position, own.velocity) + alpha),
                    -(-inner(by_position, other.velocity) + alpha)};
}

void kernel_pair_rows(Call *call) {
    const Reading reading = read_reading(call);
    const Barrier barrier = read_barrier(call);
    Size members = 1 + (read_integer(call) != 0), axes = reading.fleet.axes;
    double *a = new_floats(call, reading.sightings.count, members * axes);
    double *c = new_floats(call, reading.sightings.count, members);
    for (Size i = 0; i < reading.sightings.robots; i++) {
        Robot own = own_robot(&reading, i);
        for (Size k = reading.sightings.start[i]; k < reading.sightings.start[i + 1]; k++) {
            Shares shares = shares_of(&barrier, own, seen_robot(&reading, k));
            store(axes, shares.a, a + k * members * axes), c[k * members] = shares.c;
            if (members == 2) store(axes, times(shares.a, -1), a + (2 * k + 1) * axes), c[2 * k + 1] = shares.their_c;
        }
    }
}

/* For the whole swarm: the largest sum of a pair's shares, or 0. */
void kernel_worst_violation(Call *call) {
    const Reading reading = read_reading(call);
    const Barrier barrier = read_barrier(call);
    Size robots = reading.sightings.robots, axes = reading.fleet.axes;
    const double *inputs = read_floats(call, robots, axes);
    decline_unless_finite(call, inputs, robots * axes);
    double worst = 0;
    for (Size i = 0; i < robots; i++) {
        Robot own = own_robot(&reading, i);
        for (Size k = reading.sightings.start[i + 1] - 1; k >= reading.sightings.start[i]; k--) {
            int64_t other = reading.sightings.seen[k];
            if (other >= robots) refuse(call);
            if (other < i) break;
            Shares shares = shares_of(&barrier, own, seen_robot(&reading, k));
            double sum = (inner(shares.a, load(axes, inputs + i * axes)) + shares.c) +
                         (-inner(shares.a, load(axes, inputs + other * axes)) + shares.their_c);
            if (isnan(sum)) decline(call);
            worst = larger(worst, sum);
        }
    }
    *new_floats(call, 1, 0) = worst;
}
