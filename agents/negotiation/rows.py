"""The start of a step: robots trade states and build their rows."""

from functools import partial

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.negotiation.links import Links
from swarmcbf.agents.negotiation.pair_rows import fixed_shares, own_c, pairs_of
from swarmcbf.agents.negotiation.relay import Gathered, GroupRows, Relay
from swarmcbf.agents.negotiation.step_problem import StepProblem
from swarmcbf.agents.scene import Scene, scene_of, scene_with
from swarmcbf.protocol.events import Exchanges, Reading
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, counting, mask_of, norm, unit
from swarmcbf.scenarios.compiling.arguments import Column, Flags, MutableFlags, Rows, Table
from swarmcbf.scenarios.compiling.loops import compiled, inlined
from swarmcbf.scenarios.constraints.shares import shares_of
from swarmcbf.scenarios.constraints.surroundings import OwnRows, mover_rows
from swarmcbf.scenarios.geometry.grouping import Groups, grouped
from swarmcbf.scenarios.models.fleet import RobotState
from swarmcbf.scenarios.swarm import Swarm

USABLE = 1e25

RowParts = tuple[Ints, Floats, Floats]  # owner, a, c


def build_problem(block: Block, relay: Relay, reading: Reading, desired: Floats) -> Exchanges[StepProblem]:
    swarm, scene, pair_count = block.swarm, scene_of(block, reading), len(reading.seen)
    sightings, are_all_linked = counting(pair_count), reading.all_negotiate and links_every_pair(swarm)
    if not are_all_linked:
        linked, lost = linked_and_lost(block, relay, reading)
    links = Links(block, relay, reading, scene.starts, sightings if are_all_linked else np.flatnonzero(linked))
    swaps_states = swarm.scenario.control.method != "central"  # so that partners build on the same numbers
    if swaps_states and links.is_in_memory:
        links.messages_in_memory += len(links.row)
    elif swaps_states:
        told = yield from links.swap_pairs("state", reading.states.take(reading.observer, axis=0), reading.seen_states)
        if told.tobytes() != reading.seen_states.tobytes():
            scene = scene_with(block, reading, told)
    a, c = scene.own_shares
    if not (are_all_linked or linked.all()):
        c = own_c(pairs_of(scene, reading), linked, lost)
    parts = [(reading.observer, a, c)]

    if relay.group_rows:
        gathered = yield from relay.gather("state", reading.states[relay.owners])
        for group_rows, found in zip(relay.group_rows, gathered, strict=True):
            parts.append(_group_rows(swarm, group_rows, found))
            links.mark_cut_off(pair_count + group_rows.rows.start + np.flatnonzero(~found.complete))
    parts += rows_alone(block, relay, reading)
    desired, (owner, a, c), unusable = made_usable(desired, joined(parts))
    rows = Groups(sightings, scene.starts) if len(c) == pair_count else grouped(owner, len(block))
    c_alone = partial(_whole_constraints, reading, scene)
    return StepProblem(desired, block.limits, owner, rows, a, c, links, c_alone, unusable)


def _whole_constraints(reading: Reading, scene: Scene, silent: Ints) -> Floats:
    is_silent = mask_of(silent, len(reading.seen))
    return own_c(pairs_of(scene, reading), ~is_silent, is_silent)[silent]


def linked_and_lost(block: Block, relay: Relay, reading: Reading) -> tuple[Bools, Bools]:
    """For each sighting: whether the two negotiate, and whether the other robot brakes."""
    lost = np.zeros(len(reading.seen), np.bool_)
    linked = ~lost
    if not reading.all_negotiate:
        brakes = mask_of(reading.braking, (block.worlds[-1] + 1) * block.swarm.size)
        linked = ~brakes[block.numbers][reading.observer]
        brakes[reading.lost] = True
        lost = brakes[reading.seen]
        linked &= ~lost
    if not links_every_pair(block.swarm):
        linked &= _may_talk(block, relay, block.numbers[reading.observer], reading.seen)
    return linked, lost


def links_every_pair(swarm: Swarm) -> bool:
    """A robot negotiates with all that it sees, unless one is lost or brakes."""
    scenario = swarm.scenario
    return swarm.has_pair_barrier and scenario.network.links != "groups" and scenario.control.method != "split"


def rows_alone(block: Block, relay: Relay, reading: Reading) -> list[RowParts]:
    """The rows that a robot shares with nobody."""
    swarm, scene, parts = block.swarm, scene_of(block, reading), []
    if relay.group_rows and swarm.scenario.control.guard:
        parts += _speed_rows(block, reading, relay.members)
    if block.wheeled:
        rows = OwnRows.blank(2 * len(block), block.limits.shape[1])
        count = _fill_drive_rows(scene.robots.table, block.is_wheeled, swarm.scenario.dt, rows)
        parts.append((rows.owner[:count], rows.a[:count], rows.c[:count]))
    if swarm.has_obstacles:
        parts.append(scene.obstacle_rows[:3])
    if reading.movers is not None:
        parts.append(mover_rows(swarm, scene.robots, len(block), swarm.seen_movers(reading.movers))[:3])
    return parts


def joined(parts: list[RowParts]) -> RowParts:
    if len(parts) == 1:
        return parts[0]
    owner, a, c = map(np.concatenate, zip(*parts, strict=True))
    return owner, a, c


def made_usable(desired: Floats, rows: RowParts) -> tuple[Floats, RowParts, Bools]:
    """A user's class may return anything, and what is not finite may reach neither a solver nor a neighbour."""
    owner, a, c = rows
    is_bad_row, unusable = np.empty(len(c), np.bool_), np.empty(len(desired), np.bool_)
    if _find_unusable(desired, a, c, is_bad_row, unusable):
        rows = owner, np.where(is_bad_row[:, None], 0.0, a), np.where(is_bad_row, 0.0, c)
        desired = np.where(unusable[:, None], 0.0, desired)
        unusable[owner[is_bad_row]] = True
    return desired, rows, unusable


@compiled
def _find_unusable(desired: Rows, a: Rows, c: Column, is_bad_row: MutableFlags, is_bad_wish: MutableFlags) -> bool:
    is_any = False
    for k in range(len(c)):
        is_bad_row[k] = not abs(c[k]) + _size(a[k]) < USABLE
        is_any |= is_bad_row[k]
    for robot in range(len(desired)):
        is_bad_wish[robot] = not _size(desired[robot]) < USABLE
        is_any |= is_bad_wish[robot]
    return is_any


@inlined
def _size(entries: Floats) -> float:
    size = 0.0
    for j in range(len(entries)):
        size += abs(entries[j])
    return size


def _may_talk(block: Block, relay: Relay, sender: Ints, receiver: Ints) -> Bools | bool:
    """In a swarm that does not link every pair."""
    if block.swarm.scenario.control.method == "split" or not block.swarm.has_pair_barrier:
        return False
    return np.isin(block.link_key(sender, receiver), block.link_key(relay.ports[:, 0], relay.ports[:, 1]))


def _speed_rows(block: Block, reading: Reading, members: Ints) -> list[RowParts]:
    """v̂·u ≤ k_v (max_speed − ‖v‖), for members of groups only.

    The optimiser would otherwise keep a group together by hurrying its slowest member, which the guard forbids.
    """
    rows, axes = [], block.swarm.model.dimensions
    for model, places in block.swarm.by_model(block.robots[members]):
        if model.is_acceleration_controlled and len(model.input_names) >= axes:
            velocity = reading.states[members[places], axes : 2 * axes]
            a = np.zeros((len(places), block.limits.shape[1]))
            a[:, :axes] = unit(velocity)
            rows.append(
                (members[places], a, block.velocity_gain * (norm(velocity) - block.bodies.max_speed[members[places]]))
            )
    return rows


@compiled
def _fill_drive_rows(robots: Table[RobotState], is_wheeled: Flags, dt: float, rows: OwnRows) -> int:
    """A wheeled robot's limits on its speed, so that its neighbours do not count on it to back away faster."""
    count = 0
    for place in range(len(is_wheeled)):
        robot = robots[place]
        if is_wheeled[place] and robot.has_inertia:
            _set_drive_row(rows, count, place, 1.0, 1 / dt * (robot.speed - robot.max_speed))
            _set_drive_row(rows, count + 1, place, -1.0, -1 / dt * (robot.speed + robot.max_reverse_speed))
            count += 2
        elif is_wheeled[place]:
            _set_drive_row(rows, count, place, -1.0, -robot.max_reverse_speed)
            count += 1
    return count


@inlined
def _set_drive_row(rows: OwnRows, row: int, owner: int, forward: float, c: float) -> None:
    rows.owner[row], rows.c[row] = owner, c
    for j in range(rows.a.shape[1]):
        rows.a[row, j] = forward if j == 0 else 0.0


def _group_rows(swarm: Swarm, group_rows: GroupRows, found: Gathered) -> RowParts:
    """A robot that has not heard every member cannot evaluate the barrier, and gets a row that always holds."""
    group, own = group_rows.group, (np.arange(len(group_rows.place)), group_rows.place)
    shares = shares_of(swarm, group.barrier, np.tile(group.members, (len(group_rows.place), 1)), found.values)
    c = fixed_shares(swarm, shares.members, shares.c) if swarm.scenario.control.method == "split" else shares.c
    return (
        group_rows.owner,
        np.where(found.complete[:, None], shares.a[own], 0.0),
        np.where(found.complete, c[own], 0.0),
    )
