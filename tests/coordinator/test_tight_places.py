"""Places with barely room to pass, and mazes that a search over their cells has shown to be solvable."""

from itertools import permutations

import networkx as nx
import numpy as np
import pytest

from support.scenes import run

QUICK = {"dt": 0.1, "control": {"method": "admm"}}
HEAD_ON = [{"start": [-2.4, 0], "goal": [2.4, 0]}, {"start": [2.4, 0], "goal": [-2.4, 0]}]


def inside(outline, robots):
    return QUICK | {"obstacles": [{"kind": "wall", "points": [*outline, outline[0]]}], "robots": robots}


def bay(lane, width, depth, robots):
    side, top = lane / 2, lane / 2 + depth
    return inside(
        [[-3, side], [0, side], [0, top], [width, top], [width, side], [3, side], [3, -side], [-3, -side]], robots
    )


def lobby(size):
    half = [[3, 0.45], [size / 2, 0.45], [size / 2, size / 2], [-size / 2, size / 2]]
    robots = [{"start": [x, 0], "goal": [4 - x, 0]} for x in (1.5, 2.5)]
    return inside([*half, *([x, -y] for x, y in half[::-1])], robots)


TIGHT = {
    "small bay": bay(0.8, 0.8, 0.8, HEAD_ON),
    "bay for the smaller robot": bay(0.9, 0.7, 0.7, [HEAD_ON[0] | {"radius": 0.38}, HEAD_ON[1] | {"radius": 0.2}]),
    "large bystander": bay(0.9, 0.9, 0.85, [*HEAD_ON, {"start": [0, 5], "goal": [1, 5], "radius": 0.9}]),
    "lobby of 1.8 m": lobby(1.8),
    "lobby of 1.6 m": lobby(1.6),
}


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("name", TIGHT)
def test_robots_pass_where_there_is_just_room(name):
    assert run(TIGHT[name])[0].success


def test_a_quick_robot_does_not_push_a_slow_one_back_from_a_junction():
    slow = {"start": [-1, 0], "goal": [2.4, 0], "max_speed": 0.1}
    summary, log = run(bay(0.9, 0.9, 2, [slow, HEAD_ON[1]]) | {"duration": 60})
    assert summary.success and np.diff(log.states[:, 0, 0]).min() > -1e-3


def maze(seed):
    """Three robots among 4 × 3 cells of 0.85 m, at any angle, or None if moves from cell to cell cannot solve it."""
    rng, grid = np.random.default_rng(seed), nx.grid_2d_graph(4, 3)
    lanes, cells = nx.random_spanning_tree(grid, seed=seed), list(grid)
    lanes.add_edge(*list(grid.edges)[rng.integers(len(grid.edges))])
    starts, goals = (tuple(cells[k] for k in rng.permutation(len(cells))[:3]) for _ in range(2))
    moves = nx.Graph(
        (now, (*now[:k], cell, *now[k + 1 :]))
        for now in permutations(cells, 3)
        for k in range(3)
        for cell in set(lanes[now[k]]) - set(now)
    )
    if not (starts in moves and goals in moves and nx.has_path(moves, starts, goals)):
        return None
    turn = 0.85 * np.exp(1j * rng.uniform(0, 2 * np.pi))

    def at(point):
        return [(point * turn).real, (point * turn).imag]

    closed = [(complex(*one), complex(*other)) for one, other in grid.edges if not lanes.has_edge(one, other)]
    walls = [[at((one + other + side * (one - other)) / 2) for side in (1j, -1j)] for one, other in closed]
    robots = [
        {"start": at(complex(*start)), "goal": at(complex(*goal)), "radius": rng.uniform(0.22, 0.3), "max_speed": speed}
        for start, goal, speed in zip(starts, goals, rng.uniform(0.4, 2, 3), strict=True)
    ]
    tables = inside([at(corner - 0.5 - 0.5j) for corner in (0, 4, 4 + 3j, 3j)], robots)
    tables["obstacles"] += [{"kind": "wall", "points": points} for points in walls]
    return tables | {"defaults": {"model": ["double_integrator", "single_integrator"][seed % 2]}, "duration": 300}


@pytest.mark.extended
def test_solvable_mazes_are_solved():
    solvable = {seed: tables for seed in range(20) if (tables := maze(seed))}
    assert len(solvable) > 10 and [seed for seed, tables in solvable.items() if not run(tables)[0].success] == []
