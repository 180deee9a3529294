"""The start of a step: robots trade states and build their rows."""

from functools import partial

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.negotiation.links import Links
from swarmcbf.agents.negotiation.relay import Gathered, GroupRows, Relay
from swarmcbf.agents.negotiation.step_problem import StepProblem
from swarmcbf.protocol.events import Exchanges, Reading
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, any_by, dot, norm, pair_up, total, unit
from swarmcbf.scenarios.constraints.shares import Shares, mover_shares, room_shares, shares_of
from swarmcbf.scenarios.models.differential_drive import DifferentialDrive
from swarmcbf.scenarios.models.wheeled import reverse_limit
from swarmcbf.scenarios.swarm import Swarm

USABLE = 1e25

Rows = tuple[Ints, Floats, Floats]  # owner, a, c


def build_problem(block: Block, relay: Relay, reading: Reading, desired: Floats) -> Exchanges[StepProblem]:
    swarm, method = block.swarm, block.swarm.scenario.control.method
    numbers = block.numbers[reading.observer]
    lost = np.isin(reading.seen, reading.lost) if len(reading.lost) else np.zeros(len(numbers), dtype=np.bool_)
    linked = ~lost & _may_talk(block, relay, numbers, reading.seen)
    if reading.keep_outs:  # a robot that has strayed brakes, so its pairs have nothing to negotiate
        lost |= np.isin(reading.seen, reading.strayed)
        linked &= ~lost & ~np.isin(numbers, reading.strayed)
    links = Links(block, relay, reading, linked)

    own, others = reading.states.take(reading.observer, axis=0), reading.seen_states
    if method != "central":
        others = yield from links.swap_pairs("state", own, others)
    shares = shares_of(swarm, swarm.barrier, np.array([numbers, reading.seen]).T, pair_up(own, others))
    c, c_alone = shares.c[:, 0].copy(), partial(_whole_constraint, swarm, shares, others)
    if not linked.all():
        c = np.where(linked, c, _fixed_shares(swarm, shares)[:, 0])
        c[lost] = c_alone(np.flatnonzero(lost))
    parts = [(reading.observer, shares.a[:, 0], c)]

    if relay.group_rows:
        owners = np.concatenate([group_rows.owner for group_rows in relay.group_rows])
        for group_rows, found in zip(
            relay.group_rows, (yield from relay.gather("state", reading.states[owners])), strict=True
        ):
            parts.append(_group_rows(swarm, group_rows, found))
            links.mark_cut_off(len(c) + group_rows.rows.start + np.flatnonzero(~found.complete))
        if swarm.scenario.control.guard:
            parts += _speed_rows(block, reading, np.unique(owners))
    parts += _drive_rows(block, reading)
    alone = [room_shares(swarm, block.robots, reading.states)] if swarm.has_obstacles else []
    alone += [] if reading.movers is None else [mover_shares(swarm, block.robots, reading.states, reading.movers)]
    parts += [(shares.members[:, 0], shares.a[:, 0], shares.c[:, 0]) for shares in alone]
    owner, a, c = (np.concatenate(part) for part in zip(*parts, strict=True))
    # A user's class may return anything, and what is not finite may reach neither a solver nor a neighbour.
    bad_row, bad_desired = ~(np.abs(c) + total(np.abs(a)) < USABLE), ~(total(np.abs(desired)) < USABLE)
    if bad_row.any() or bad_desired.any():
        a[bad_row], c[bad_row], desired = 0.0, 0.0, np.where(bad_desired[:, None], 0.0, desired)
    unusable = bad_desired | any_by(owner, bad_row, len(block))
    return StepProblem(desired, block.limits, owner, np.ascontiguousarray(a), c, links, c_alone, unusable)


def _may_talk(block: Block, relay: Relay, sender: Ints, receiver: Ints) -> Bools | bool:
    scenario = block.swarm.scenario
    if scenario.control.method == "split" or not block.swarm.has_pair_barrier:
        return False
    if scenario.network.links == "groups":
        return np.isin(block.link_key(sender, receiver), block.link_key(relay.ports[:, 0], relay.ports[:, 1]))
    return True


def _fixed_shares(swarm: Swarm, shares: Shares) -> Floats:
    """Each member's c when nobody negotiates: the constraint is divided in proportion to the input limits."""
    strength: Floats = swarm.limits[shares.members % swarm.size, 0]
    return strength * (total(shares.c) / total(strength))[:, None]


def _whole_constraint(swarm: Swarm, shares: Shares, others: Floats, rows: Ints) -> Floats:
    brake = swarm.model.brake(others[rows], swarm.bodies.take(shares.members[rows, 1]), swarm.scenario.dt)
    return total(shares.c[rows]) + dot(shares.a[rows, 1], brake)


def _speed_rows(block: Block, reading: Reading, members: Ints) -> list[Rows]:
    """v̂·u ≤ k_v (max_speed − ‖v‖), for members of groups only.

    The optimiser would otherwise keep a group together by hurrying its slowest member, which the guard forbids.
    """
    rows, axes = [], block.swarm.model.dimensions
    for model, places in block.swarm.by_model(block.robots[members]):
        if model.is_acceleration_controlled:
            velocity, a = (
                reading.states[members[places], axes : 2 * axes],
                np.zeros((len(places), block.limits.shape[1])),
            )
            a[:, :axes] = unit(velocity)
            rows.append(
                (members[places], a, block.velocity_gain * (norm(velocity) - block.bodies.max_speed[members[places]]))
            )
    return rows


def _drive_rows(block: Block, reading: Reading) -> list[Rows]:
    """A wheeled robot's limits on its speed, so that its neighbours do not count on it to back away faster."""
    rows = []
    for model, places in block.wheeled:
        forward, bodies = np.eye(1, block.limits.shape[1]).repeat(len(places), axis=0), block.bodies.take(places)
        if isinstance(model, DifferentialDrive):
            speed, gain = reading.states[places, 3], 1 / block.swarm.scenario.dt
            rows += [
                (places, forward, gain * (speed - bodies.max_speed)),
                (places, -forward, -gain * (speed + reverse_limit(bodies))),
            ]
        else:
            rows.append((places, -forward, -reverse_limit(bodies)))
    return rows


def _group_rows(swarm: Swarm, group_rows: GroupRows, found: Gathered) -> Rows:
    """A robot that has not heard every member cannot evaluate the barrier, and gets a row that always holds."""
    group, own = group_rows.group, (np.arange(len(group_rows.place)), group_rows.place)
    shares = shares_of(swarm, group.barrier, np.tile(group.members, (len(group_rows.place), 1)), found.values)
    c = _fixed_shares(swarm, shares) if swarm.scenario.control.method == "split" else shares.c
    return (
        group_rows.owner,
        np.where(found.complete[:, None], shares.a[own], 0.0),
        np.where(found.complete, c[own], 0.0),
    )
