/* models/single_integrator.py and double_integrator.py, and a block's reading of such robots. */
#pragma once
#include "sightings.h"
#include "vectors.h"

typedef struct {
    double radius, max_accel, max_speed, limit;
} Body;

typedef struct {
    const Body *bodies;
    Size size;
    int axes, width; /* of an input, and of a state */
    bool has_inertia;
    double dt;
} Fleet;

typedef struct {
    Vector position, velocity; /* that it keeps without input */
    const Body *body;
} Robot;

typedef struct {
    Fleet fleet;
    Sightings sightings;
    const double *states, *seen_states;
} Reading;

static inline Reading read_reading(Call *call) {
    Fleet fleet = {.size = ANY};
    Size columns = sizeof(Body) / sizeof(double);
    fleet.bodies = (const Body *)read_table(call, &fleet.size, &columns);
    fleet.axes = (int)read_integer(call), fleet.has_inertia = read_integer(call), fleet.dt = read_number(call);
    if (!fleet.size || fleet.axes < 2 || fleet.axes > 3) refuse(call);
    fleet.width = fleet.axes * (1 + fleet.has_inertia);
    Reading reading = {fleet, read_sightings(call)};
    reading.states = read_floats(call, reading.sightings.robots, fleet.width);
    reading.seen_states = read_floats(call, reading.sightings.count, fleet.width);
    decline_unless_finite(call, reading.states, reading.sightings.robots * fleet.width);
    return reading;
}

INLINE Robot robot_of(const Fleet *fleet, int64_t number, const double *state) {
    Vector velocity = fleet->has_inertia ? load(fleet->axes, state + fleet->axes) : (Vector){0};
    return (Robot){load(fleet->axes, state), velocity, fleet->bodies + index_of(number, fleet->size)};
}

INLINE Robot own_robot(const Reading *r, Size place) {
    return robot_of(&r->fleet, r->sightings.numbers[place], r->states + place * r->fleet.width);
}

INLINE Robot seen_robot(const Reading *r, Size sighting) {
    return robot_of(&r->fleet, r->sightings.seen[sighting], r->seen_states + sighting * r->fleet.width);
}

INLINE Robot advanced(const Fleet *fleet, Robot robot, Vector input) {
    Vector change = times(input, fleet->dt);
    if (!fleet->has_inertia) return (Robot){plus(robot.position, change), robot.velocity, robot.body};
    Vector moved = times(plus(robot.velocity, times(change, 0.5)), fleet->dt);
    return (Robot){plus(robot.position, moved), plus(robot.velocity, change), robot.body};
}

INLINE Vector brake(const Fleet *fleet, Robot robot) {
    return fleet->has_inertia ? shorten(over(robot.velocity, -fleet->dt), robot.body->max_accel) : (Vector){0};
}

INLINE Segment braking_segment(const Fleet *fleet, Robot robot) {
    double seconds = norm(robot.velocity) / (2 * robot.body->max_accel) + fleet->dt / 2;
    return (Segment){robot.position, plus(robot.position, times(robot.velocity, seconds))};
}

INLINE double reach(const Fleet *fleet, const Body *body, double speed) {
    double dt = fleet->dt;
    if (!fleet->has_inertia) return body->max_speed * dt;
    double gained = speed + body->max_accel * ((fleet->axes == 2 ? sqrt(2.0) : sqrt(3.0)) * dt);
    double fastest = smaller(gained, larger(speed, body->max_speed));
    return speed * (dt / 2) + fastest * (dt + fastest / (2 * body->max_accel));
}

INLINE Vector track(const Fleet *fleet, Robot robot, Vector velocity, double gain) {
    return fleet->has_inertia ? times(minus(velocity, robot.velocity), gain) : velocity;
}
