"""Draws states from H = B ∩ X. Results have the shape (samples, robots, state).

`views` is one robot's, whose non-partners' states stay NaN, or every robot's, who then need no messages.
"""

from collections.abc import Sequence

import numpy as np

from swarmcbf.agents.verification.local_view import LocalView
from swarmcbf.protocol.events import Exchanges
from swarmcbf.protocol.wire.messages import Chunk
from swarmcbf.scenarios.arrays import Bools, Floats
from swarmcbf.scenarios.constraints.catalogue import present_robots
from swarmcbf.scenarios.constraints.domain import draw_states
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.swarm import Swarm

DRAWS_BEFORE_EMPTY = 100
MOST_BACKTRACKS = 100
JOINT_TRIAL = 100_000  # candidates, after which joint sampling must have shown LEAST_HIT_RATE
LEAST_HIT_RATE = 1e-4

Generators = dict[int, "np.random.Generator"]  # of the robots in `views`
_CURE = "enlarge verification.max_distance, lower verification.max_speed, or use fewer or smaller robots"


def generator_for(swarm: Swarm, chunk: Chunk, robot: int) -> "np.random.Generator":
    """Absent robots are not counted, so they change nobody's draws."""
    rank = int(np.searchsorted(present_robots(swarm), robot))
    return np.random.default_rng([swarm.scenario.seed, chunk.stream, chunk.number, rank])


def draw_last_inputs(swarm: Swarm, chunk: Chunk) -> Floats:
    """(samples, robots, input). Under `max_turn_accel` the last turn rate is part of the state, so it is drawn too."""
    inputs = np.zeros((chunk.count, *swarm.limits.shape))
    if swarm.largest_changes is not None:
        for robot in present_robots(swarm):
            if np.isfinite(swarm.largest_changes[robot, 1]):
                most = swarm.limits[robot, 1]
                inputs[:, robot, 1] = generator_for(swarm, chunk, robot).spawn(1)[0].uniform(-most, most, chunk.count)
    return inputs


def sample_in_sequence(views: Sequence[LocalView], generators: Generators, count: int) -> Exchanges[Floats]:
    """Algorithm 3: robots draw in turn, and one that finds no room sends the turn back by F robots.

    F counts a sample's failures, and starts at 0 for each sample. Samples are i.i.d. but not uniform on H.
    """
    swarm, here = views[0].swarm, {view.robot: view for view in views}
    order = np.concatenate([np.array(swarm.absent_at_first, dtype=np.int64), present_robots(swarm)])
    states = np.full((count, *swarm.start.shape), np.nan)
    turn, failures = np.zeros(count, dtype=np.int64), np.zeros(count, dtype=np.int64)
    while (place := int(turn.min())) < swarm.size:
        robot, due = int(order[place]), np.flatnonzero(turn == place)
        drawn, found = states[due, robot], np.zeros(len(due))
        if robot in here:
            drawn, found = _draw_beside_earlier_robots(here[robot], generators[robot], states[due])
        if len(views) < swarm.size:
            found = yield from views[0].announce("flag", robot, views[0].everyone, found)
            drawn = yield from views[0].announce("sample", robot, views[0].partners, drawn)
        states[due, robot] = drawn
        failures[due] += found == 0
        turn[due] = np.where(found == 1, place + 1, np.maximum(place - failures[due], len(swarm.absent_at_first)))
        if failures.max() > MOST_BACKTRACKS:
            raise InputError(
                f"the safe set is empty or too small to hit: after {MOST_BACKTRACKS} backtracks, "
                f"robot {swarm.ids[robot]!r} still finds no safe state; {_CURE}"
            )
    return states


def _draw_beside_earlier_robots(
    view: LocalView, generator: "np.random.Generator", states: Floats
) -> tuple[Floats, Floats]:
    """The drawn states, and a 1 where the draw is safe."""
    robot, pending = view.robot, np.arange(len(states))
    for _ in range(DRAWS_BEFORE_EMPTY):
        states[pending, robot] = draw_states(view.swarm, robot, generator, len(pending))
        pending = pending[~_closes_safely(view, states[pending])]
        if not len(pending):
            break
    return states[:, robot], np.where(np.bincount(pending, minlength=len(states)), 0.0, 1.0)


def _closes_safely(view: LocalView, states: Floats) -> Bools:
    safe = np.ones(len(states), dtype=np.bool_)
    for kind in filter(len, view.checked):
        safe &= kind.is_safe(states)
    return safe


def sample_jointly(views: Sequence[LocalView], generators: Generators, count: int, batch: int) -> Exchanges[Floats]:
    """All robots draw at once and keep the candidates that are safe for all, which is uniform on H."""
    swarm, view, kept, found, tried = views[0].swarm, views[0], [], 0, 0
    while found < count:
        states = np.full((batch, *swarm.start.shape), np.nan)
        for robot, generator in generators.items():
            states[:, robot] = draw_states(swarm, robot, generator, batch)
        if len(views) < swarm.size:
            heard = yield from view.swap("sample", view.partners, states[:, view.robot])
            states[:, view.partners] = heard.swapaxes(0, 1)
            states = states[~(yield from view.anyone(~_closes_safely(view, states)))]
        else:
            for each in views:
                states = states[_closes_safely(each, states)] if len(states) else states
        kept.append(states)
        found, tried = found + len(kept[-1]), tried + batch
        if tried >= min(JOINT_TRIAL, 200 * batch) and found < LEAST_HIT_RATE * tried:
            raise InputError(
                f"the safe set is empty or too small to hit: {found} of {tried:,} joint draws were safe; "
                f"use the sequential sampler, {_CURE}"
            )
    return np.concatenate(kept)[:count]
