"""A robot's part in drawing states from H = B ∩ X. Results have the shape (samples, robots, state).

The states of robots that are not acquaintances stay NaN.
"""

import numpy as np

from swarmcbf.agents.verification.outlook import Outlook
from swarmcbf.protocol.events import Talk
from swarmcbf.scenarios.arrays import Bools, Floats
from swarmcbf.scenarios.domain import clear_of_room, draw_states
from swarmcbf.scenarios.errors import InputError

DRAWS_BEFORE_EMPTY = 100
MOST_BACKTRACKS = 100
JOINT_TRIAL = 100_000  # candidates, after which joint sampling must have shown LEAST_HIT_RATE
LEAST_HIT_RATE = 1e-4

_CURE = "enlarge verification.max_distance, lower verification.max_speed, or use fewer or smaller robots"


def sample_in_sequence(outlook: Outlook, generator: "np.random.Generator", count: int) -> Talk[Floats]:
    """Algorithm 3: robots draw in turn, and one that finds no room sends the turn back by F robots.

    F counts a sample's failures, and starts at 0 for each sample. Samples are i.i.d. but not uniform on H.
    """
    swarm = outlook.swarm
    states = np.full((count, *swarm.start.shape), np.nan)
    turn, failures = np.zeros(count, dtype=np.int64), np.zeros(count, dtype=np.int64)
    while (robot := int(turn.min())) < swarm.size:
        due = np.flatnonzero(turn == robot)
        drawn, found = states[due, robot], np.zeros(len(due))
        if robot == outlook.robot:
            drawn, found = _draw_beside_earlier_robots(outlook, generator, states[due])
        found = yield from outlook.announce("flag", robot, outlook.everyone, found)
        states[due, robot] = yield from outlook.announce("sample", robot, outlook.acquaintances, drawn)
        failures[due] += found == 0
        turn[due] = np.where(found == 1, robot + 1, np.maximum(robot - failures[due], 0))
        if failures.max() > MOST_BACKTRACKS:
            raise InputError(
                f"the safe set is empty or too small to hit: after {MOST_BACKTRACKS} backtracks, "
                f"robot {swarm.ids[robot]!r} still finds no safe state; {_CURE}"
            )
    return states


def _draw_beside_earlier_robots(
    outlook: Outlook, generator: "np.random.Generator", states: Floats
) -> tuple[Floats, Floats]:
    """The drawn states, and a 1 where the draw is safe."""
    robot, pending = outlook.robot, np.arange(len(states))
    for _ in range(DRAWS_BEFORE_EMPTY):
        states[pending, robot] = draw_states(outlook.swarm, robot, generator, len(pending))
        pending = pending[~_closes_safely(outlook, states[pending])]
        if not len(pending):
            break
    return states[:, robot], np.where(np.bincount(pending, minlength=len(states)), 0.0, 1.0)


def _closes_safely(outlook: Outlook, states: Floats) -> Bools:
    """Each constraint is checked by its last member, who knows all of its states."""
    safe = np.ones(len(states), dtype=np.bool_)
    for barrier, members in outlook.constraints:
        if barrier is None:
            safe &= clear_of_room(outlook.swarm, outlook.robot, states[:, outlook.robot])
        elif members.max() == outlook.robot:
            safe &= barrier.is_safe(states[:, members], outlook.swarm.bodies.take(np.tile(members, (len(states), 1))))
    return safe


def sample_jointly(outlook: Outlook, generator: "np.random.Generator", count: int, batch: int) -> Talk[Floats]:
    """All robots draw at once and keep the candidates that are safe for all, which is uniform on H."""
    swarm, kept, found, tried = outlook.swarm, [], 0, 0
    while found < count:
        states = np.full((batch, *swarm.start.shape), np.nan)
        states[:, outlook.robot] = own = draw_states(swarm, outlook.robot, generator, batch)
        states[:, outlook.acquaintances] = (yield from outlook.swap("sample", outlook.acquaintances, own)).swapaxes(
            0, 1
        )
        kept.append(states[~(yield from outlook.anyone(~_closes_safely(outlook, states)))])
        found, tried = found + len(kept[-1]), tried + batch
        if tried >= min(JOINT_TRIAL, 200 * batch) and found < LEAST_HIT_RATE * tried:
            raise InputError(
                f"the safe set is empty or too small to hit: {found} of {tried:,} joint draws were safe; "
                f"use the sequential sampler, {_CURE}"
            )
    return np.concatenate(kept)[:count]
