"""What must hold of a scenario beyond the types of its values."""

import re

import networkx as nx
import numpy as np
from msgspec.structs import replace

from swarmcbf.scenarios.arrays import norm
from swarmcbf.scenarios.errors import InputError, name_some, suggest
from swarmcbf.scenarios.neighbours import pairs_within
from swarmcbf.scenarios.schema import Faults, Group, Robot, Scenario
from swarmcbf.scenarios.segments import shortest_link
from swarmcbf.scenarios.swarm import GROUP_BARRIERS, MODELS, PAIR_BARRIERS, Swarm

# Ids reach CSV cells, file names, command lines and figures, so none may look like a formula, path or flag.
_SAFE_ID = re.compile(r"\w([\w .-]{0,62}[\w-])?")


def check_robots(robots: tuple[Robot, ...]) -> None:
    first_use: dict[str, int] = {}
    for index, robot in enumerate(robots):
        key = f"robots[{index}]"
        if not _SAFE_ID.fullmatch(robot.id):
            raise InputError(
                f"{key}.id: {robot.id!r} cannot be an id; use up to 64 letters, digits, spaces, '_', '.' "
                "and '-', and begin with a letter or digit"
            )
        if first_use.setdefault(robot.id, index) != index:
            raise InputError(
                f"{key}.id: duplicate id {robot.id!r}, also used by robots[{first_use[robot.id]}]; "
                "give each robot its own"
            )
        _check_robot(key, robot)


def _check_robot(key: str, robot: Robot) -> None:
    if robot.model not in MODELS:
        raise InputError(f"{key}.model: unknown model {robot.model!r}; {suggest(robot.model, MODELS)}")
    if robot.goal is None and robot.desired is None:
        raise InputError(f"{key}.goal: robot {robot.id!r} has no goal; add goal = [x, y]")
    for name in ("start", "velocity", "goal", "desired"):
        vector = getattr(robot, name)
        if vector is not None and len(vector) != 2:
            raise InputError(f"{key}.{name}: robot {robot.id!r} has {len(vector)} numbers here; write [x, y]")


def check_settings(scenario: Scenario) -> None:
    barrier, control = scenario.barrier, scenario.control
    if barrier.kind not in PAIR_BARRIERS:
        raise InputError(f"barrier.kind: unknown barrier {barrier.kind!r}; {suggest(barrier.kind, PAIR_BARRIERS)}")
    if barrier.power % 2 == 0:
        raise InputError(f"barrier.power: {barrier.power} is even, so α(b) loses the sign of b; use an odd power")
    if control.rounds == "converge" and control.method == "admm":
        raise InputError('control.rounds: "converge" is Algorithm 1, the method "primal"; give admm a number')


def check_faults(scenario: Scenario, ids: set[str]) -> None:
    faults = scenario.faults
    if faults != Faults() and scenario.control.method == "central":
        raise InputError('faults: the method "central" has no network to fail; use another control.method')
    events = [(f"partitions[{n}]", one.robots, one.at, one.until) for n, one in enumerate(faults.partitions)]
    events += [(f"crashes[{n}]", (one.robot,), one.at, one.restart) for n, one in enumerate(faults.crashes)]
    for key, robots, begin, end in events:
        _check_known(f"faults.{key}", robots, ids)
        if end is not None and end <= begin:
            raise InputError(f"faults.{key}: it ends at {end:g} s, so it must begin before that, not at {begin:g} s")


def _check_known(key: str, robots: tuple[str, ...], ids: set[str]) -> None:
    for robot in robots:
        if robot not in ids:
            raise InputError(f"{key}: there is no robot {robot!r}; {suggest(robot, sorted(ids))}")


def connected_group(key: str, group: Group, ids: set[str]) -> Group:
    """The group with its links and its number of relay hops spelled out."""
    if group.barrier not in GROUP_BARRIERS:
        raise InputError(f"{key}.barrier: unknown barrier {group.barrier!r}; {suggest(group.barrier, GROUP_BARRIERS)}")
    _check_known(f"{key}.members", group.members, ids)
    if len(set(group.members)) < max(len(group.members), 2):
        raise InputError(f"{key}.members: list two or more robots, each once")
    graph = _link_graph(key, group)
    if not nx.is_connected(graph):
        parts = " | ".join(name_some(sorted(part)) for part in nx.connected_components(graph))
        raise InputError(f"{key}.links: the sub-network is disconnected ({parts}); add links that join the parts")
    diameter = nx.diameter(graph)
    if group.hops is not None and group.hops < diameter:
        raise InputError(f"{key}.hops: states need {diameter} hops to cross the sub-network; remove the key")
    return replace(group, links=tuple(graph.edges), hops=group.hops or diameter)


def _link_graph(key: str, group: Group) -> "nx.Graph[str]":
    graph: nx.Graph[str] = nx.complete_graph(group.members) if group.links is None else nx.Graph()
    graph.add_nodes_from(group.members)
    for one, other in group.links or ():
        if one == other or one not in graph or other not in graph:
            raise InputError(f"{key}.links: [{one!r}, {other!r}] must join two different members of the group")
        graph.add_edge(one, other)
    return graph


def check_start(swarm: Swarm) -> None:
    positions, radius = swarm.model.position(swarm.start), swarm.bodies.radius
    # Equal points first: thousands of them would make the search for pairs quadratic.
    _, first, inverse = np.unique(positions, axis=0, return_index=True, return_inverse=True)
    twins = np.column_stack([first[inverse], np.arange(swarm.size)])[first[inverse] != np.arange(swarm.size)]
    one, other = (twins if len(twins) else pairs_within(positions, 2 * radius.max())).T
    distance, needed = norm(positions[one] - positions[other]), radius[one] + radius[other]
    if (distance < needed).any():
        worst = np.argmin(distance - needed)
        raise InputError(
            f"robots[{other[worst]}].start: robots {swarm.ids[one[worst]]!r} and {swarm.ids[other[worst]]!r} "
            f"overlap, {distance[worst]:.6g} m apart; start them at least {needed[worst]:.6g} m apart"
        )


def check_range(swarm: Swarm) -> None:
    least = swarm.least_range()
    if swarm.scenario.control.guard and swarm.size > 1 and swarm.sensing_range < least:
        raise InputError(
            f"network.sensing_range: at {swarm.sensing_range:g} m robots see each other too late to stop; "
            f"use at least {np.ceil(least * 1000) / 1000:g}, lower max_speed, or remove the key"
        )


def start_warnings(swarm: Swarm) -> list[str]:
    """A warning for each pair that starts too fast for the guard's promise to cover it."""
    if not swarm.scenario.control.guard:
        return []
    start, radius = swarm.model.position(swarm.start), swarm.bodies.radius
    end = swarm.model.stop_point(swarm.start, swarm.bodies, swarm.scenario.dt)
    one, other = pairs_within(start, 2 * (radius + norm(end - start)).max()).T
    close = norm(shortest_link(start[one], end[one], start[other], end[other])) < radius[one] + radius[other]
    pairs = [f"{swarm.ids[i]!r} and {swarm.ids[j]!r}" for i, j in sorted(zip(one[close], other[close], strict=True))]
    if not pairs:
        return []
    return [
        f"robots {name_some(pairs)} start too fast to brake clear of each other, "
        "so the guard cannot promise to keep them apart"
    ]
