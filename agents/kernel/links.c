#include "links.h"

#include <string.h>

static void find_twins(Links *links) {
    const Sightings *sightings = &links->problem.sightings;
    Size robots = sightings->robots, *next = scratch(links->call, robots, sizeof *next);
    if (sightings->count > INT32_MAX) decline(links->call);
    memcpy(next, sightings->start, robots * sizeof *next);
    links->twin = scratch(links->call, sightings->count, sizeof *links->twin);
    for (Size i = 0; i < robots; i++)
        for (Size k = sightings->start[i]; k < sightings->start[i + 1]; k++) {
            int64_t other = sightings->seen[k];
            if (other >= robots || next[other] == sightings->start[other + 1] || sightings->seen[next[other]] != i)
                decline(links->call);
            links->twin[k] = (int32_t)next[other]++;
        }
}

static void recall(Links *links) {
    const Problem *problem = &links->problem;
    const Sightings *sightings = &problem->sightings;
    Size count = ANY;
    const int64_t *keys = read_indices(links->call, &count, INT64_MAX);
    const double *values = read_floats(links->call, count, 1);
    links->last = zeroed_scratch(links->call, sightings->count, sizeof(double));
    for (Size e = 0, k = 0; e < count; e++) {
        int64_t robot = keys[e] / problem->swarm_size;
        if (robot >= sightings->robots) refuse(links->call);
        if (k < sightings->start[robot]) k = sightings->start[robot];
        for (; k < sightings->start[robot + 1] && link_key(problem, robot, sightings->seen[k]) <= keys[e]; k++)
            if (link_key(problem, robot, sightings->seen[k]) == keys[e]) links->last[k] = values[e];
    }
}

Links read_links(Call *call) {
    Links links = {call, read_problem(call, 1)};
    const Problem *problem = &links.problem;
    int m = problem->wishes.m;
    find_twins(&links);
    recall(&links);
    links.worst = scratch(call, problem->sightings.count, sizeof(double));
    for (Size i = 0; i < problem->sightings.robots; i++)
        for (Size k = problem->sightings.start[i]; k < problem->sightings.start[i + 1]; k++)
            links.worst[k] = swing(m, problem->a + k * m, problem->wishes.limit + i * m) + problem->c[k];
    links.u = new_floats(call, problem->sightings.robots, m);
    return links;
}

/* An idle row is a.u - 1 - swing. At a distance e outside the box it is at most |a|_1 e - 1, and a face is e. */
static double leeway_of(const Problem *problem, Size robot) {
    int m = problem->wishes.m;
    double steepest = 0, widest = 0;
    for (Size k = problem->sightings.start[robot] * m; k < problem->sightings.start[robot + 1] * m; k++)
        steepest = larger(steepest, fabs(problem->a[k]));
    for (int j = 0; j < m; j++) widest = larger(widest, problem->wishes.limit[robot * m + j]);
    return steepest * widest > 1e9 ? -INFINITY : 0.9 / larger(m * steepest - 1, TINY);
}

void open_links(Links *links, const bool *is_open) {
    const Problem *problem = &links->problem;
    const Size *start = problem->sightings.start, robots = problem->sightings.robots, m = problem->wishes.m;
    Size widest = 0;
    for (Size k = 0; k < start[robots]; k++) links->port_count += is_open[k];
    Row *rows = scratch(links->call, links->port_count + problem->alone.count + 2 * m * robots, sizeof *rows);
    Port *port = links->ports = scratch(links->call, links->port_count, sizeof *port);
    links->members = scratch(links->call, robots, sizeof *links->members);
    for (Size i = 0; i < robots; i++) {
        Member member = {rows, port, .leeway = leeway_of(problem, i), .is_stale = true};
        for (Size k = start[i]; k < start[i + 1]; k++)
            if (is_open[k]) {
                *rows = (Row){problem->a + k * m, problem->c[k], 1, problem->penalty};
                *port++ = (Port){rows++, NULL, (int32_t)i, (int32_t)k};
            }
        member.port_count = (int)(port - member.ports);
        member.row_count = member.port_count + add_rows_alone(problem, i, rows);
        rows = member.rows + member.row_count + 2 * m, links->members[i] = member;
        widest = (Size)larger(widest, start[i + 1] - start[i] + member.row_count);
    }
    links->all_rows = scratch(links->call, widest + 2 * m, sizeof *rows);
    Size *taken = zeroed_scratch(links->call, robots, sizeof *taken);
    for (port = links->ports; port < links->ports + links->port_count; port++) {
        int64_t other = problem->sightings.seen[port->sighting];
        if (!is_open[links->twin[port->sighting]]) decline(links->call);
        port->twin = links->members[other].ports + taken[other]++;
    }
}

/* The walk that a robot process takes, with its idle rows in their places. */
static void solve_with_idle_rows(Links *links, Size robot, double w, double M) {
    const Problem *problem = &links->problem;
    const Member *member = links->members + robot;
    int m = problem->wishes.m, count = 0, own = 0;
    const double *limit = problem->wishes.limit + robot * m;
    Size first = problem->sightings.start[robot], pairs = problem->sightings.start[robot + 1] - first;
    for (Size k = first; k < first + pairs; k++) {
        bool is_open = own < member->port_count && member->ports[own].sighting == k;
        const double *a = problem->a + k * m;
        links->all_rows[count++] = is_open ? member->rows[own++] : (Row){a, -1 - swing(m, a, limit), w, M};
    }
    while (own < member->row_count) links->all_rows[count++] = member->rows[own++];
    const double *desired = problem->wishes.desired + robot * m;
    if (!solve_local(m, desired, limit, links->all_rows, count, INFINITY, links->u + robot * m)) decline(links->call);
    for (own = 0; own < member->row_count; own++) {
        Size place = own < member->port_count ? member->ports[own].sighting - first : pairs + own - member->port_count;
        member->rows[own] = links->all_rows[place];
    }
}

void solve_member(Links *links, Size robot, double w, double M) {
    const Wishes *wishes = &links->problem.wishes;
    Member *member = links->members + robot;
    Size at = robot * wishes->m;
    if (!solve_local(wishes->m, wishes->desired + at, wishes->limit + at, member->rows, member->row_count,
                     member->leeway, links->u + at))
        solve_with_idle_rows(links, robot, w, M);
    bool is_pressed = false;
    for (int k = 0; k < member->row_count; k++) is_pressed |= member->rows[k].side != BELOW;
    member->is_stale = false, member->is_pressed = is_pressed;
}

void solve_stale(Links *links, double w, double M) {
    for (Size i = 0; i < links->problem.sightings.robots; i++)
        if (links->members[i].is_stale) solve_member(links, i, w, M);
}

void report_slack_costs(Links *links) {
    double *costs = new_floats(links->call, links->problem.sightings.robots, 0);
    for (Size i = 0; i < links->problem.sightings.robots; i++) {
        const Member *member = links->members + i;
        costs[i] = member->is_pressed ? slack_cost(&links->problem, member->rows, member->row_count) : 0;
    }
}

static void report_pressed(Links *links) {
    const Port **pressed = scratch(links->call, links->port_count, sizeof *pressed);
    Size count = 0;
    for (const Member *member = links->members; member < links->members + links->problem.sightings.robots; member++)
        for (int k = 0; member->is_pressed && k < member->port_count; k++)
            if (member->rows[k].mu > 0) pressed[count++] = member->ports + k;
    int64_t *ends = new_indices(links->call, count, 2);
    double *mu = new_floats(links->call, count, 0);
    for (Size k = 0; k < count; k++)
        *ends++ = pressed[k]->robot, *ends++ = pressed[k]->twin->robot, mu[k] = smaller(pressed[k]->row->mu, USABLE);
}

static void report_warm_start(Links *links) {
    const Sightings *sightings = &links->problem.sightings;
    Size count = 0;
    for (Size k = 0; k < sightings->count; k++) count += links->last[k] != 0;
    int64_t *keys = new_indices(links->call, count, 0), *owner = new_indices(links->call, count, 0);
    double *values = new_floats(links->call, count, 0);
    for (Size i = 0; i < sightings->robots; i++)
        for (Size k = sightings->start[i]; k < sightings->start[i + 1]; k++)
            if (links->last[k]) {
                *keys++ = link_key(&links->problem, i, sightings->seen[k]);
                *owner++ = i, *values++ = links->last[k];
            }
}

void report_decision(Links *links, int64_t rounds, int64_t exchanges_after_opening) {
    const Sightings *sightings = &links->problem.sightings;
    report_slack_costs(links);
    int64_t *done = new_indices(links->call, sightings->robots, 0);
    bool *certified = new_flags(links->call, sightings->robots);
    for (Size i = 0; i < sightings->robots; i++) {
        done[i] = rounds * (sightings->start[i + 1] > sightings->start[i]), certified[i] = true;
        const Member *member = links->members + i;
        for (int k = 0; member->is_pressed && k < member->row_count; k++) certified[i] &= !(member->rows[k].rho > 0);
    }
    report_pressed(links);
    new_integer(links->call, 2 * sightings->count + exchanges_after_opening * links->port_count);
    report_warm_start(links);
}
