/* The guard, for robots whose invariant holds: guard/separations.py, fences.py and enforcement.py. */
#include <string.h>

#include "edges.h"
#include "local_qp.h"
#include "motion.h"

#define PAIR_SHARE 0.5
#define WHOLE_GAP 1.0
#define SPEED_ROUNDING 1e-9
#define LINEARISATIONS 2
#define NUDGE 1e-4
#define FENCE_PENALTY 1e3
static const double TOWARD_BRAKE[] = {0.0, 0.001, 0.01, 0.05, 0.15, 0.3, 0.5, 0.75};

typedef struct {
    Segment segment;
    double extent; /* how far from its position the body can get with its next segment */
} Span;

typedef struct {
    Size count;
    const int64_t *robot; /* ascending */
    const double *rows;   /* the start, the end and the radius */
} KeepOuts;

typedef struct {
    Reading reading;
    Span *spans; /* of the reading's robots */
    Edges edges;
    KeepOuts keep_outs;
    Ownership given; /* fences that were found in NumPy */
    const double *normal, *bound, *wanted, *low, *high;
    double allowance;
    bool clips_candidates, may_spin;
    const bool *is_skipped;
    double *inputs;
    bool *refused, *is_left; /* to NumPy */
} Guard;

/* A fence. The last limit of a robot is on its speed instead. */
typedef struct {
    Vector normal;
    double bound, excess[4], a[3];
} Limit;

/* Where one robot may go. Its memory grows as needed, and serves one robot after the other. */
typedef struct {
    Call *call;
    const Guard *guard;
    const Robot *robot;
    Span own;
    Limit *limits;
    Row *rows;
    int count, room; /* of fences */
    bool is_broken;
    Found near;
} Admissible;

static void make_room(Admissible *set) {
    Limit *more = scratch(set->call, (set->room = 4 * set->room + 24) + 1, sizeof *more);
    set->limits = set->count ? memcpy(more, set->limits, set->count * sizeof *more) : more;
    set->rows = scratch(set->call, set->room + 1 + 2 * 3, sizeof(Row));
}

INLINE void add_fence(Admissible *set, Vector normal, double bound) {
    if (set->count == set->room) make_room(set);
    set->limits[set->count].normal = normal, set->limits[set->count++].bound = bound;
}

INLINE void keep_apart(Admissible *set, Vector normal, Segment other, double radii, double share) {
    double allowance = set->guard->allowance, front = front_of(normal, set->own.segment);
    double gap = back_of(normal, other) - front - radii;
    set->is_broken |= !(gap > -allowance);
    add_fence(set, normal, front + share * larger(gap - allowance, 0));
}

/* The lower number goes first, so that both robots of a pair round alike. */
INLINE Vector normal_toward(const Admissible *set, const Body *body, Segment other, bool is_first) {
    Segment own = set->own.segment;
    if (!set->guard->reading.fleet.has_ellipsoids)
        return times(unit(shortest_link(is_first ? own : other, is_first ? other : own)), is_first ? 1 : -1);
    Vector stretch = pair_stretch(set->robot->body, body);
    Vector link = shortest_link(stretched(is_first ? own : other, stretch), stretched(is_first ? other : own, stretch));
    return scaled(times(unit(link), is_first ? 1 : -1), stretch);
}

static void add_fences_to_robots(Admissible *set, Size place) {
    const Reading *r = &set->guard->reading;
    for (Size k = r->sightings.start[place]; k < r->sightings.start[place + 1]; k++) {
        const Span *theirs = set->guard->spans + place_of(r, k);
        Vector offset = minus(theirs->segment.start, set->own.segment.start);
        double extents = set->own.extent + theirs->extent;
        if (inner(offset, offset) > 1.001 * extents * extents || !(norm(offset) - set->own.extent <= theirs->extent))
            continue;
        const Body *body = seen_robot(r, k)->body;
        Vector normal = normal_toward(set, body, theirs->segment, r->sightings.numbers[place] < r->sightings.seen[k]);
        keep_apart(set, normal, theirs->segment, set->robot->body->radius + body->radius, PAIR_SHARE);
    }
}

static void add_fences_to_edges(Admissible *set) {
    const Edges *edges = &set->guard->edges;
    find_edges_near(set->call, edges, set->own.segment.start, set->own.extent, &set->near);
    for (Size e = 0; e < set->near.count; e++) {
        const Edge *edge = edges->all + set->near.numbers[e];
        Vector normal = unit(shortest_link(set->own.segment, segment_of(edge)));
        keep_apart(set, normal, segment_of(edge), set->robot->body->radius + edge->padding, WHOLE_GAP);
    }
}

static void add_fences_to_keep_outs(Admissible *set, int64_t number) {
    const KeepOuts *all = &set->guard->keep_outs;
    const Fleet *fleet = &set->guard->reading.fleet;
    int64_t world = number - number % fleet->size;
    Size k = 0;
    for (Size end = all->count; k < end;)
        all->robot[(k + end) / 2] < world ? (k = (k + end) / 2 + 1) : (end = (k + end) / 2);
    for (; k < all->count && all->robot[k] < world + fleet->size; k++) {
        const double *row = all->rows + k * (2 * fleet->axes + 1), radius = row[2 * fleet->axes];
        Segment segment = {load(fleet->axes, row), load(fleet->axes, row + fleet->axes)};
        Vector offset = minus(segment.start, set->own.segment.start);
        double near = set->own.extent + (radius * fleet->elongation + norm(minus(segment.end, segment.start)));
        if (all->robot[k] == number || !(inner(offset, offset) <= near * near)) continue;
        Vector normal = normal_toward(set, fleet->bodies + all->robot[k] % fleet->size, segment, true);
        keep_apart(set, normal, segment, set->robot->body->radius + radius, WHOLE_GAP);
    }
}

/* Fills in one column of every limit's excess, and tells whether the input oversteps none. */
static bool admits(const Admissible *set, Vector input, int column) {
    Outline next;
    outline_after(set->robot, input, set->guard->reading.fleet.dt, &next);
    Limit *limit = set->limits;
    bool is_admitted = true;
    for (; limit < set->limits + set->count; limit++) {
        double front = inner(limit->normal, next.points[0]);
        for (int k = 1; k < next.count; k++) front = larger(front, inner(limit->normal, next.points[k]));
        is_admitted &= (limit->excess[column] = front - limit->bound) <= 0;
    }
    return is_admitted & ((limit->excess[column] = next.speed - set->robot->body->max_speed - SPEED_ROUNDING) <= 0);
}

/* The first column must hold the excess at `around`. */
static void linearise(const Admissible *set, Vector around, Vector centre) {
    int axes = set->guard->reading.fleet.axes;
    double side = set->robot->body->limit.x, nudge = NUDGE * side;
    Vector nudges[] = {{nudge, 0, 0}, {0, nudge, 0}, {0, 0, nudge}};
    for (int j = 0; j < axes; j++) admits(set, plus(around, nudges[j]), j + 1);
    for (int k = 0; k <= set->count; k++) {
        Limit *limit = set->limits + k;
        double excess = limit->excess[0];
        Vector rise = {limit->excess[1] - excess, limit->excess[2] - excess, axes == 3 ? limit->excess[3] - excess : 0};
        Vector slope = over(rise, nudge);
        double steepness = larger(norm(slope), TINY);
        Vector a = over(slope, steepness);
        store(3, a, limit->a);
        double c = larger(excess / steepness, -4 * side) - inner(a, around) + nudge;
        set->rows[k] = (Row){limit->a, c + inner(a, centre), 1, FENCE_PENALTY * side};
    }
}

INLINE Vector boxed(Vector v, Vector low, Vector high) {
    return (Vector){within(v.x, low.x, high.x), within(v.y, low.y, high.y), within(v.z, low.z, high.z)};
}

static Vector nearest(Admissible *set, Vector wanted, Vector low, Vector high) {
    const Guard *guard = set->guard;
    int axes = guard->reading.fleet.axes, retreats = sizeof TOWARD_BRAKE / sizeof *TOWARD_BRAKE;
    double dt = guard->reading.fleet.dt, half_width[3], desired[3], u[3];
    Vector estimate = wanted, stop = brake(set->robot, dt), centre = times(plus(low, high), 0.5);
    store(3, times(minus(high, low), 0.5), half_width), store(3, minus(wanted, centre), desired);
    for (int pass = 0; pass < LINEARISATIONS; pass++) {
        if (pass) admits(set, estimate, 0);
        linearise(set, estimate, centre);
        set->is_broken = !solve_local(axes, desired, half_width, set->rows, set->count + 1, INFINITY, u);
        if (set->is_broken) return stop;
        estimate = plus(centre, load(axes, u));
    }
    estimate = within_limits(set->robot, estimate, dt);
    for (int k = 0; k < retreats + guard->may_spin + guard->clips_candidates; k++) {
        Vector candidate = k < retreats ? plus(estimate, times(minus(stop, estimate), TOWARD_BRAKE[k])) : stop;
        if (k == retreats && guard->may_spin) candidate.y = wanted.y;
        if (guard->clips_candidates) candidate = boxed(candidate, low, high);
        if (admits(set, candidate, 0)) return candidate;
    }
    return stop;
}

static void find_fences(Admissible *set, Size place) {
    const Guard *guard = set->guard;
    const Size *order = guard->given.order, *start = guard->given.start;
    int axes = guard->reading.fleet.axes;
    set->own = guard->spans[place], set->count = 0, set->is_broken = false;
    add_fences_to_robots(set, place);
    add_fences_to_edges(set);
    for (const Size *e = order + start[place]; e < order + start[place + 1]; e++)
        add_fence(set, load(axes, guard->normal + *e * axes), guard->bound[*e]);
    if (guard->keep_outs.count) add_fences_to_keep_outs(set, guard->reading.sightings.numbers[place]);
}

static void guard_robots(Call *call, const void *context, Size first, Size end) {
    const Guard *guard = context;
    int axes = guard->reading.fleet.axes;
    Admissible set = {call, guard};
    make_room(&set);
    for (Size i = first; i < end; i++) {
        Vector low = load(axes, guard->low + i * axes), high = load(axes, guard->high + i * axes);
        set.robot = guard->reading.robots + i;
        Vector input = boxed(load(axes, guard->wanted + i * axes), low, high);
        input = within_limits(set.robot, input, guard->reading.fleet.dt);
        if (!(set.is_broken = guard->is_skipped[i])) find_fences(&set, i);
        guard->refused[i] = !set.is_broken && !admits(&set, input, 0);
        store(axes, guard->refused[i] ? nearest(&set, input, low, high) : input, guard->inputs + i * axes);
        guard->is_left[i] = set.is_broken;
    }
}

static void measure(Call *call, const void *context, Size first, Size end) {
    const Guard *guard = context;
    const Fleet *fleet = &guard->reading.fleet;
    for (const Robot *robot = guard->reading.robots + first; first < end; robot++) {
        double extent = robot->body->radius * fleet->elongation + reach(fleet, robot) + guard->allowance;
        guard->spans[first++] = (Span){braking_segment(robot, fleet->dt), extent};
    }
}

void kernel_guard(Call *call) {
    Guard guard = {read_reading(call), .keep_outs.count = ANY};
    Size robots = guard.reading.sightings.robots, axes = guard.reading.fleet.axes;
    guard.edges = read_edges(call);
    guard.keep_outs.robot = read_indices(call, &guard.keep_outs.count, LARGEST_NUMBER);
    guard.keep_outs.rows = read_floats(call, guard.keep_outs.count, 2 * axes + 1);
    guard.given = read_owners(call, robots);
    guard.normal = read_floats(call, guard.given.count, axes), guard.bound = read_floats(call, guard.given.count, 1);
    guard.wanted = read_floats(call, robots, axes);
    guard.low = read_floats(call, robots, axes), guard.high = read_floats(call, robots, axes);
    guard.allowance = read_number(call);
    guard.clips_candidates = read_integer(call), guard.may_spin = read_integer(call);
    guard.is_skipped = read_flags(call, robots);
    decline_unless_finite(call, guard.wanted, robots * axes);
    decline_unless_finite(call, guard.keep_outs.rows, guard.keep_outs.count * (2 * axes + 1));
    for (Size k = 1; k < guard.keep_outs.count; k++)
        if (guard.keep_outs.robot[k] < guard.keep_outs.robot[k - 1]) decline(call);

    guard.spans = scratch(call, guard.reading.count, sizeof(Span));
    guard.inputs = new_floats(call, robots, axes);
    guard.refused = new_flags(call, robots), guard.is_left = new_flags(call, robots);
    share_out(call, guard.reading.count, 4 * ROBOTS_IN_A_PIECE, measure, &guard);
    share_out(call, robots, ROBOTS_IN_A_PIECE, guard_robots, &guard);
}
