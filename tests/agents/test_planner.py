"""The planner on small random graphs, against a breadth-first search of all configurations."""

import itertools
import random

import networkx as nx
import pytest

from swarmcbf.agents.dispatch.planner.lacam import search
from swarmcbf.agents.dispatch.planner.problem import Traveller
from swarmcbf.agents.dispatch.planner.refinement import best_search


def instance(seed, nodes=7, robots=3):
    rng, graph = random.Random(seed), nx.random_labeled_tree(nodes, seed=seed)
    graph.add_edges_from(rng.sample(sorted(nx.non_edges(graph)), rng.randrange(2)))
    neighbours = [sorted(graph[node]) for node in range(nodes)]
    ends = zip(rng.sample(range(nodes), robots), rng.sample(range(nodes), robots), strict=True)
    hops = dict(nx.shortest_path_length(graph))
    return (
        graph,
        neighbours,
        [Traveller(start, neighbours, [goal], [[hops[goal][k] for k in range(nodes)]], 0, 0) for start, goal in ends],
    )


def is_a_step(graph, now, after):
    """No two robots meet on a node or an edge, and no ring turns: three or four robots would touch."""
    moves = nx.DiGraph([(one, other) for one, other in zip(now, after, strict=True) if one != other])
    return (
        len(set(after)) == len(after)
        and all(graph.has_edge(*move) for move in moves.edges)
        and nx.is_directed_acyclic_graph(moves)
    )


def is_solvable(graph, travellers):
    """Without rings, any step can be made one robot at a time."""
    found, new = set(), {tuple(one.start for one in travellers)}
    while new:
        found |= new
        new = {
            (*now[:k], node, *now[k + 1 :])
            for now in new
            for k in range(len(now))
            for node in graph[now[k]]
            if node not in now
        } - found
    return tuple(one.stops[0] for one in travellers) in found


@pytest.mark.extended
def test_a_plan_is_found_exactly_when_there_is_one():
    outcomes = set()
    for seed in range(60):
        graph, neighbours, travellers = instance(seed, robots=3 + seed % 2)
        found = search(travellers, neighbours, seed, budget=10**6)
        assert all(is_a_step(graph, *step) for step in itertools.pairwise(found.configurations))
        assert (not found.unfinished) == (not found.exhausted) == is_solvable(graph, travellers)
        assert found.unfinished or list(found.configurations[-1]) == [one.stops[0] for one in travellers]
        outcomes.add(found.exhausted)
    assert outcomes == {True, False}


@pytest.mark.parametrize("seed", range(6))
def test_the_visits_that_are_kept_are_still_a_plan(seed):
    graph, neighbours, travellers = instance(seed, nodes=14, robots=4)
    found, visits = best_search(travellers, neighbours, seed, None)
    now = [one.start for one in travellers]
    for _, together in itertools.groupby(visits, key=lambda visit: visit.time):
        after = list(now)
        for visit in together:
            after[visit.robot] = visit.node
        assert is_a_step(graph, now, after)
        now = after
    assert tuple(now) == found.configurations[-1]
    assert [vars_of(one) for one in best_search(travellers, neighbours, seed, None)[1]] == [
        vars_of(one) for one in visits
    ]


def vars_of(visit):
    return visit.robot, visit.node, visit.time
