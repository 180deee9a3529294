"""Whether an order can be carried out, and its confirmation. Each check raises an InputError that says why not."""

import numpy as np

from swarmcbf.agents.goals.orders import VERBS
from swarmcbf.agents.goals.state import Goals
from swarmcbf.coordinator.engines.base import OperatorOrder
from swarmcbf.scenarios.arrays import Floats, norm
from swarmcbf.scenarios.errors import InputError, Notify, name_some, shortened, suggest
from swarmcbf.scenarios.geometry.segments import shortest_links


def robots_for(order: OperatorOrder, goals: Goals) -> list[int]:
    """Those that an operator's order applies to."""
    check_form(order)
    if order.verb == "goto":
        return [_robot_to_send(order, goals)]
    return goals.orders.checked(order.verb, order.robot)


def check_form(order: OperatorOrder) -> None:
    """What must hold whatever the robots are doing."""
    if order.verb not in ("goto", *VERBS):
        raise InputError(f"there is no order {shortened(order.verb)!r}; {suggest(order.verb, ['goto', *VERBS])}")
    if order.numbers and order.verb != "goto":
        raise InputError("only goto takes numbers")


def _robot_to_send(order: OperatorOrder, goals: Goals) -> int:
    swarm, axes = goals.block.swarm, goals.block.swarm.model.dimensions
    if order.robot is None:
        raise InputError(f"goto needs a robot; {suggest('', swarm.ids)}")
    (robot,) = goals.orders.places_of(order.robot)
    turns = bool(swarm.takes_heading[robot])
    if len(order.numbers) not in (axes, axes + turns) or not np.isfinite(order.numbers).all():
        numbers = " ".join("XYZ"[:axes])
        if turns:
            numbers += ", and if you like a heading in radians"
        raise InputError(f"goto needs finite numbers for robot {order.robot}: {numbers}")
    return robot


def check_room_for(robots: list[int], goals: Goals, states: Floats, bodies: Floats, blind_time: float) -> None:
    """A simulation puts a robot down where it was removed, where a person would first look.

    `bodies` has the absent robots' places. The others may go on for `blind_time` before they know of a new one.
    """
    swarm, orders = goals.block.swarm, goals.orders
    on_floor = ~orders.absent
    starts = np.where(on_floor[:, None], swarm.model.position(states), swarm.model.position(bodies))
    ends = np.where(on_floor[:, None], swarm.stop_points(states), starts)
    reach = swarm.bodies.radius + blind_time * swarm.speeds(states) * on_floor
    on_floor = on_floor | orders.expected
    for robot in robots:
        others = np.flatnonzero(on_floor)
        place, stretch = starts[[robot] * len(others)], swarm.pair_stretch(np.full_like(others, robot), others)
        apart = norm(shortest_links(*(points * stretch for points in (place, place, starts[others], ends[others]))))
        if len(near := others[apart < reach[robot] + reach[others]]):
            raise InputError(f"cannot add robot {swarm.ids[robot]}: robot {swarm.ids[near[0]]} is too near its place")
        on_floor[robot] = True


def confirm(order: OperatorOrder, names: list[str], notify: Notify) -> None:
    words = f"{order.verb} {name_some(names) or 'no robot'}" + "".join(f" {number:g}" for number in order.numbers)
    notify(f"order: {words}")
    order.answer.set_result(words)
