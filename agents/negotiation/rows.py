"""The start of a step: robots trade states and build their rows."""

from functools import cache

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.kernel import compiled
from swarmcbf.agents.negotiation.links import Links
from swarmcbf.agents.negotiation.pair_rows import PairRows, fixed_shares
from swarmcbf.agents.negotiation.relay import Gathered, GroupRows, Relay
from swarmcbf.agents.negotiation.step_problem import StepProblem
from swarmcbf.protocol.events import Exchanges, Reading
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, any_by, norm, total, unit
from swarmcbf.scenarios.constraints.shares import mover_shares, room_shares, shares_of
from swarmcbf.scenarios.models.differential_drive import DifferentialDrive
from swarmcbf.scenarios.models.wheeled import reverse_limit
from swarmcbf.scenarios.swarm import Swarm

USABLE = 1e25

Rows = tuple[Ints, Floats, Floats]  # owner, a, c


def build_problem(block: Block, relay: Relay, reading: Reading, desired: Floats) -> Exchanges[StepProblem]:
    swarm, (linked, lost) = block.swarm, linked_and_lost(block, relay, reading)
    links = Links(block, relay, reading, linked)
    others = reading.seen_states
    if swarm.scenario.control.method != "central":
        others = yield from links.swap_pairs("state", reading.states.take(reading.observer, axis=0), others)
    pairs = PairRows(block, reading, others)
    c = pairs.c[:, 0] if linked.all() else pairs.without_links(pairs.c[:, 0], ~linked, lost)
    parts = [(reading.observer, pairs.a[:, 0], c)]

    if relay.group_rows:
        gathered = yield from relay.gather("state", reading.states[relay.owners])
        for group_rows, found in zip(relay.group_rows, gathered, strict=True):
            parts.append(_group_rows(swarm, group_rows, found))
            links.mark_cut_off(len(c) + group_rows.rows.start + np.flatnonzero(~found.complete))
    desired, (owner, a, c), unusable = made_usable(desired, joined([*parts, rows_alone(block, relay, reading)]))
    return StepProblem(desired, block.limits, owner, a, c, links, pairs.whole_constraint, unusable)


def linked_and_lost(block: Block, relay: Relay, reading: Reading) -> tuple[Bools, Bools]:
    """For each sighting: whether the two negotiate, and whether the other robot brakes."""
    numbers = block.numbers[reading.observer]
    lost = np.isin(reading.seen, reading.lost) if len(reading.lost) else np.zeros(len(numbers), dtype=np.bool_)
    linked = ~lost & _may_talk(block, relay, numbers, reading.seen)
    if reading.keep_outs or reading.halted:
        brakes = block.holds(reading.braking)
        lost |= brakes[reading.seen] if block.is_whole else np.isin(reading.seen, reading.braking)
        linked &= ~lost & ~brakes[reading.observer]
    return linked, lost


def links_every_pair(swarm: Swarm) -> bool:
    """The swarm has no groups, and a robot negotiates with all that it sees, unless one is lost or brakes."""
    return swarm.has_pair_barrier and not swarm.groups and swarm.scenario.network.links != "groups"


def rows_alone(block: Block, relay: Relay, reading: Reading) -> Rows:
    """The rows that a robot shares with nobody."""
    swarm, parts = block.swarm, []
    if not (relay.group_rows or block.wheeled or swarm.has_obstacles) and reading.movers is None:
        return _no_rows(block.limits.shape[1])
    if relay.group_rows and swarm.scenario.control.guard:
        parts += _speed_rows(block, reading, np.unique(relay.owners))
    found = _compiled_rows_alone(block, reading)
    parts += [found] if found else _drive_rows(block, reading)
    alone = []
    if swarm.volume or (swarm.room and not found):
        alone.append(room_shares(swarm, block.robots, reading.states))
    if reading.movers is not None:
        alone.append(mover_shares(swarm, block.numbers, reading.states, reading.movers))
    parts += [(shares.members[:, 0], shares.a[:, 0], shares.c[:, 0]) for shares in alone]
    if found and len(parts) == 1:
        return found
    return joined(parts) if parts else _no_rows(block.limits.shape[1])


def _compiled_rows_alone(block: Block, reading: Reading) -> Rows | None:
    if not (block.fleet and (block.wheeled or block.swarm.room)):
        return None
    found = compiled.rows_alone(block.seeing(reading), *block.barrier, *block.edges)
    return (found[0], found[1], found[2]) if found else None


@cache
def _no_rows(width: int) -> Rows:
    return np.empty(0, dtype=np.int64), np.empty((0, width)), np.empty(0)


def joined(parts: list[Rows]) -> Rows:
    owner, a, c = map(np.concatenate, zip(*parts, strict=True))
    return owner, np.ascontiguousarray(a), c


def made_usable(desired: Floats, rows: Rows) -> tuple[Floats, Rows, Bools]:
    """A user's class may return anything, and what is not finite may reach neither a solver nor a neighbour."""
    owner, a, c = rows
    bad_row, bad_desired = ~(np.abs(c) + total(np.abs(a)) < USABLE), ~(total(np.abs(desired)) < USABLE)
    if bad_row.any() or bad_desired.any():
        a[bad_row], c[bad_row], desired = 0.0, 0.0, np.where(bad_desired[:, None], 0.0, desired)
    return desired, rows, bad_desired | any_by(owner, bad_row, len(desired))


def _may_talk(block: Block, relay: Relay, sender: Ints, receiver: Ints) -> Bools | bool:
    scenario = block.swarm.scenario
    if scenario.control.method == "split" or not block.swarm.has_pair_barrier:
        return False
    if scenario.network.links == "groups":
        return np.isin(block.link_key(sender, receiver), block.link_key(relay.ports[:, 0], relay.ports[:, 1]))
    return True


def _speed_rows(block: Block, reading: Reading, members: Ints) -> list[Rows]:
    """v̂·u ≤ k_v (max_speed − ‖v‖), for members of groups only.

    The optimiser would otherwise keep a group together by hurrying its slowest member, which the guard forbids.
    """
    rows, axes = [], block.swarm.model.dimensions
    for model, places in block.swarm.by_model(block.robots[members]):
        if model.is_acceleration_controlled:
            velocity = reading.states[members[places], axes : 2 * axes]
            a = np.zeros((len(places), block.limits.shape[1]))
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
    c = fixed_shares(swarm, shares.members, shares.c) if swarm.scenario.control.method == "split" else shares.c
    return (
        group_rows.owner,
        np.where(found.complete[:, None], shares.a[own], 0.0),
        np.where(found.complete, c[own], 0.0),
    )
