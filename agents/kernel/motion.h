/* How the built-in models move and brake: scenarios/models/. */
#pragma once
#include "fleet.h"

#define PI 3.141592653589793

static const double NODES[] = {0.046910077030668, 0.2307653449471585, 0.5, 0.7692346550528415, 0.953089922969332};
static const double WEIGHTS[] = {0.1184634425280945, 0.2393143352496832, 0.2844444444444446, 0.2393143352496832,
                                 0.1184634425280945};

INLINE double sinc(double x) { return x ? sin(PI * x) / (PI * x) : 1; }

/* Of a differential drive. */
INLINE Robot driven(const Robot *robot, Vector input, double seconds) {
    double change = input.x * seconds, turn = input.y * seconds;
    Vector mean = {0};
    for (int k = 0; k < 5; k++)
        mean = plus(mean, times(ahead(robot->heading + NODES[k] * turn),
                                WEIGHTS[k] * (robot->speed + NODES[k] * change)));
    Robot after = *robot;
    after.position = plus(robot->position, times(mean, seconds));
    after.ahead = ahead(after.heading += turn);
    after.velocity = times(after.ahead, after.speed += change);
    return after;
}

INLINE Vector apex(const Robot *robot, Vector input, double seconds) {
    double length = seconds * (robot->speed / 2 + input.x * seconds / 6) / sinc(input.y * seconds / PI);
    return plus(robot->position, times(robot->ahead, length));
}

INLINE Segment segment_from(Vector position, Vector velocity, double speed, const Body *body, double dt) {
    return (Segment){position, plus(position, times(velocity, speed / (2 * body->max_accel) + dt / 2))};
}

INLINE Segment braking_segment(const Robot *robot, double dt) {
    double speed = robot->model == DIFFERENTIAL_DRIVE ? fabs(robot->speed) : norm(robot->velocity);
    return segment_from(robot->position, robot->velocity, speed, robot->body, dt);
}

/* Where an input takes a robot in a step: the next braking segment, the bulges of its path, and its speed. */
typedef struct {
    Vector points[5];
    int count;
    double speed;
} Outline;

INLINE void outline_of_drive(const Robot *robot, Vector input, double dt, Outline *outline) {
    Robot after = driven(robot, input, dt);
    bool reverses = robot->speed * (robot->speed + input.x * dt) < 0;
    double first = reverses ? -robot->speed / input.x : dt;
    outline->points[0] = after.position, outline->points[1] = braking_segment(&after, dt).end;
    outline->points[2] = apex(robot, input, first), outline->count = 3, outline->speed = norm(after.velocity);
    if (!reverses) return;
    Robot cusp = driven(robot, input, first);
    outline->points[3] = cusp.position, outline->points[4] = apex(&cusp, input, dt - first), outline->count = 5;
}

INLINE void outline_of_unicycle(const Robot *robot, Vector input, double dt, Outline *outline) {
    double turn = input.y * dt / robot->body->look_ahead, shortening = sinc(turn / (2 * PI));
    outline->points[0] = plus(robot->position, times(ahead(robot->heading + turn / 2), input.x * dt * shortening));
    outline->points[1] = plus(robot->position, times(robot->ahead, input.x * (dt / 2) * shortening / cos(turn / 2)));
    outline->count = 2, outline->speed = norm(times(ahead(robot->heading + turn), input.x));
}

INLINE void outline_after(const Robot *robot, Vector input, double dt, Outline *outline) {
    Vector change = times(input, dt);
    if (robot->model == DOUBLE_INTEGRATOR) {
        Vector velocity = plus(robot->velocity, change);
        outline->points[0] = plus(robot->position, times(plus(robot->velocity, times(change, 0.5)), dt));
        outline->speed = norm(velocity), outline->count = 2;
        outline->points[1] = segment_from(outline->points[0], velocity, outline->speed, robot->body, dt).end;
    } else if (robot->model == SINGLE_INTEGRATOR) {
        outline->points[0] = plus(robot->position, change), outline->speed = norm(input), outline->count = 1;
    } else if (robot->model == UNICYCLE) {
        outline_of_unicycle(robot, input, dt, outline);
    } else {
        outline_of_drive(robot, input, dt, outline);
    }
}

INLINE Vector within_limits(const Robot *robot, Vector input, double dt) {
    const Body *body = robot->body;
    if (robot->model == UNICYCLE) input.x = larger(input.x, -body->reverse_limit);
    if (robot->model == DIFFERENTIAL_DRIVE)
        input.x = within(input.x, clip((-body->reverse_limit - robot->speed) / dt, body->max_accel),
                         clip((body->max_speed - robot->speed) / dt, body->max_accel));
    return input;
}

INLINE Vector brake(const Robot *robot, double dt) {
    if (robot->model == DIFFERENTIAL_DRIVE) return (Vector){clip(robot->speed / -dt, robot->body->max_accel), 0, 0};
    return has_inertia(robot) ? shorten(over(robot->velocity, -dt), robot->body->max_accel) : (Vector){0};
}

INLINE double reach(const Fleet *fleet, const Robot *robot) {
    const Body *body = robot->body;
    double dt = fleet->dt, speed = norm(robot->velocity);
    if (!has_inertia(robot)) return body->max_speed * dt;
    double diagonal = is_wheeled(robot) ? 1 : fleet->axes == 2 ? sqrt(2.0) : sqrt(3.0);
    double fastest = smaller(speed + body->max_accel * (diagonal * dt), larger(speed, body->max_speed));
    return speed * (dt / 2) + fastest * (dt + fastest / (2 * body->max_accel));
}
