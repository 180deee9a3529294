/* The edges of a room in the plane, and the search among them: rooms/obstacles.py and rooms/box_tree.py. */
#pragma once
#include "vectors.h"

typedef struct {
    double start[2], end[2], padding, bounds_a_solid;
} Edge;

/* A box around one edge, whose number is `code`, or around the next -`code` - 1 nodes. */
typedef struct {
    double low[2], high[2], code;
} Node;

typedef struct {
    const Edge *all;
    const Node *nodes;
    Size count, node_count;
} Edges;

/* It grows as needed, and serves one piece of work. */
typedef struct {
    Size *numbers, count, room;
} Found;

Edges read_edges(Call *call);

/* In ascending order, all edges whose padded boxes meet this one. */
void find_edges(Call *call, const Edges *edges, Vector low, Vector high, Found *found);

INLINE void find_edges_near(Call *call, const Edges *edges, Vector point, double distance, Found *found) {
    Vector corner = {distance, distance, 0};
    if (edges->count) find_edges(call, edges, minus(point, corner), plus(point, corner), found);
}

INLINE Segment segment_of(const Edge *edge) { return (Segment){load(2, edge->start), load(2, edge->end)}; }
