/* The shares of the built-in barriers: scenarios/barriers/, constraints/room_edges.py and constraints/shares.py. */
#pragma once
#include "edges.h"
#include "fleet.h"

#define LINEAR_BELOW 1e-3
#define LEAST_SQUARED_DISTANCE 1e-12

enum { BRAKING, BRAKING_SQUARED, DISTANCE, SEPARATION, NOT_COMPILED };

typedef struct {
    int64_t kind; /* of the pairs' */
    double margin, gain;
    int64_t power;
} Barrier;

/* alpha(b), and the gradients of b in a robot's steered point and in its velocity. */
typedef struct {
    double alpha;
    Vector by_point, by_velocity;
} Gradient;

/* h = a.u + c */
typedef struct {
    Vector a;
    double c;
} Share;

static inline Barrier read_barrier(Call *call) {
    Barrier barrier = {read_integer(call)};
    barrier.margin = read_number(call), barrier.gain = read_number(call), barrier.power = read_integer(call);
    return barrier;
}

INLINE double alpha_of(const Barrier *barrier, double b, int members) {
    double alpha = b * (barrier->gain / members);
    for (int64_t k = 1; k < barrier->power; k++) alpha *= b;
    return alpha;
}

INLINE double stopping_speed(double gap, double accel, double *slope) {
    double ratio = sqrt(2 * accel / larger(fabs(gap), LINEAR_BELOW));
    *slope = fabs(gap) > LINEAR_BELOW ? 0.5 * ratio : ratio;
    return ratio * gap;
}

INLINE Vector steered_point(const Robot *robot) {
    if (robot->model != UNICYCLE) return robot->position;
    return plus(robot->position, times(robot->ahead, robot->body->look_ahead));
}

INLINE Share share_of(const Robot *robot, Gradient g) {
    Vector actuation = robot->model == DOUBLE_INTEGRATOR ? g.by_velocity : g.by_point;
    if (is_wheeled(robot)) {
        Vector left = {-robot->ahead.y, robot->ahead.x, 0};
        double length = robot->body->look_ahead;
        actuation = robot->model == UNICYCLE
                        ? (Vector){inner(robot->ahead, g.by_point), 1 / length * (length * inner(g.by_point, left)), 0}
                        : (Vector){inner(g.by_velocity, robot->ahead), robot->speed * inner(g.by_velocity, left), 0};
    }
    return (Share){times(actuation, -1), -(inner(g.by_point, robot->velocity) + g.alpha)};
}

/* For the pair's other member. */
INLINE Gradient opposite(Gradient g) { return (Gradient){g.alpha, times(g.by_point, -1), times(g.by_velocity, -1)}; }

INLINE Gradient separation(const Barrier *barrier, const Fleet *fleet, const Robot *own, const Robot *other) {
    const Body *one = own->body, *two = other->body;
    Vector stretch = fleet->has_ellipsoids ? pair_stretch(one, two) : (Vector){1, 1, 1};
    Vector offset = scaled(minus(steered_point(own), steered_point(other)), stretch);
    double distance = sqrt(larger(inner(offset, offset), LEAST_SQUARED_DISTANCE)), slope;
    double gap = distance - (one->radius + two->radius + barrier->margin + (one->look_ahead + two->look_ahead));
    double accel = one->max_accel * has_inertia(own) + two->max_accel * has_inertia(other);
    Vector normal = over(offset, distance), velocity = scaled(minus(own->velocity, other->velocity), stretch);
    if (!(accel > 0)) return (Gradient){alpha_of(barrier, gap, 2), scaled(normal, stretch)};
    double parting = inner(normal, velocity), authority = larger(norm(scaled(normal, stretch)), TINY);
    double speed = stopping_speed(gap, accel * authority, &slope), squared = authority * authority;
    Vector flattening = {1 / squared - 1, 1 / squared - 1, normal.z ? stretch.z * stretch.z / squared - 1 : 0};
    Vector turning = plus(minus(velocity, times(normal, parting)), times(scaled(normal, flattening), speed / 2));
    Vector by_offset = plus(times(normal, slope), over(turning, distance));
    return (Gradient){alpha_of(barrier, speed + parting, 2), scaled(by_offset, stretch), scaled(normal, stretch)};
}

INLINE Gradient pair_gradient(const Barrier *barrier, const Fleet *fleet, const Robot *own, const Robot *other) {
    if (barrier->kind == SEPARATION) return separation(barrier, fleet, own, other);
    double clearance = own->body->radius + other->body->radius + barrier->margin, slope;
    if (barrier->kind == DISTANCE) {
        Vector offset = minus(steered_point(own), steered_point(other));
        return (Gradient){alpha_of(barrier, norm(offset) - (clearance + 2 * own->body->look_ahead), 2), unit(offset)};
    }
    Vector offset = minus(own->position, other->position), velocity = minus(own->velocity, other->velocity);
    double squared = larger(inner(offset, offset), LEAST_SQUARED_DISTANCE);
    double scale = barrier->kind == BRAKING ? sqrt(squared) : squared;
    Vector by_velocity = over(offset, scale);
    double parting = inner(by_velocity, velocity);
    double b = stopping_speed(scale - clearance, own->body->max_accel + other->body->max_accel, &slope) + parting;
    slope -= parting / scale;
    Vector by_point = barrier->kind == BRAKING ? times(by_velocity, slope) : times(offset, 2 * slope);
    return (Gradient){alpha_of(barrier, b, 2), plus(by_point, over(velocity, scale)), by_velocity};
}

INLINE Share edge_share(const Barrier *barrier, const Robot *robot, const Edge *edge) {
    const Body *body = robot->body;
    Segment wall = segment_of(edge);
    Vector point = steered_point(robot), away = link_to_point(wall, point);
    double distance = larger(norm(away), TINY), slope;
    double gap = distance - edge->padding - (body->radius + barrier->margin + body->look_ahead);
    Vector normal = over(away, distance);
    if (!has_inertia(robot)) return share_of(robot, (Gradient){alpha_of(barrier, gap, 1), normal});
    double speed = stopping_speed(gap, body->max_accel, &slope), parting = inner(normal, robot->velocity);
    Vector by_point = times(normal, slope);
    if (inner(minus(point, wall.start), minus(wall.end, wall.start)) <= 0 ||
        inner(minus(point, wall.end), minus(wall.start, wall.end)) <= 0)
        by_point = plus(by_point, times(minus(robot->velocity, times(normal, parting)), 1 / distance));
    return share_of(robot, (Gradient){alpha_of(barrier, speed + parting, 1), by_point, normal});
}
