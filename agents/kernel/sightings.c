/* The neighbour search, and the rows that belong to each robot. */
#include "sightings.h"

#include <string.h>

#include "vectors.h"

Sightings read_sightings(Call *call) {
    Sightings found = {ANY, ANY};
    found.numbers = read_indices(call, &found.robots, LARGEST_NUMBER);
    const int64_t *observer = read_indices(call, &found.count, found.robots);
    found.seen = read_indices(call, &found.count, LARGEST_NUMBER);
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

/* Cells at least as wide as the range, on a grid that wraps around, so a robot far away costs nothing. */
typedef struct {
    int axes, bits; /* of a cell's coordinate */
    int64_t *cell;  /* of each robot */
    Ownership members;
    Vector *points; /* in the order of the members */
} Grid;

static Grid grid_of(Call *call, const double *states, Size robots, Size width, int axes, double range) {
    Grid grid = {axes, 2, zeroed_scratch(call, robots, sizeof(int64_t))};
    while (((Size)1 << (axes * grid.bits)) < robots) grid.bits++;
    double side = 1.001 * range;
    for (Size i = 0; i < robots; i++)
        for (int j = 0; j < axes; j++) side = larger(side, 1e-12 * fabs(states[i * width + j]));
    for (Size i = 0; i < robots; i++)
        for (int j = 0; j < axes; j++)
            grid.cell[i] |= ((int64_t)floor(states[i * width + j] / side) & ((1 << grid.bits) - 1)) << (j * grid.bits);
    grid.members = sorted_by(call, grid.cell, robots, (Size)1 << (axes * grid.bits));
    grid.points = scratch(call, robots, sizeof(Vector));
    for (Size k = 0; k < robots; k++) grid.points[k] = load(axes, states + grid.members.order[k] * width);
    return grid;
}

/* Appends the robots within range, in any order. `found` has room for the whole swarm. */
static Size within_range(const Grid *grid, Size robot, Vector here, double range, int32_t *found) {
    Size count = 0, *start = grid->members.start, *order = grid->members.order;
    int64_t own = grid->cell[robot], mask = (1 << grid->bits) - 1, bits = grid->bits, depth = grid->axes == 3;
    for (int64_t z = -depth; z <= depth; z++)
        for (int64_t y = -1; y <= 1; y++)
            for (int64_t x = -1; x <= 1; x++) {
                int64_t cell = ((own + x) & mask) | (((own >> bits) + y) & mask) << bits;
                cell |= (((own >> 2 * bits) + z) & mask) << 2 * bits;
                for (Size k = start[cell], end = start[cell + 1]; k < end; k++) {
                    Vector offset = minus(grid->points[k], here);
                    found[count] = (int32_t)order[k];
                    count += (inner(offset, offset) <= range * range) & (order[k] != robot);
                }
            }
    return count;
}

/* Sight is mutual. So entering each robot in turn into its neighbours' lists leaves every list sorted. */
void kernel_sightings(Call *call) {
    Size robots = ANY, width = ANY;
    const double *states = read_table(call, &robots, &width);
    int axes = (int)read_integer(call);
    double range = read_number(call);
    if (axes < 2 || axes > 3 || axes > width || !(range > 0)) decline(call);
    decline_unless_finite(call, states, robots * width);
    Grid grid = grid_of(call, states, robots, width, axes, range);

    Size room = 32 * robots, *start = zeroed_scratch(call, robots + 1, sizeof *start);
    int32_t *found = scratch(call, room, sizeof *found);
    for (Size i = 0; i < robots; i++) {
        if (start[i] + robots > room)
            found = memcpy(scratch(call, room *= 4, sizeof *found), found, start[i] * sizeof *found);
        start[i + 1] = start[i] + within_range(&grid, i, load(axes, states + i * width), range, found + start[i]);
    }
    Size count = start[robots], *next = memcpy(scratch(call, robots, sizeof *next), start, robots * sizeof *next);
    int64_t *observer = new_indices(call, count, 0), *seen = new_indices(call, count, 0);
    for (Size i = 0; i < robots; i++)
        for (Size k = start[i]; k < start[i + 1]; k++) observer[k] = i, seen[next[found[k]]++] = i;
}
