/* The guard for integrators whose invariant holds: guard/separations.py, fences.py and enforcement.py. */
#include "integrators.h"
#include "local_qp.h"

#define PAIR_SHARE 0.5
#define SPEED_ROUNDING 1e-9
#define ROUNDING 1e-9
#define LINEARISATIONS 2
#define NUDGE 1e-4
#define FENCE_PENALTY 1e3
static const double TOWARD_BRAKE[] = {0.0, 0.001, 0.01, 0.05, 0.15, 0.3, 0.5, 0.75};

typedef struct {
    Vector normal;
    double bound;
} Fence;

/* Where one robot may go. Its limits are the fences, and then one on its speed. */
typedef struct {
    const Fleet *fleet;
    Robot robot;
    Fence *fences;
    int count;
} Admissible;

INLINE double extent(const Fleet *fleet, Robot robot, double allowance) {
    return robot.body->radius + reach(fleet, robot.body, norm(robot.velocity)) + allowance;
}

/* A cheap test that spares most far robots the exact one. Within its speed limit, a robot's reach is bounded. */
INLINE bool is_surely_far(const Fleet *fleet, Robot other, Vector here, double own_extent, double allowance) {
    double top = other.body->max_speed, twice_accel = 2 * other.body->max_accel;
    double unbraked = own_extent + other.body->radius + allowance + 1.5 * top * fleet->dt;
    double scaled = 1.001 * (twice_accel * unbraked + top * top);
    Vector offset = times(minus(other.position, here), twice_accel);
    return (inner(offset, offset) > scaled * scaled) & (inner(other.velocity, other.velocity) <= 1.0001 * top * top);
}

static void add_fences_to_robots(Call *call, const Reading *reading, Size place, double allowance, Admissible *set) {
    const Fleet *fleet = set->fleet;
    Segment own = braking_segment(fleet, set->robot);
    double own_extent = extent(fleet, set->robot, allowance);
    for (Size k = reading->sightings.start[place]; k < reading->sightings.start[place + 1]; k++) {
        Robot other = seen_robot(reading, k);
        if (is_surely_far(fleet, other, own.start, own_extent, allowance)) continue;
        if (!(norm(minus(other.position, own.start)) - own_extent <= extent(fleet, other, allowance))) continue;
        Segment theirs = braking_segment(fleet, other);
        bool is_first = reading->sightings.numbers[place] < reading->sightings.seen[k];
        Vector normal = unit(is_first ? shortest_link(own, theirs) : times(shortest_link(theirs, own), -1));
        double front = larger(inner(normal, own.start), inner(normal, own.end));
        double gap = smaller(inner(normal, theirs.start), inner(normal, theirs.end)) - front -
                     (set->robot.body->radius + other.body->radius);
        if (!(gap > -allowance)) decline(call);
        set->fences[set->count++] = (Fence){normal, front + PAIR_SHARE * larger(gap - allowance, 0)};
    }
}

static void find_excess(const Admissible *set, Vector input, double *excess) {
    Robot after = advanced(set->fleet, set->robot, input);
    Segment next = braking_segment(set->fleet, after);
    for (const Fence *fence = set->fences; fence < set->fences + set->count; fence++)
        *excess++ = larger(inner(fence->normal, next.start), inner(fence->normal, next.end)) - fence->bound;
    *excess = norm(set->fleet->has_inertia ? after.velocity : input) - after.body->max_speed - SPEED_ROUNDING;
}

/* Room for the limits of any one robot. */
typedef struct {
    double *excess[4], (*a)[3];
    Row *rows;
} Workspace;

static bool admits(const Admissible *set, Vector input, const Workspace *work) {
    find_excess(set, input, work->excess[0]);
    for (int k = 0; k <= set->count; k++)
        if (!(work->excess[0][k] <= 0)) return false;
    return true;
}

static void linearise(const Admissible *set, Vector around, const Workspace *work) {
    double limit = set->robot.body->limit, nudge = NUDGE * limit;
    Vector nudges[] = {{0}, {nudge, 0, 0}, {0, nudge, 0}, {0, 0, nudge}};
    for (int j = 0; j <= set->fleet->axes; j++) find_excess(set, plus(around, nudges[j]), work->excess[j]);
    for (int k = 0; k <= set->count; k++) {
        double excess = work->excess[0][k], slope[3] = {0};
        for (int j = 0; j < set->fleet->axes; j++) slope[j] = (work->excess[j + 1][k] - excess) / nudge;
        double steepness = larger(norm(load(3, slope)), TINY);
        Vector a = over(load(3, slope), steepness);
        store(3, a, work->a[k]);
        double c = larger(excess / steepness, -4 * limit) - inner(a, around) + nudge;
        work->rows[k] = (Row){work->a[k], c, 1, FENCE_PENALTY * limit};
    }
}

static Vector nearest(Call *call, const Admissible *set, Vector wanted, const Workspace *work) {
    double side = set->robot.body->limit, limit[] = {side, side, side}, desired[3], u[3];
    Vector estimate = wanted, stop = brake(set->fleet, set->robot);
    store(3, wanted, desired);
    for (int pass = 0; pass < LINEARISATIONS; pass++) {
        linearise(set, estimate, work);
        if (!solve_local(set->fleet->axes, desired, limit, work->rows, set->count + 1, INFINITY, u)) decline(call);
        estimate = load(set->fleet->axes, u);
    }
    for (size_t k = 0; k < sizeof TOWARD_BRAKE / sizeof *TOWARD_BRAKE; k++) {
        Vector candidate = plus(estimate, times(minus(stop, estimate), TOWARD_BRAKE[k]));
        if (admits(set, candidate, work)) return candidate;
    }
    return stop;
}

void kernel_guard(Call *call) {
    const Reading reading = read_reading(call);
    Size robots = reading.sightings.robots, axes = reading.fleet.axes, most = 0;
    const Size *start = reading.sightings.start;
    const double *wanted = read_floats(call, robots, axes);
    double allowance = read_number(call);
    Ownership walls = read_owners(call, robots);
    const double *normal = read_floats(call, walls.count, axes), *bound = read_floats(call, walls.count, 1);
    decline_unless_finite(call, wanted, robots * axes);

    for (Size i = 0; i < robots; i++)
        most = (Size)larger(most, start[i + 1] - start[i] + walls.start[i + 1] - walls.start[i]);
    Fence *fences = scratch(call, most, sizeof *fences);
    Workspace work = {.a = scratch(call, most + 1, sizeof *work.a),
                      .rows = scratch(call, most + 1 + 2 * axes, sizeof(Row))};
    for (int j = 0; j <= axes; j++) work.excess[j] = scratch(call, most + 1, sizeof(double));
    double *inputs = new_floats(call, robots, axes);
    bool *refused = new_flags(call, robots);
    for (Size i = 0; i < robots; i++) {
        Admissible set = {&reading.fleet, own_robot(&reading, i), fences};
        add_fences_to_robots(call, &reading, i, allowance, &set);
        for (const Size *e = walls.order + walls.start[i]; e < walls.order + walls.start[i + 1]; e++)
            fences[set.count++] = (Fence){load(axes, normal + *e * axes), bound[*e]};
        Vector input = clipped(load(axes, wanted + i * axes), set.robot.body->limit);
        refused[i] = !admits(&set, input, &work);
        store(axes, refused[i] ? nearest(call, &set, input, &work) : input, inputs + i * axes);
    }
}

/* constraints/invariant.py, for the whole swarm: the robots whose segment is too close to that of one in sight. */
void kernel_unprotected(Call *call) {
    const Reading reading = read_reading(call);
    Size robots = reading.sightings.robots;
    struct Swept {
        Segment segment;
        Vector middle;
        double radius, extent;
    } *swept = scratch(call, robots, sizeof *swept);
    bool *too_close = new_flags(call, robots);
    for (Size i = 0; i < robots; i++) {
        Robot robot = own_robot(&reading, i);
        Segment own = braking_segment(&reading.fleet, robot);
        double radius = robot.body->radius - ROUNDING;
        swept[i] = (struct Swept){own, over(plus(own.start, own.end), 2), radius,
                                  radius + norm(minus(own.end, own.start)) / 2};
        too_close[i] = false;
        for (Size k = reading.sightings.start[i]; k < reading.sightings.start[i + 1] && reading.sightings.seen[k] < i;
             k++) {
            const struct Swept *first = swept + reading.sightings.seen[k];
            if (norm(minus(first->middle, swept[i].middle)) < first->extent + swept[i].extent &&
                norm(shortest_link(first->segment, own)) < first->radius + radius)
                too_close[first - swept] = too_close[i] = true;
        }
    }
}
