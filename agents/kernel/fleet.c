#include "fleet.h"

Fleet read_fleet(Call *call) {
    Fleet fleet = {.size = ANY};
    Size columns = sizeof(Body) / sizeof(double);
    fleet.bodies = (const Body *)read_table(call, &fleet.size, &columns);
    fleet.axes = (int)read_integer(call), fleet.width = (int)read_integer(call);
    fleet.has_ellipsoids = read_integer(call), fleet.dt = read_number(call), fleet.elongation = read_number(call);
    if (!fleet.size || fleet.axes < 2 || fleet.axes > 3 || fleet.width < fleet.axes) refuse(call);
    return fleet;
}

typedef struct {
    const Reading *reading;
    const double *states, *seen_states;
} Given;

INLINE void place_robot(Call *call, const Fleet *fleet, int64_t number, const double *state, Robot *robot) {
    const Body *body = fleet->bodies + index_of(number, fleet->size);
    *robot = (Robot){.position = load(fleet->axes, state), .body = body, .model = SINGLE_INTEGRATOR};
    if (body->model == DOUBLE_INTEGRATOR && fleet->width >= 2 * fleet->axes) {
        robot->model = DOUBLE_INTEGRATOR, robot->velocity = load(fleet->axes, state + fleet->axes);
    } else if (body->model == UNICYCLE && fleet->width >= 3) {
        robot->model = UNICYCLE, robot->ahead = ahead(robot->heading = state[2]);
    } else if (body->model == DIFFERENTIAL_DRIVE && fleet->width >= 4) {
        robot->model = DIFFERENTIAL_DRIVE, robot->ahead = ahead(robot->heading = state[2]);
        robot->velocity = times(robot->ahead, robot->speed = state[3]);
    } else if (body->model != SINGLE_INTEGRATOR) {
        decline(call);
    }
}

static void place_robots(Call *call, const void *context, Size first, Size end) {
    const Given *given = context;
    const Reading *r = given->reading;
    for (Size i = first, own = r->sightings.robots, width = r->fleet.width; i < end; i++) {
        const double *state = i < own ? given->states + i * width : given->seen_states + (i - own) * width;
        decline_unless_finite(call, state, width);
        int64_t number = i < own ? r->sightings.numbers[i] : r->sightings.seen[i - own];
        place_robot(call, &r->fleet, number, state, r->robots + i);
    }
}

/* The step's other kernels share it. */
void kernel_reading(Call *call) {
    Reading reading = {read_fleet(call)};
    reading.is_whole = read_integer(call);
    reading.sightings = read_sightings(call, reading.is_whole);
    Given given = {&reading, read_floats(call, reading.sightings.robots, reading.fleet.width)};
    if (!reading.is_whole) given.seen_states = read_floats(call, reading.sightings.count, reading.fleet.width);
    reading.count = reading.sightings.robots + (reading.is_whole ? 0 : reading.sightings.count);
    reading.robots = scratch(call, reading.count, sizeof(Robot));
    share_out(call, reading.count, 4 * ROBOTS_IN_A_PIECE, place_robots, &given);
    Reading *kept = scratch(call, 1, sizeof *kept);
    *kept = reading;
    new_handle(call, kept);
}

Reading read_reading(Call *call) { return *(const Reading *)read_handle(call); }

/* Errs toward yes, for which Swarm.ranges_at then finds the exact answer. */
void kernel_may_be_speeding(Call *call) {
    Fleet fleet = read_fleet(call);
    Size robots = ANY, width = fleet.width;
    const double *state = read_table(call, &robots, &width);
    bool is_speeding = false;
    for (Size i = 0, k = 0; i < robots; i++, state += width, k = k + 1 < fleet.size ? k + 1 : 0) {
        const Body *body = fleet.bodies + k;
        Vector velocity = {body->model == DIFFERENTIAL_DRIVE && width >= 4 ? state[3] : 0};
        if (body->model == DOUBLE_INTEGRATOR && width >= 2 * fleet.axes)
            velocity = load(fleet.axes, state + fleet.axes);
        is_speeding |= inner(velocity, velocity) > (body->max_speed + 1e-7) * (body->max_speed + 1e-7);
    }
    new_integer(call, is_speeding);
}

/* For the test that NumPy's sines are those of the C library. */
void kernel_sines(Call *call) {
    Size count = ANY, one = 1;
    const double *angles = read_table(call, &count, &one);
    double *directions = new_floats(call, count, 2);
    for (Size k = 0; k < count; k++) store(2, ahead(angles[k]), directions + 2 * k);
}
