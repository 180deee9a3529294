"""Takes a run's orders from its plant and its console, and carries out or refuses each."""

import reprlib
from typing import Any

import numpy as np

from swarmcbf.agents.goals.orders import VERBS
from swarmcbf.agents.goals.state import Goals
from swarmcbf.agents.plants.connection import PlantConnection
from swarmcbf.coordinator.engines.base import Engine, OperatorOrder, RunOptions
from swarmcbf.protocol.events import Verb
from swarmcbf.scenarios.arrays import Floats, norm
from swarmcbf.scenarios.errors import InputError, name_some, printable, shortened, suggest
from swarmcbf.scenarios.geometry.segments import shortest_link

BLIND_STEPS = 3  # for which a moving robot may go on, before it sees one that was put down


class OrderDesk:
    def __init__(self, goals: Goals, plant: PlantConnection, options: RunOptions) -> None:
        self._goals = goals
        self._swarm = goals.block.swarm
        self._plant = plant
        self._options = options
        self._last_refusals: list[str] = []  # a plant may repeat its orders in every step
        self._unrecorded: list[tuple[Verb, int]] = []
        self._unanswered: list[tuple[list[int], OperatorOrder]] = []

    @property
    def is_open(self) -> bool:
        """Whether orders can come at all."""
        return self._plant.gives_orders or self._options.console is not None

    def take(self, engine: Engine, states: Floats) -> None:
        refusals = []
        for order in self._plant.orders():
            try:
                if not isinstance(order, list | tuple) or len(order) != 2:
                    raise InputError(f"it must be a verb and an id, not {reprlib.repr(order)}")
                self._carry_out(order[0], order[1], engine, states)
            except InputError as error:
                refusals.append(f"an order from the plant is refused: {printable(str(error))}")
        for refusal in refusals:
            if refusal not in self._last_refusals:
                self._options.warn(refusal)
        self._last_refusals = refusals
        while (console := self._options.console) is not None and not console.empty():
            if (order := console.get()).answer.set_running_or_notify_cancel():
                self._obey(order, engine, states)

    def carried_out(self) -> list[tuple[Verb, int]]:
        """Since the last call."""
        orders, self._unrecorded = self._unrecorded, []
        return orders

    def answer(self) -> None:
        """Follows a step, so that the statuses show what was done. A goal may have to wait longer for its route."""
        waiting, self._unanswered = self._unanswered, []
        for robots, order in waiting:
            if order.verb == "goto" and self._goals.awaiting_routes[robots[0]]:
                self._unanswered.append((robots, order))
            elif order.verb == "goto" and (why := self._goals.refusals.get(robots[0])):
                order.answer.set_exception(InputError(f"robot {order.robot} keeps its goal. {why}"))
            else:
                self._confirm(order, robots)

    def _obey(self, order: OperatorOrder, engine: Engine, states: Floats) -> None:
        try:
            if order.verb == "goto":
                self._send(order, engine)
            elif order.verb not in VERBS:
                raise InputError(
                    f"there is no order {shortened(order.verb)!r}; {suggest(order.verb, ['goto', *VERBS])}"
                )
            elif order.numbers:
                raise InputError("only goto takes numbers")
            else:
                self._unanswered.append((self._carry_out(order.verb, order.robot, engine, states), order))
        except InputError as error:
            order.answer.set_exception(error)

    def _confirm(self, order: OperatorOrder, robots: list[int]) -> None:
        names = name_some(self._swarm.ids[robot] for robot in robots) or "no robot"
        words = f"{order.verb} {names}" + "".join(f" {number:g}" for number in order.numbers)
        self._options.notify(f"order: {words}")
        order.answer.set_result(words)

    def _carry_out(self, verb: Any, robot: Any, engine: Engine, states: Floats) -> list[int]:
        robots = self._goals.orders.checked(verb, robot)
        if verb == "cancel":
            _check_listens(engine)
        if verb == "add" and self._plant.simulation:
            self._check_room_for(robots, states)
        self._goals.order(verb, robots)
        self._unrecorded += [(verb, robot) for robot in robots]
        return robots

    def _send(self, order: OperatorOrder, engine: Engine) -> None:
        swarm, axes = self._swarm, self._swarm.model.dimensions
        if order.robot is None:
            raise InputError(f"goto needs a robot; {suggest('', swarm.ids)}")
        (robot,) = self._goals.orders.places_of(order.robot)
        turns = bool(swarm.takes_heading[robot])
        if len(order.numbers) not in (axes, axes + turns) or not np.isfinite(order.numbers).all():
            numbers = " ".join("XYZ"[:axes]) + ", and if you like a heading in radians" * turns
            raise InputError(f"goto needs finite numbers for robot {order.robot}: {numbers}")
        _check_listens(engine)
        self._goals.send(robot, np.array([*order.numbers, np.nan][: axes + 1]))
        self._unanswered.append(([robot], order))

    def _check_room_for(self, robots: list[int], states: Floats) -> None:
        """A simulation puts a robot down where it was removed, where a person would first look."""
        swarm, orders = self._swarm, self._goals.orders
        assert self._plant.simulation
        on_floor = ~orders.absent
        starts = np.where(
            on_floor[:, None], swarm.model.position(states), swarm.model.position(self._plant.simulation.states)
        )
        ends = np.where(on_floor[:, None], swarm.stop_points(states), starts)
        reach = swarm.bodies.radius + BLIND_STEPS * swarm.scenario.dt * swarm.speeds(states) * on_floor
        on_floor = on_floor | orders.expected
        for robot in robots:
            others = np.flatnonzero(on_floor)
            place, stretch = starts[[robot] * len(others)], swarm.pair_stretch(np.full_like(others, robot), others)
            apart = norm(shortest_link(*(points * stretch for points in (place, place, starts[others], ends[others]))))
            if len(near := others[apart < reach[robot] + reach[others]]):
                raise InputError(
                    f"cannot add robot {swarm.ids[robot]}: robot {swarm.ids[near[0]]} is too near its place"
                )
            on_floor[robot] = True


def _check_listens(engine: Engine) -> None:
    if not engine.takes_targets():
        raise InputError("an agent is of an earlier release, which cannot change its goal")
