/* The neighbour search, and the rows that belong to each robot. */
#include "sightings.h"

#include <string.h>

#include "vectors.h"

Sightings read_sightings(Call *call, bool is_whole) {
    Sightings found = {ANY, ANY};
    found.numbers = read_indices(call, &found.robots, LARGEST_NUMBER);
    const int64_t *observer = read_indices(call, &found.count, found.robots);
    found.seen = read_indices(call, &found.count, is_whole ? found.robots : LARGEST_NUMBER);
    Size *start = zeroed_scratch(call, found.robots + 1, sizeof *start);
    int64_t falls = 0;
    for (Size k = 1; k < found.count; k++) falls |= observer[k] - observer[k - 1];
    if (falls < 0) refuse(call);
    for (Size k = 0; k < found.count; k++) start[observer[k] + 1] = k + 1;
    for (Size robot = 0; robot < found.robots; robot++)
        if (!start[robot + 1]) start[robot + 1] = start[robot];
    found.start = start;
    return found;
}

static Ownership sorted_by(Call *call, const int64_t *owner, Size count, Size owners) {
    Ownership found = {count, zeroed_scratch(call, owners + 2, sizeof(Size)), scratch(call, count, sizeof(Size))};
    for (Size k = 0; k < count; k++) found.start[owner[k] + 2]++;
    for (Size k = 0; k < owners; k++) found.start[k + 2] += found.start[k + 1];
    for (Size k = 0; k < count; k++) found.order[found.start[owner[k] + 1]++] = k;
    return found;
}

Ownership read_owners(Call *call, Size robots) {
    Size count = ANY;
    const int64_t *owner = read_indices(call, &count, robots);
    return sorted_by(call, owner, count, robots);
}

#define USUAL_MOST_SEEN 64
#define SMALL_WORLD 32 /* robots, which are quicker to try one by one */

/* Cells at least as wide as the range, on a grid that wraps around, so a robot far away costs nothing.
 * Each world has cells of its own.
 */
typedef struct {
    int axes, bits; /* of a cell's coordinate */
    Size size;      /* of a world */
    const double *ranges;
    int64_t *cell; /* of each robot */
    Ownership members;
    Vector *points, *in_cells; /* by number, and in the order of the members. An absent robot's is NaN */
    Size *counts, room;
    int32_t *found; /* `room` for each robot. One that sees more is searched for again */
} Search;

static void make_grid(Call *call, Search *s, Size robots) {
    s->cell = zeroed_scratch(call, robots, sizeof *s->cell);
    for (s->bits = 2; ((Size)1 << (s->axes * s->bits)) < s->size;) s->bits++;
    for (Size first = 0, world = 0; first < robots; first += s->size, world++) {
        double side = 1.001 * s->ranges[world];
        for (const Vector *p = s->points + first; p < s->points + first + s->size; p++)
            side = larger(1e-12 * larger(larger(fabs(p->x), fabs(p->y)), fabs(p->z)), side);
        for (Size i = first; i < first + s->size; i++) {
            double at[] = {s->points[i].x, s->points[i].y, s->points[i].z};
            s->cell[i] = (int64_t)world << (s->axes * s->bits);
            for (int j = 0; j < s->axes && !isnan(at[0]); j++)
                s->cell[i] |= ((int64_t)floor(at[j] / side) & ((1 << s->bits) - 1)) << (j * s->bits);
        }
    }
    s->members = sorted_by(call, s->cell, robots, robots / s->size << (s->axes * s->bits));
    s->in_cells = scratch(call, robots, sizeof(Vector));
    for (Size k = 0; k < robots; k++) s->in_cells[k] = s->points[s->members.order[k]];
}

INLINE bool is_within(Vector point, Vector here, double range) {
    return inner(minus(point, here), minus(point, here)) <= range * range;
}

/* Appends the robots within range, in any order. `found` has room for the whole world. */
INLINE Size within_range(const Search *s, Size robot, Size world, int32_t *found) {
    Vector here = s->points[robot];
    double range = s->ranges[world];
    Size count = 0, *start = s->members.start, *order = s->members.order;
    if (!s->cell) {
        for (Size other = world * s->size; other < (world + 1) * s->size; other++)
            found[count] = (int32_t)other, count += is_within(s->points[other], here, range) & (other != robot);
        return count;
    }
    int64_t own = s->cell[robot], mask = (1 << s->bits) - 1, bits = s->bits, depth = s->axes == 3;
    for (int64_t z = -depth; z <= depth; z++)
        for (int64_t y = -1; y <= 1; y++)
            for (int64_t x = -1; x <= 1; x++) {
                int64_t cell = (int64_t)world << (s->axes * bits) | ((own + x) & mask);
                cell |= (((own >> bits) + y) & mask) << bits;
                if (depth) cell |= (((own >> 2 * bits) + z) & mask) << 2 * bits;
                for (Size k = start[cell], end = start[cell + 1]; k < end; k++) {
                    found[count] = (int32_t)order[k];
                    count += is_within(s->in_cells[k], here, range) & (order[k] != robot);
                }
            }
    return count;
}

static void search(Call *call, const void *context, Size first, Size end) {
    const Search s = *(const Search *)context;
    int32_t *found = scratch(call, s.size, sizeof *found);
    bool fits = s.size <= s.room;
    for (Size i = first, world = first / s.size; i < end; i++) {
        world += i == (world + 1) * s.size;
        s.counts[i] = within_range(&s, i, world, fits ? s.found + i * s.room : found);
        if (!fits && s.counts[i] <= s.room) memcpy(s.found + i * s.room, found, s.counts[i] * sizeof *found);
    }
}

/* Sight is mutual. So entering each robot in turn into its neighbours' lists leaves every list sorted. */
void kernel_sightings(Call *call) {
    Size robots = ANY, width = ANY, worlds = ANY, one = 1, absent = ANY;
    const double *states = read_table(call, &robots, &width);
    Search s = {(int)read_integer(call)};
    s.ranges = read_table(call, &worlds, &one);
    const int64_t *absentees = read_indices(call, &absent, robots);
    if (!worlds || !robots || robots % worlds || robots > INT32_MAX) refuse(call);
    if (s.axes < 2 || s.axes > 3 || s.axes > width) decline(call);
    for (Size world = 0; world < worlds; world++)
        if (!(s.ranges[world] > 0)) decline(call);
    decline_unless_finite(call, states, robots * width);
    s.size = robots / worlds, s.points = scratch(call, robots, sizeof(Vector));
    for (Size i = 0; i < robots; i++) s.points[i] = load(s.axes, states + i * width);
    for (Size k = 0; k < absent; k++) s.points[absentees[k]] = (Vector){NAN, NAN, NAN};
    if (s.size > SMALL_WORLD) make_grid(call, &s, robots);

    s.room = s.size < USUAL_MOST_SEEN ? s.size : USUAL_MOST_SEEN;
    s.counts = scratch(call, robots, sizeof(Size)), s.found = scratch(call, robots * s.room, sizeof(int32_t));
    share_out(call, robots, (s.cell ? 1 : 4) * ROBOTS_IN_A_PIECE, search, &s);
    Size count = 0, *next = scratch(call, robots, sizeof *next);
    for (Size i = 0; i < robots; i++) next[i] = count, count += s.counts[i];
    int64_t *observer = new_indices(call, count, 0), *seen = new_indices(call, count, 0);
    int32_t *many = scratch(call, s.size, sizeof *many);
    for (Size i = 0; i < robots; i++) {
        if (s.counts[i] > s.room) within_range(&s, i, i / s.size, many);
        const int32_t *found = s.counts[i] > s.room ? many : s.found + i * s.room;
        for (Size k = 0, end = s.counts[i]; k < end; k++) *observer++ = i, seen[next[found[k]]++] = i;
    }
}
