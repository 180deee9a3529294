/* What the states alone show of a step, for a block that holds whole swarms: coordinator/scoring/audit.py. */
#include "barriers.h"
#include "motion.h"

#define ROUNDING 1e-9

typedef struct {
    Segment segment;
    Vector middle;
    double radius, extent;
} Swept;

typedef struct {
    Reading reading;
    Edges edges;
    Barrier barrier;
    const double *inputs, *a, *c; /* the last two are each sighting's own share, if that is known already */
    double *worst, slack;
    Swept *swept;
    bool *too_close;
} Audit;

static Audit read_audit(Call *call) {
    Audit audit = {read_reading(call)};
    audit.edges = read_edges(call);
    if (!audit.reading.is_whole) refuse(call);
    return audit;
}

INLINE double level(const Audit *audit, Share share, Size robot) {
    int axes = audit->reading.fleet.axes;
    return inner(share.a, load(axes, audit->inputs + robot * axes)) + share.c;
}

static void find_violations(Call *call, const void *context, Size first, Size end) {
    const Audit audit = *(const Audit *)context;
    const Reading *r = &audit.reading;
    const Size *start = r->sightings.start, axes = r->fleet.axes;
    Found near = {0};
    for (Size i = first; i < end; i++) {
        const Robot *own = r->robots + i;
        double worst = 0, all = 0;
        for (Size k = start[i]; k < start[i + 1] && audit.barrier.kind != NOT_COMPILED; k++) {
            /* A positive sum has a positive share. */
            if (audit.a && level(&audit, (Share){load(axes, audit.a + k * axes), audit.c[k]}, i) <= 0) continue;
            if (!audit.a && place_of(r, k) < i) continue;
            Gradient gradient = pair_gradient(&audit.barrier, &r->fleet, own, seen_robot(r, k));
            double sum = level(&audit, share_of(own, gradient), i) +
                         level(&audit, share_of(seen_robot(r, k), opposite(gradient)), place_of(r, k));
            worst = larger(worst, sum), all += sum;
        }
        find_edges_near(call, &audit.edges, steered_point(own), own->body->row_range, &near);
        for (Size e = 0; e < near.count; e++) {
            double h = level(&audit, edge_share(&audit.barrier, own, audit.edges.all + near.numbers[e]), i);
            worst = larger(worst, h), all += h;
        }
        if (isnan(all)) decline(call);
        audit.worst[i] = worst;
    }
}

/* For each robot: the largest sum of shares, or 0, among its edges and some of its pairs. Then that of each world. */
void kernel_worst_violation(Call *call) {
    Audit audit = read_audit(call);
    Size robots = audit.reading.sightings.robots;
    audit.barrier = read_barrier(call), audit.inputs = read_floats(call, robots, audit.reading.fleet.axes);
    if (read_integer(call)) {
        audit.a = read_floats(call, audit.reading.sightings.count, audit.reading.fleet.axes);
        audit.c = read_floats(call, audit.reading.sightings.count, 1);
    }
    audit.worst = new_floats(call, robots, 0);
    share_out(call, robots, ROBOTS_IN_A_PIECE, find_violations, &audit);
    Size size = audit.reading.fleet.size;
    double *of_worlds = new_floats(call, robots / size, 0);
    for (Size world = 0; world < robots / size; world++) {
        double worst = 0;
        for (Size i = world * size; i < (world + 1) * size; i++) worst = larger(worst, audit.worst[i]);
        of_worlds[world] = worst;
    }
}

static void sweep(Call *call, const void *context, Size first, Size end) {
    const Audit *audit = context;
    for (Size i = first; i < end; i++) {
        const Robot *robot = audit->reading.robots + i;
        Segment own = braking_segment(robot, audit->reading.fleet.dt);
        double radius = robot->body->radius - ROUNDING;
        double extent = radius * audit->reading.fleet.elongation + norm(minus(own.end, own.start)) / 2;
        audit->swept[i] = (Swept){own, times(plus(own.start, own.end), 0.5), radius, extent};
    }
}

INLINE bool are_too_close(const Audit *audit, Size first, Size second) {
    const Swept *one = audit->swept + first, *other = audit->swept + second;
    Vector offset = minus(one->middle, other->middle), stretch = {1, 1, 1};
    double extents = one->extent + other->extent;
    if (inner(offset, offset) > 1.001 * extents * extents || !(norm(offset) < extents)) return false;
    if (audit->reading.fleet.has_ellipsoids)
        stretch = pair_stretch(audit->reading.robots[first].body, audit->reading.robots[second].body);
    Vector link = shortest_link(stretched(one->segment, stretch), stretched(other->segment, stretch));
    return norm(link) < one->radius + other->radius;
}

static bool hits_an_edge(Call *call, const Audit *audit, Size robot, Found *near) {
    const Swept *own = audit->swept + robot;
    double radius = audit->reading.robots[robot].body->radius;
    Segment segment = own->segment;
    find_edges_near(call, &audit->edges, own->middle, 1.001 * own->extent, near);
    for (Size e = 0; e < near->count; e++) {
        const Edge *edge = audit->edges.all + near->numbers[e];
        Segment wall = segment_of(edge);
        Vector normal = unit(shortest_link(segment, wall));
        if (back_of(normal, wall) - front_of(normal, segment) < radius + edge->padding - audit->slack) return true;
        if (norm(link_to_point(wall, segment.start)) - edge->padding < own->radius) return true;
    }
    return false;
}

/* A ray from within a solid crosses its outline an odd number of times. */
static bool is_in_a_solid(Call *call, const Edges *edges, Vector point, Found *crossed) {
    bool is_inside = false;
    find_edges(call, edges, point, (Vector){INFINITY, point.y, 0}, crossed);
    for (Size e = 0; e < crossed->count; e++) {
        const Edge *edge = edges->all + crossed->numbers[e];
        const double *p = edge->start, *q = edge->end;
        if (edge->bounds_a_solid && (p[1] > point.y) != (q[1] > point.y))
            is_inside ^= point.x < p[0] + (q[0] - p[0]) * ((point.y - p[1]) / (q[1] - p[1]));
    }
    return is_inside;
}

static void find_unprotected(Call *call, const void *context, Size first, Size end) {
    const Audit *audit = context;
    const Sightings *sightings = &audit->reading.sightings;
    bool has_solids = audit->edges.count && audit->edges.all[0].bounds_a_solid; /* their edges come first */
    Found near = {0};
    for (Size i = first; i < end; i++) {
        bool too_close = audit->edges.count && hits_an_edge(call, audit, i, &near);
        too_close |= has_solids && is_in_a_solid(call, &audit->edges, audit->swept[i].segment.start, &near);
        for (Size k = sightings->start[i]; k < sightings->start[i + 1]; k++) {
            Size other = sightings->seen[k];
            too_close |= are_too_close(audit, other < i ? other : i, other < i ? i : other);
        }
        audit->too_close[i] = too_close;
    }
}

/* constraints/invariant.py: the robots whose segment is too close to an obstacle, or to that of a robot in sight. */
void kernel_unprotected(Call *call) {
    Audit audit = read_audit(call);
    Size robots = audit.reading.sightings.robots;
    audit.slack = read_number(call), audit.swept = scratch(call, robots, sizeof(Swept));
    audit.too_close = new_flags(call, robots);
    share_out(call, robots, 4 * ROBOTS_IN_A_PIECE, sweep, &audit);
    share_out(call, robots, 2 * ROBOTS_IN_A_PIECE, find_unprotected, &audit);
}
