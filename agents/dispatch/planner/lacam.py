"""LaCAM (Okumura, arXiv 2305.03632): a depth-first search over configurations, whose successors come lazily from PIBT.

Each visit to a configuration fixes the next move of more robots, so in the end every successor is tried: the search
is complete. Its budget counts steps, never time, so a seed repeats a plan.
"""

import random
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

from swarmcbf.agents.dispatch.planner.pibt import Pibt
from swarmcbf.agents.dispatch.planner.problem import Configuration, Neighbours, Traveller

RESTART = 0.001  # the chance of going back to the start, on meeting a known configuration

Fixed = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Search:
    configurations: list[Configuration]  # to the goals, or else to where the most robots are at theirs
    unfinished: list[int]  # robots
    exhausted: bool  # every configuration was tried, so there is no plan from its beginning
    steps: int


@dataclass(slots=True)
class _State:
    nodes: Configuration
    legs: tuple[int, ...]
    waited: list[float]  # negative for a robot that is home
    parent: "_State | None"
    depth: int
    order: list[int]
    to_try: deque[Fixed] = field(default_factory=lambda: deque([()]))


def search(
    travellers: Sequence[Traveller],
    neighbours: Neighbours,
    seed: int,
    budget: int,
    horizon: int | None = None,
    beginning: Sequence[Configuration] = (),
) -> Search:
    """With a `horizon`, it stops at that depth. It goes on from the `beginning` of another plan."""
    generator = random.Random(seed)
    pibt = Pibt(travellers, neighbours, generator)
    first = _state(travellers, tuple(one.start for one in travellers), None, generator)
    for configuration in beginning[1:]:
        first = _state(travellers, configuration, first, generator)
    best = first
    known, stack, steps, least = {(first.nodes, first.legs): first}, [first], 0, _unfinished(first)
    while stack and least and steps < budget and best.depth != horizon:
        state = stack[-1]
        if not state.to_try:
            stack.pop()
            continue
        fixed, steps = state.to_try.popleft(), steps + 1
        if len(fixed) < len(travellers):
            robot = state.order[len(fixed)]
            choices = [*travellers[robot].neighbours[state.nodes[robot]], state.nodes[robot]]
            generator.shuffle(choices)
            state.to_try.extend((*fixed, (robot, node)) for node in choices)
        if (nodes := pibt.step(state.nodes, state.legs, state.order, fixed)) is None:
            continue
        new = _state(travellers, nodes, state, generator)
        if (old := known.setdefault((nodes, new.legs), new)) is not new:
            stack.append(first if generator.random() < RESTART else old)
            continue
        stack.append(new)
        if len(left := _unfinished(new)) < len(least) or new.depth == horizon:
            best, least = new, left

    path: list[Configuration] = []
    last: _State | None = best
    while last is not None:
        path.append(last.nodes)
        last = last.parent
    return Search(path[::-1], least, not stack, steps)


def _unfinished(state: _State) -> list[int]:
    return [robot for robot, waited in enumerate(state.waited) if waited >= 0]


def _state(
    travellers: Sequence[Traveller], nodes: Configuration, parent: _State | None, generator: random.Random
) -> _State:
    if parent is None:
        legs = tuple(one.leg_at(one.start, 0) for one in travellers)
        before = [one.waited + generator.random() for one in travellers]
    else:
        legs = tuple(
            one.leg_at(node, leg) if len(one.stops) > 1 else 0
            for one, node, leg in zip(travellers, nodes, parent.legs, strict=True)
        )
        before = parent.waited
    waited = [
        time % 1 - 1 if not one.stops or (node == one.stops[-1] and leg == len(one.stops) - 1) else time + 1
        for one, node, leg, time in zip(travellers, nodes, legs, before, strict=True)
    ]
    order = sorted(range(len(nodes)), key=lambda k: (waited[k] < 0, -travellers[k].priority, -waited[k]))
    return _State(nodes, legs, waited, parent, 0 if parent is None else parent.depth + 1, order)
