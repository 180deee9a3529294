/* A block's rows: negotiation/pair_rows.py, and those of wheels and edges in negotiation/rows.py. */
#include "barriers.h"

typedef struct {
    Reading reading;
    Barrier barrier;
    Size members; /* whose shares a pair's row holds */
    Edges edges;
    Size *start; /* of each robot's rows of its own */
    int64_t *owner;
    double *a, *c;
} Rows;

INLINE void put(const Rows *rows, Size k, Share share) {
    int axes = rows->reading.fleet.axes;
    store(axes, share.a, rows->a + k * axes), rows->c[k] = share.c;
}

static void fill_pair_rows(Call *call, const void *context, Size first, Size end) {
    const Rows rows = *(const Rows *)context;
    const Reading *r = &rows.reading;
    for (Size i = first; i < end; i++)
        for (Size k = r->sightings.start[i]; k < r->sightings.start[i + 1]; k++) {
            Gradient gradient = pair_gradient(&rows.barrier, &r->fleet, r->robots + i, seen_robot(r, k));
            put(&rows, k * rows.members, share_of(r->robots + i, gradient));
            if (rows.members == 2) put(&rows, 2 * k + 1, share_of(seen_robot(r, k), opposite(gradient)));
        }
}

void kernel_pair_rows(Call *call) {
    Rows rows = {read_reading(call)};
    rows.barrier = read_barrier(call), rows.members = 1 + (read_integer(call) != 0);
    rows.a = new_floats(call, rows.reading.sightings.count, rows.members * rows.reading.fleet.axes);
    rows.c = new_floats(call, rows.reading.sightings.count, rows.members);
    share_out(call, rows.reading.sightings.robots, ROBOTS_IN_A_PIECE, fill_pair_rows, &rows);
}

INLINE int drive_row_count(const Robot *robot) {
    return robot->body->has_drive_rows ? 1 + (robot->model == DIFFERENTIAL_DRIVE) : 0;
}

static void count_rows_alone(Call *call, const void *context, Size first, Size end) {
    const Rows *rows = context;
    Found near = {0};
    for (const Robot *robot = rows->reading.robots + first; first < end; robot++) {
        find_edges_near(call, &rows->edges, steered_point(robot), robot->body->row_range, &near);
        rows->start[++first] = drive_row_count(robot) + near.count;
    }
}

static void fill_rows_alone(Call *call, const void *context, Size first, Size end) {
    const Rows *rows = context;
    Found near = {0};
    for (Size i = first, k = rows->start[first]; i < end; i++) {
        const Robot *robot = rows->reading.robots + i;
        double gain = 1 / rows->reading.fleet.dt, reverse = robot->body->reverse_limit;
        if (drive_row_count(robot) == 1) put(rows, k++, (Share){{-1, 0, 0}, -reverse});
        if (drive_row_count(robot) == 2) {
            put(rows, k++, (Share){{1, 0, 0}, gain * (robot->speed - robot->body->max_speed)});
            put(rows, k++, (Share){{-1, 0, 0}, -gain * (robot->speed + reverse)});
        }
        find_edges_near(call, &rows->edges, steered_point(robot), robot->body->row_range, &near);
        for (Size e = 0; e < near.count; e++)
            put(rows, k++, edge_share(&rows->barrier, robot, rows->edges.all + near.numbers[e]));
        for (Size own = rows->start[i]; own < k; own++) rows->owner[own] = i;
    }
}

void kernel_rows_alone(Call *call) {
    Rows rows = {read_reading(call)};
    rows.barrier = read_barrier(call), rows.edges = read_edges(call);
    Size robots = rows.reading.sightings.robots;
    rows.start = zeroed_scratch(call, robots + 1, sizeof(Size));
    share_out(call, robots, 4 * ROBOTS_IN_A_PIECE, count_rows_alone, &rows);
    for (Size i = 0; i < robots; i++) rows.start[i + 1] += rows.start[i];
    rows.owner = new_indices(call, rows.start[robots], 0);
    rows.a = new_floats(call, rows.start[robots], rows.reading.fleet.axes);
    rows.c = new_floats(call, rows.start[robots], 0);
    share_out(call, robots, ROBOTS_IN_A_PIECE, fill_rows_alone, &rows);
}
