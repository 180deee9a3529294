#include "edges.h"

#include <stdlib.h>
#include <string.h>

Edges read_edges(Call *call) {
    Edges edges = {.count = ANY, .node_count = ANY};
    Size edge_width = sizeof(Edge) / sizeof(double), node_width = sizeof(Node) / sizeof(double);
    edges.all = (const Edge *)read_table(call, &edges.count, &edge_width);
    edges.nodes = (const Node *)read_table(call, &edges.node_count, &node_width);
    return edges;
}

static int ascending(const void *one, const void *other) {
    return (*(const Size *)one > *(const Size *)other) - (*(const Size *)one < *(const Size *)other);
}

void find_edges(Call *call, const Edges *edges, Vector low, Vector high, Found *found) {
    bool is_sorted = true;
    found->count = 0;
    for (Size k = 0; k < edges->node_count; k++) {
        const Node *node = edges->nodes + k;
        bool meets = (node->low[0] <= high.x) & (node->high[0] >= low.x) &
                     (node->low[1] <= high.y) & (node->high[1] >= low.y);
        if (!(node->code < edges->count && node->code >= -edges->node_count)) decline(call);
        if (node->code < 0) {
            if (!meets && node->code < -1) k += (Size)-node->code - 1;
            continue;
        }
        if (found->count == found->room) {
            Size *more = scratch(call, found->room = 4 * found->room + 32, sizeof *more);
            found->numbers = found->count ? memcpy(more, found->numbers, found->count * sizeof *more) : more;
        }
        found->numbers[found->count] = (Size)node->code;
        is_sorted &= !(meets && found->count && found->numbers[found->count - 1] > found->numbers[found->count]);
        found->count += meets;
    }
    if (!is_sorted) qsort(found->numbers, found->count, sizeof *found->numbers, ascending);
}
