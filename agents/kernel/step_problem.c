#include "step_problem.h"

static void decline_unless_usable(Call *call, const double *values, Size count) {
    for (Size k = 0; k < count; k++)
        if (!(fabs(values[k]) < USABLE / (2 * MAX_INPUTS))) decline(call);
}

Problem read_problem(Call *call, Size members, bool is_whole) {
    Problem problem = {read_sightings(call, is_whole), .members = members};
    Size robots = problem.sightings.robots, pairs = problem.sightings.count;
    problem.wishes = read_wishes(call, &robots);
    Size m = problem.wishes.m;
    problem.a = read_floats(call, pairs, members * m), problem.c = read_floats(call, pairs, members);
    problem.alone = read_owners(call, robots);
    problem.alone_a = read_floats(call, problem.alone.count, m);
    problem.alone_c = read_floats(call, problem.alone.count, 1);
    problem.swarm_size = read_integer(call), problem.penalty = read_number(call);
    if (problem.swarm_size < 1 || problem.swarm_size > 1 << 20) refuse(call);
    decline_unless_usable(call, problem.wishes.desired, robots * m);
    decline_unless_usable(call, problem.alone_a, problem.alone.count * m);
    decline_unless_usable(call, problem.alone_c, problem.alone.count);
    return problem;
}

void decline_unless_rows_are_usable(Call *call, const Problem *problem, Size robot) {
    const Size *start = problem->sightings.start + robot;
    Size first = start[0] * problem->members, count = (start[1] - start[0]) * problem->members;
    decline_unless_usable(call, problem->a + first * problem->wishes.m, count * problem->wishes.m);
    decline_unless_usable(call, problem->c + first, count);
}

int add_rows_alone(const Problem *problem, Size robot, Row *rows) {
    const Size *own = problem->alone.order + problem->alone.start[robot];
    int count = (int)(problem->alone.start[robot + 1] - problem->alone.start[robot]);
    for (int k = 0; k < count; k++)
        rows[k] = (Row){problem->alone_a + own[k] * problem->wishes.m, problem->alone_c[own[k]], 1, problem->penalty};
    return count;
}

double slack_cost(const Problem *problem, const Row *rows, int count) {
    double sum = 0;
    for (int k = 0; k < count; k++) sum += rows[k].rho * (rows[k].rho + problem->penalty);
    return sum;
}
