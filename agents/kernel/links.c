#include "links.h"

#include <stdlib.h>

#define NO_PORT (-1)

static void recall(const Links *links) {
    const Negotiation *all = &links->all;
    const Sightings *sightings = &all->problem.sightings;
    const Size size = all->problem.swarm_size, *start = sightings->start;
    Size e = 0;
    for (Size end = all->key_count; e < end;)
        all->keys[(e + end) / 2] < links->first * size ? (e = (e + end) / 2 + 1) : (end = (e + end) / 2);
    for (Size k = links->first_sighting; k < start[links->first + links->robots]; k++) all->last[k] = 0;
    for (Size world = links->first; world < links->first + links->robots; world += size)
        for (Size i = world; i < world + size; i++)
            for (Size k = start[i]; e < all->key_count && all->keys[e] < (i + 1) * size; e++) {
                int64_t other = world + all->keys[e] - i * size;
                while (k < start[i + 1] && sightings->seen[k] < other) k++;
                if (k < start[i + 1] && sightings->seen[k] == other && (!all->is_linked || all->is_linked[k]))
                    all->last[k] = all->values[e];
            }
}

Negotiation read_negotiation(Call *call) {
    Negotiation all = {read_problem(call, 1, true)};
    const Sightings *sightings = &all.problem.sightings;
    if (sightings->robots % all.problem.swarm_size) refuse(call);
    if (sightings->count > INT32_MAX) decline(call);
    if (read_integer(call)) all.is_linked = read_flags(call, sightings->count);
    all.key_count = ANY, all.keys = read_indices(call, &all.key_count, INT64_MAX / 2);
    all.values = read_floats(call, all.key_count, 1), all.last = scratch(call, sightings->count, sizeof(double));
    all.reports_first = read_integer(call);
    return all;
}

static void run_phase(Call *call, const void *context, Size first, Size end) {
    const Links *links = context;
    for (Size i = first; i < end; i++) links->phase(call, links, links->first + i, links->members + i);
}

void each_robot(Call *call, Links *links, Phase *phase) {
    links->phase = phase;
    if (links->robots < 2 * ROBOTS_IN_A_PIECE) return run_phase(call, links, 0, links->robots);
    share_out(call, links->robots, ROBOTS_IN_A_PIECE / 2, run_phase, links);
}

bool any_is_busy(const Links *links) {
    for (Size i = 0; i < links->robots; i++)
        if (links->members[i].is_busy) return true;
    return false;
}

static void find_twins(Call *call, Links *links) {
    const Sightings *sightings = &links->all.problem.sightings;
    const Size *start = sightings->start + links->first;
    Size *next = scratch(call, links->robots, sizeof *next);
    for (Size i = 0; i < links->robots; i++) next[i] = start[i];
    for (Size i = 0; i < links->robots; i++)
        for (Size k = start[i]; k < start[i + 1]; k++) {
            Size other = sightings->seen[k] - links->first;
            if (other < 0 || other >= links->robots || next[other] == start[other + 1]) decline(call);
            if (sightings->seen[next[other]] != links->first + i) decline(call);
            links->twin[k - start[0]] = (int32_t)(next[other]++ - start[0]);
        }
}

/* An idle row is a.u - 1 - swing. At a distance e outside the box it is at most |a|_1 e - 1, and a face is e. */
static void measure_rows(Call *call, const Links *links, Size robot, Member *member) {
    const Problem *problem = &links->all.problem;
    int m = problem->wishes.m;
    const double *limit = problem->wishes.limit + robot * m;
    double steepest = 0, widest = 0;
    decline_unless_rows_are_usable(call, problem, robot);
    for (Size k = problem->sightings.start[robot]; k < problem->sightings.start[robot + 1]; k++) {
        links->h[k - links->first_sighting] = swing(m, problem->a + k * m, limit) + problem->c[k];
        for (int j = 0; j < m; j++) steepest = larger(steepest, fabs(problem->a[k * m + j]));
    }
    for (int j = 0; j < m; j++) widest = larger(widest, limit[j]);
    member->leeway = steepest * widest > 1e9 ? -INFINITY : 0.9 / larger(m * steepest - 1, TINY);
}

static void number_ports(Call *call, const Links *links, Size robot, Member *member) {
    const Negotiation *all = &links->all;
    const Size *start = all->problem.sightings.start + robot, *alone = all->problem.alone.start + robot;
    const double *last = all->last + links->first_sighting;
    int count = 0;
    for (Size k = start[0] - links->first_sighting; k < start[1] - links->first_sighting; k++) {
        Size twin = links->twin[k];
        bool is_open = !all->is_idle(links->h[k], links->h[twin], last[k], last[twin]);
        is_open |= all->is_linked && !all->is_linked[links->first_sighting + k];
        links->port_number[k] = is_open ? count : NO_PORT, count += is_open;
    }
    member->port_count = count, member->row_count = count + (int)(alone[1] - alone[0]);
}

static void open_ports(Call *call, const Links *links, Size robot, Member *member) {
    const Negotiation *all = &links->all;
    const Problem *problem = &all->problem;
    for (Size k = problem->sightings.start[robot]; k < problem->sightings.start[robot + 1]; k++) {
        int32_t own = links->port_number[k - links->first_sighting], twin = links->twin[k - links->first_sighting];
        if (own == NO_PORT) continue;
        if (links->port_number[twin] == NO_PORT) decline(call);
        Port *port = member->ports + own, *theirs = port;
        if (!all->is_linked || all->is_linked[k])
            theirs = links->members[problem->sightings.seen[k] - links->first].ports + links->port_number[twin];
        int32_t twin_sighting = (int32_t)(links->first_sighting + twin);
        *port = (Port){theirs, (int32_t)k, theirs == port ? (int32_t)k : twin_sighting, .kept = all->last[k]};
        port->theirs = all->last[twin_sighting];
        member->rows[own] = (Row){problem->a + k * problem->wishes.m, problem->c[k], 1, problem->penalty};
    }
    add_rows_alone(problem, robot, member->rows + member->port_count);
}

static void allot_memory(Call *call, Links *links) {
    Size port_count = 0, row_count = 0, faces = 2 * links->all.problem.wishes.m;
    for (const Member *member = links->members; member < links->members + links->robots; member++)
        port_count += member->port_count, row_count += member->row_count + faces;
    Port *ports = scratch(call, port_count, sizeof *ports);
    Row *rows = scratch(call, row_count, sizeof *rows);
    for (Member *member = links->members; member < links->members + links->robots; member++) {
        member->ports = ports, ports += member->port_count;
        member->rows = rows, rows += member->row_count + faces;
    }
}

/* The walk that a robot process takes, with its idle rows in their places. */
static bool solve_with_idle_rows(const Links *links, Size robot, const Member *member, double w, double M) {
    const Problem *problem = &links->all.problem;
    int m = problem->wishes.m, count = 0, own = 0;
    const double *limit = problem->wishes.limit + robot * m;
    Size first = problem->sightings.start[robot], pairs = problem->sightings.start[robot + 1] - first;
    Row *rows = malloc((pairs + member->row_count + 2 * m) * sizeof *rows);
    if (!rows) return false;
    for (Size k = first; k < first + pairs; k++) {
        bool is_open = own < member->port_count && member->ports[own].sighting == k;
        const double *a = problem->a + k * m;
        rows[count++] = is_open ? member->rows[own++] : (Row){a, -1 - swing(m, a, limit), w, M};
    }
    while (own < member->row_count) rows[count++] = member->rows[own++];
    const double *desired = problem->wishes.desired + robot * m;
    bool is_solved = solve_local(m, desired, limit, rows, count, INFINITY, links->all.u + robot * m);
    for (own = 0; own < member->port_count; own++) member->rows[own] = rows[member->ports[own].sighting - first];
    for (; own < member->row_count; own++) member->rows[own] = rows[pairs + own - member->port_count];
    free(rows);
    return is_solved;
}

void solve_member(Call *call, const Links *links, Size robot, const Member *member, double w, double M) {
    const Wishes *wishes = &links->all.problem.wishes;
    const double *desired = wishes->desired + robot * wishes->m, *limit = wishes->limit + robot * wishes->m;
    double *u = links->all.u + robot * wishes->m;
    if (!solve_local(wishes->m, desired, limit, member->rows, member->row_count, member->leeway, u) &&
        !solve_with_idle_rows(links, robot, member, w, M))
        decline(call);
}

typedef struct Entries Entries;

/* Each is written, and kept only if it counts. */
INLINE Size entered(const Entries *entries, Size at, Size sighting, double value) {
    entries->sightings[at] = (int32_t)sighting, entries->values[at] = value;
    return at + (value != 0);
}

static void report(Call *call, const Links *links, Size robot, Member *member) {
    const Negotiation *all = &links->all;
    const Size *start = all->problem.sightings.start + robot;
    int64_t linked = start[1] - start[0], open = 0;
    bool is_certified = true;
    Size pressed = start[0], kept = start[0];
    for (int k = 0; k < member->port_count; k++) {
        const Port *port = member->ports + k;
        double mu = is_linked(port) ? within(member->rows[k].mu, 0, USABLE) : 0;
        all->last[port->sighting] = port->kept, pressed = entered(&all->pressed, pressed, port->sighting, mu);
        open += is_linked(port), linked -= !is_linked(port);
    }
    for (Size k = start[0]; k < start[1]; k++) kept = entered(&all->warm_start, kept, k, all->last[k]);
    all->pressed.counts[robot] = (int32_t)(pressed - start[0]);
    all->warm_start.counts[robot] = (int32_t)(kept - start[0]);
    for (int k = 0; k < member->row_count; k++) is_certified &= !(member->rows[k].rho > 0);
    all->certified[robot] = is_certified, all->rounds_done[robot] = all->rounds * (linked > 0);
    all->last_costs[robot] = is_certified ? 0 : slack_cost(&all->problem, member->rows, member->row_count);
    all->messages[robot] = 2 * linked + all->exchanges_after_opening * open;
}

static void negotiate_worlds(Call *call, const void *context, Size first_world, Size end_world) {
    const Negotiation *all = context;
    const Size size = all->problem.swarm_size, *start = all->problem.sightings.start;
    Links links = {*all, first_world * size, (end_world - first_world) * size, start[first_world * size]};
    Size sightings = start[end_world * size] - links.first_sighting;
    links.twin = scratch(call, 2 * sightings, sizeof(int32_t)), links.port_number = links.twin + sightings;
    links.h = scratch(call, sightings, sizeof(double));
    links.members = zeroed_scratch(call, links.robots, sizeof(Member));
    recall(&links);
    find_twins(call, &links);
    each_robot(call, &links, measure_rows);
    each_robot(call, &links, number_ports);
    allot_memory(call, &links);
    each_robot(call, &links, open_ports);
    all->method(call, &links);
    each_robot(call, &links, report);
}

static Entries new_entries(Call *call, const Sightings *sightings) {
    int32_t *counts = scratch(call, sightings->robots + sightings->count, sizeof *counts);
    return (Entries){counts, counts + sightings->robots, scratch(call, sightings->count, sizeof(double))};
}

/* Those of the warm start go by key, as WarmStart keeps them, and the others by the link's two ends. */
static void report_entries(Call *call, const Problem *problem, const Entries *entries, bool by_key) {
    const Sightings *sightings = &problem->sightings;
    Size count = 0;
    for (Size i = 0; i < sightings->robots; i++) count += entries->counts[i];
    int64_t *links = new_indices(call, count, by_key ? 0 : 2), *owner = by_key ? new_indices(call, count, 0) : NULL;
    double *values = new_floats(call, count, 0);
    for (Size i = 0; i < sightings->robots; i++)
        for (Size e = sightings->start[i], end = e + entries->counts[i]; e < end; e++) {
            int64_t other = sightings->seen[entries->sightings[e]];
            if (by_key)
                *links++ = link_key(problem, i, other), *owner++ = i;
            else
                *links++ = i, *links++ = other;
            *values++ = entries->values[e];
        }
}

void negotiate(Call *call, Negotiation *all) {
    Size robots = all->problem.sightings.robots, size = all->problem.swarm_size;
    all->u = new_floats(call, robots, all->problem.wishes.m);
    all->first_costs = new_floats(call, robots, 0), all->last_costs = new_floats(call, robots, 0);
    all->rounds_done = new_indices(call, robots, 0), all->certified = new_flags(call, robots);
    all->pressed = new_entries(call, &all->problem.sightings);
    all->warm_start = new_entries(call, &all->problem.sightings);
    all->messages = scratch(call, robots, sizeof(int64_t));
    share_out(call, robots / size, 1 + (ROBOTS_IN_A_PIECE / 2 - 1) / size, negotiate_worlds, all);
    int64_t messages = 0;
    for (Size i = 0; i < robots; i++) messages += all->messages[i];
    report_entries(call, &all->problem, &all->pressed, false);
    new_integer(call, messages);
    report_entries(call, &all->problem, &all->warm_start, true);
}
