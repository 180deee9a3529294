"""A robot's part in drawing states from H = B ∩ X. Results have the shape (samples, robots, state).

The states of robots that are not partners stay NaN.
"""

import numpy as np

from swarmcbf.agents.verification.local_view import LocalView
from swarmcbf.protocol.events import Exchanges
from swarmcbf.scenarios.arrays import Bools, Floats
from swarmcbf.scenarios.constraints.domain import draw_states
from swarmcbf.scenarios.errors import InputError

DRAWS_BEFORE_EMPTY = 100
MOST_BACKTRACKS = 100
JOINT_TRIAL = 100_000  # candidates, after which joint sampling must have shown LEAST_HIT_RATE
LEAST_HIT_RATE = 1e-4

_CURE = "enlarge verification.max_distance, lower verification.max_speed, or use fewer or smaller robots"


def sample_in_sequence(view: LocalView, generator: "np.random.Generator", count: int) -> Exchanges[Floats]:
    """Algorithm 3: robots draw in turn, and one that finds no room sends the turn back by F robots.

    F counts a sample's failures, and starts at 0 for each sample. Samples are i.i.d. but not uniform on H.
    """
    swarm = view.swarm
    states = np.full((count, *swarm.start.shape), np.nan)
    turn, failures = np.zeros(count, dtype=np.int64), np.zeros(count, dtype=np.int64)
    while (robot := int(turn.min())) < swarm.size:
        due = np.flatnonzero(turn == robot)
        drawn, found = states[due, robot], np.zeros(len(due))
        if robot == view.robot:
            drawn, found = _draw_beside_earlier_robots(view, generator, states[due])
        found = yield from view.announce("flag", robot, view.everyone, found)
        states[due, robot] = yield from view.announce("sample", robot, view.partners, drawn)
        failures[due] += found == 0
        turn[due] = np.where(found == 1, robot + 1, np.maximum(robot - failures[due], 0))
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
    """Each constraint is checked by its last member, who knows all of its states."""
    safe = np.ones(len(states), dtype=np.bool_)
    for constraint in view.constraints:
        if constraint.members.max() == view.robot:
            safe &= constraint.is_safe(states)
    return safe


def sample_jointly(view: LocalView, generator: "np.random.Generator", count: int, batch: int) -> Exchanges[Floats]:
    """All robots draw at once and keep the candidates that are safe for all, which is uniform on H."""
    swarm, kept, found, tried = view.swarm, [], 0, 0
    while found < count:
        states = np.full((batch, *swarm.start.shape), np.nan)
        states[:, view.robot] = own = draw_states(swarm, view.robot, generator, batch)
        states[:, view.partners] = (yield from view.swap("sample", view.partners, own)).swapaxes(0, 1)
        kept.append(states[~(yield from view.anyone(~_closes_safely(view, states)))])
        found, tried = found + len(kept[-1]), tried + batch
        if tried >= min(JOINT_TRIAL, 200 * batch) and found < LEAST_HIT_RATE * tried:
            raise InputError(
                f"the safe set is empty or too small to hit: {found} of {tried:,} joint draws were safe; "
                f"use the sequential sampler, {_CURE}"
            )
    return np.concatenate(kept)[:count]
