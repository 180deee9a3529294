"""Takes a run's orders from its plant and its console, and carries out or refuses each."""

from typing import Any

from swarmcbf.agents.goals.requests import GoalRequest, padded_goal
from swarmcbf.agents.goals.state import Goals
from swarmcbf.agents.plants.connection import PlantConnection
from swarmcbf.agents.plants.orders import PlantOrders
from swarmcbf.coordinator.engines.base import OperatorOrder, RunOptions
from swarmcbf.coordinator.run.order_checks import check_room_for, confirm, robots_for
from swarmcbf.protocol.events import Verb
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.errors import InputError

BLIND_STEPS = 3  # for which a moving robot may go on, before it sees one that was put down


class OrderHandler:
    def __init__(self, goals: Goals, plant: PlantConnection, options: RunOptions) -> None:
        self._goals = goals
        self._swarm = goals.block.swarm
        self._plant = plant
        self._options = options
        self._plant_orders = PlantOrders(plant, goals.orders, options.warn)
        self._unrecorded: list[tuple[Verb, int]] = []
        self._unanswered: list[tuple[OperatorOrder, list[int], GoalRequest | None]] = []  # only a goto has a request

    @property
    def is_open(self) -> bool:
        """Whether orders can come at all."""
        return self._plant.gives_orders or self._options.console is not None

    def take(self, states: Floats) -> None:
        self._plant_orders.take(lambda verb, robots: self._carry_out(verb, robots, states))
        while (console := self._options.console) is not None and not console.empty():
            if (order := console.get()).answer.set_running_or_notify_cancel():
                self._obey(order, states)

    def carried_out(self) -> list[tuple[Verb, int]]:
        """Since the last call."""
        orders, self._unrecorded = self._unrecorded, []
        return orders

    def answer(self) -> None:
        """Follows a step, so that the statuses show what was done. A goal may have to wait longer for its route."""
        unanswered, self._unanswered = self._unanswered, []
        for order, robots, request in unanswered:
            if request and request.is_open:
                self._unanswered.append((order, robots, request))
            elif request and request.objection:
                order.answer.set_exception(InputError(f"robot {order.robot} keeps its goal. {request.refusal}"))
            else:
                confirm(order, [self._swarm.ids[robot] for robot in robots], self._options.notify)

    def _obey(self, order: OperatorOrder, states: Floats) -> None:
        try:
            robots = robots_for(order, self._goals)
            if order.verb == "goto":
                goal = padded_goal(order.numbers, self._swarm.model.dimensions)
                self._unanswered.append((order, robots, self._goals.propose(robots[0], goal)))
            else:
                self._carry_out(order.verb, robots, states)
                self._unanswered.append((order, robots, None))
        except InputError as error:
            order.answer.set_exception(error)

    def _carry_out(self, verb: Any, robots: list[int], states: Floats) -> None:
        if verb == "add" and (simulation := self._plant.simulation):
            check_room_for(robots, self._goals, states, simulation.states, BLIND_STEPS * self._swarm.scenario.dt)
        self._goals.order(verb, robots)
        self._unrecorded += [(verb, robot) for robot in robots]
