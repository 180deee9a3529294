/* The stages Pace, Sidestep, TurnRight, Headway and Track of navigation/, for integrators. */
#include "fleet.h"

#define BRAKING_SHARE 0.7
#define BLOCKED_TIME_CONSTANT 0.5
#define SHARPEST_TURN 0.5
#define SHARPEST_ANTICIPATING 0.25
#define NEARBY 3.0
#define SOONEST 0.3
#define LARGEST_SIDESTEP 1.5
#define MOVING 0.2
#define TRAVELLING 0.5
static const double PASSING_DISTANCE[] = {1.2, 1.1}, KEEP_RIGHT[] = {0.1, 0.45}, URGENCY[] = {2.0, 1.0};

/* One robot among those that it sees. */
typedef struct {
    const Reading *reading;
    const Robot *own;
    Size first, end;
    double margin;
} Encounters;

INLINE Encounters encounters_of(const Reading *r, Size place, double margin) {
    return (Encounters){r, r->robots + place, r->sightings.start[place], r->sightings.start[place + 1], margin};
}

INLINE double between(const double *ends, double share) { return ends[0] + (ends[1] - ends[0]) * share; }
INLINE bool is_zero(Vector v) { return !(v.x || v.y || v.z); }

INLINE double share_of_speed(const Robot *own, const Robot *other, double full) {
    return smaller(norm(other->velocity) / (full * own->body->max_speed), 1);
}

static Vector right_of(int axes, Vector velocity) {
    Vector right = {velocity.y, -velocity.x, 0};
    if (axes == 2) return right;
    double speed = norm(velocity);
    return times(unit(norm(right) > 0.1 * speed ? right : (Vector){0, velocity.z, -velocity.y}), speed);
}

static Vector turn_right(int axes, Vector velocity, double t) {
    return over(plus(times(velocity, 1 - t * t), times(right_of(axes, velocity), 2 * t)), 1 + t * t);
}

static Vector sidestep(const Encounters *near, Vector velocity, double way_left, double horizon) {
    double speed = norm(velocity), until = smaller(way_left / larger(speed, TINY) + SOONEST, horizon);
    Vector change = {0};
    for (Size k = near->first; k < near->end; k++) {
        const Robot *other = seen_robot(near->reading, k);
        Vector offset = minus(other->position, near->own->position), closing = minus(velocity, other->velocity);
        double time = inner(closing, offset) / larger(inner(closing, closing), TINY);
        double radii = near->own->body->radius + other->body->radius, clear = 1.5 * radii + near->margin;
        Vector miss = minus(times(closing, time), offset);
        if (!((time > 0) & (time < until) & (inner(miss, miss) < clear * clear))) continue;
        double travels = share_of_speed(near->own, other, TRAVELLING);
        double wanted = between(PASSING_DISTANCE, travels) * radii + near->margin;
        if (!(norm(miss) < wanted)) continue;
        Vector right = unit(right_of(near->reading->fleet.axes, closing));
        Vector side = unit(plus(miss, times(right, between(KEEP_RIGHT, travels) * wanted)));
        double shortfall = wanted - inner(side, miss);
        change = plus(
            change, times(side, between(URGENCY, travels) * shortfall * (1 - time / horizon) / larger(time, SOONEST)));
    }
    change = shorten(change, larger(LARGEST_SIDESTEP * speed, TINY));
    return is_zero(change) ? velocity : times(unit(plus(velocity, change)), speed);
}

static Vector keep_headway(const Encounters *near, Vector velocity, double lean) {
    const Body *body = near->own->body;
    double speed = norm(velocity), headway = smaller(speed * speed / (2 * body->max_accel), 2 * body->radius);
    Vector change = {0};
    for (Size k = near->first; k < near->end && headway > 0; k++) {
        const Robot *other = seen_robot(near->reading, k);
        Vector offset = minus(other->position, near->own->position);
        double gap = norm(offset) - (body->radius + other->body->radius) - near->margin;
        if (!(gap < headway)) continue;
        double within = smaller(headway - gap, headway) / (2 * body->radius);
        change = plus(change, times(unit(offset), lean * speed * share_of_speed(near->own, other, MOVING) * within));
    }
    return is_zero(change) ? velocity : shorten(minus(velocity, change), larger(speed, TINY));
}

static double approach_speed(const Robot *robot, double distance) {
    const Body *body = robot->body;
    double stoppable = has_inertia(robot) ? sqrt(2 * BRAKING_SHARE * body->max_accel * distance) : INFINITY;
    return larger(smaller(body->max_speed, stoppable), TINY);
}

INLINE Vector track(const Robot *robot, Vector velocity, double gain) {
    return has_inertia(robot) ? times(minus(velocity, robot->velocity), gain) : velocity;
}

typedef struct {
    Reading reading;
    const double *ways, *blocked;
    const bool *ordered;
    double position_gain, velocity_gain, margin, horizon, lean, *velocities, *inputs;
    bool saturate;
} Steering;

static void steer(Call *call, const void *context, Size first, Size end) {
    const Steering *s = context;
    int axes = s->reading.fleet.axes;
    for (Size i = first; i < end; i++) {
        Encounters near = encounters_of(&s->reading, i, s->margin);
        Vector way = load(axes, s->ways + i * axes), velocity = times(way, s->position_gain);
        if (s->saturate) velocity = shorten(velocity, approach_speed(near.own, norm(way)));
        if (!s->ordered[i] && s->horizon) {
            velocity = sidestep(&near, velocity, norm(way), s->horizon);
            velocity = keep_headway(&near, turn_right(axes, velocity, SHARPEST_ANTICIPATING * s->blocked[i]), s->lean);
        } else if (!s->ordered[i]) {
            velocity = turn_right(axes, velocity, SHARPEST_TURN * s->blocked[i]);
        }
        Vector input = track(near.own, velocity, s->velocity_gain);
        store(axes, velocity, s->velocities + i * axes);
        store(axes, s->saturate ? shorten(input, near.own->body->limit.x) : input, s->inputs + i * axes);
    }
}

/* The velocity that each robot wants, and the input that tracks it. */
void kernel_head_for(Call *call) {
    Steering s = {read_reading(call)};
    Size robots = s.reading.sightings.robots, axes = s.reading.fleet.axes;
    s.ways = read_floats(call, robots, axes), s.ordered = read_flags(call, robots);
    s.blocked = read_floats(call, robots, 1);
    s.position_gain = read_number(call), s.velocity_gain = read_number(call), s.margin = read_number(call);
    s.horizon = read_number(call), s.lean = read_number(call), s.saturate = read_integer(call);
    decline_unless_finite(call, s.ways, robots * axes);
    s.velocities = new_floats(call, robots, axes), s.inputs = new_floats(call, robots, axes);
    share_out(call, robots, ROBOTS_IN_A_PIECE, steer, &s);
}

static bool has_robot_nearby(Encounters near) {
    for (Size k = near.first; k < near.end; k++) {
        const Robot *other = seen_robot(near.reading, k);
        double radii = near.own->body->radius + other->body->radius;
        if (norm(minus(other->position, near.own->position)) < NEARBY * radii + near.margin) return true;
    }
    return false;
}

/* The low-pass of how much of each robot's push was taken away, one step on. */
void kernel_held_back(Call *call) {
    const Reading reading = read_reading(call);
    const Fleet *fleet = &reading.fleet;
    Size robots = reading.sightings.robots, axes = fleet->axes;
    const double *velocities = read_floats(call, robots, axes), *desired = read_floats(call, robots, axes);
    const double *applied = read_floats(call, robots, axes), *blocked = read_floats(call, robots, 1);
    double gain = read_number(call), least_speed = read_number(call), margin = read_number(call);
    bool has_obstacles = read_integer(call);
    decline_unless_finite(call, velocities, robots * axes);
    double *next = new_floats(call, robots, 0);
    for (Size i = 0; i < robots; i++) {
        const Robot *own = reading.robots + i;
        Vector velocity = load(axes, velocities + i * axes);
        Vector push = minus(track(own, velocity, gain), track(own, (Vector){0}, gain));
        Vector cut = minus(clipped(load(axes, desired + i * axes), own->body->limit.x), load(axes, applied + i * axes));
        double taken = inner(cut, unit(push)) / larger(smaller(own->body->limit.x, norm(push)), TINY);
        bool travels =
            norm(velocity) > least_speed && (!has_obstacles || has_robot_nearby(encounters_of(&reading, i, margin)));
        double held_back = travels ? within(taken, 0, 1) : 0;
        next[i] = blocked[i] + smaller(fleet->dt / BLOCKED_TIME_CONSTANT, 1) * (held_back - blocked[i]);
    }
}
