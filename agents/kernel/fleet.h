/* A block's robots and those that they see, for all built-in models. arguments.py makes the table of bodies. */
#pragma once
#include "sightings.h"
#include "vectors.h"

enum { DOUBLE_INTEGRATOR, SINGLE_INTEGRATOR, UNICYCLE, DIFFERENTIAL_DRIVE };

typedef struct {
    double model, radius, max_accel, max_speed, look_ahead, reverse_limit, tallness, row_range, has_drive_rows;
    Vector limit;
} Body;

typedef struct {
    const Body *bodies;
    Size size;
    int axes, width; /* of an input, and of a state */
    bool has_ellipsoids;
    double dt, elongation;
} Fleet;

typedef struct {
    Vector position, velocity; /* that it keeps without input */
    double heading, speed;     /* on wheels */
    Vector ahead;
    const Body *body;
    int model;
} Robot;

typedef struct {
    Fleet fleet;
    Sightings sightings;
    Robot *robots; /* the block's own, and then one for each sighting, unless the block holds all that it sees */
    Size count;
    bool is_whole;
} Reading;

Fleet read_fleet(Call *call);
Reading read_reading(Call *call);

/* Where the robot of a sighting stands in `robots`. */
INLINE Size place_of(const Reading *r, Size sighting) {
    return r->is_whole ? r->sightings.seen[sighting] : r->sightings.robots + sighting;
}

INLINE const Robot *seen_robot(const Reading *r, Size sighting) { return r->robots + place_of(r, sighting); }
INLINE bool has_inertia(const Robot *r) { return r->model == DOUBLE_INTEGRATOR || r->model == DIFFERENTIAL_DRIVE; }
INLINE bool is_wheeled(const Robot *r) { return r->model >= UNICYCLE; }
INLINE Vector ahead(double heading) { return (Vector){cos(heading), sin(heading), 0}; }

/* After it, two ellipsoids are balls. */
INLINE Vector pair_stretch(const Body *one, const Body *other) {
    return (Vector){1, 1, sqrt((one->radius + other->radius) / (one->tallness + other->tallness))};
}
