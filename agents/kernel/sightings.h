/* Whom each robot of a block sees. */
#pragma once
#include "call.h"

#define LARGEST_NUMBER ((int64_t)1 << 40)

typedef struct {
    Size robots, count;
    const int64_t *numbers, *seen;
    const Size *start; /* robot i has the sightings from start[i] to start[i + 1] */
} Sightings;

/* Reads the block's numbers, and a reading's `observer` and `seen`. A whole block holds every robot that it sees. */
Sightings read_sightings(Call *call, bool is_whole);

/* Reads each row's owner. Robot i has the rows order[start[i]] to order[start[i + 1] - 1], as they were given. */
typedef struct {
    Size count, *start, *order;
} Ownership;

Ownership read_owners(Call *call, Size robots);

static inline int64_t index_of(int64_t number, Size swarm_size) {
    if (number < swarm_size) return number;
    return number <= UINT32_MAX ? (uint32_t)number % (uint32_t)swarm_size : number % swarm_size; /* which is slower */
}
