"""Passes an operator's orders on to the robots, again and again until each has confirmed."""

from dataclasses import dataclass
from typing import Any

from swarmcbf.agents.claims.claimant import Claimant, remover_of
from swarmcbf.agents.claims.terms import Terms
from swarmcbf.coordinator.engines.base import OperatorOrder
from swarmcbf.coordinator.onboard.dispatching import Dispatching
from swarmcbf.coordinator.onboard.fleet_state import FleetState
from swarmcbf.coordinator.run.order_checks import check_form, check_room_for, confirm, robots_for
from swarmcbf.protocol.claims import Claim, Echo, Join, Reservation, Starting
from swarmcbf.protocol.wire.onboard import Order
from swarmcbf.scenarios.errors import InputError, Notify, RunError, name_some, printable
from swarmcbf.scenarios.schema import FARTHEST

PATIENCE = 4.0  # leases, of which a removal takes over two
NEVER_WITHDRAWN = "hold", "cancel", "remove"  # these cannot set a robot going as a surprise


@dataclass
class _Open:
    order: OperatorOrder
    robots: list[int]
    serial: int
    deadline: float


class OrderRelay:
    def __init__(
        self, terms: Terms, session: int, fleet_state: FleetState, dispatching: Dispatching, notify: Notify
    ) -> None:
        self._terms = terms
        self._session = session
        self._fleet_state = fleet_state
        self._dispatching = dispatching
        self._notify = notify
        self._serial = 0
        self.unconfirmed: dict[int, list[Order]] = {robot: [] for robot in range(terms.swarm.size)}
        self._removers: dict[int, Claimant] = {}  # for robots that cannot take themselves off the floor
        self._open: list[_Open] = []

    @property
    def is_busy(self) -> bool:
        return bool(self._open)

    def give(self, order: OperatorOrder, now: float, is_simulated: bool) -> None:
        try:
            robots = self._checked(order, is_simulated)
        except InputError as error:
            order.answer.set_exception(error)
            return
        self._serial += 1
        verb: Any = order.verb
        for robot in robots:
            self.unconfirmed[robot].append(Order(self._serial, verb, order.numbers))
            if verb == "remove" and not self._can_remove_itself(robot, now):
                self._removers[robot] = remover_of(robot, self._terms, self._session + self._serial + robot, now)
        self._open.append(_Open(order, robots, self._serial, now + PATIENCE * self._terms.lease))

    def _can_remove_itself(self, robot: int, now: float) -> bool:
        return not self._fleet_state.is_silent(robot, now) and bool(self._fleet_state.latest[robot].telemetry.region)

    def _checked(self, order: OperatorOrder, is_simulated: bool) -> list[int]:
        goals, states = self._dispatching.goals, self._dispatching.states
        check_form(order)
        named = self._terms.swarm.index.get(order.robot or "")
        if order.verb == "remove" and any(named in missing for missing in self._fleet_state.missing.values()):
            return goals.orders.places_of(order.robot)  # even if it was removed before the witnesses forgot
        robots = robots_for(order, goals)
        if max(map(abs, order.numbers), default=0) > FARTHEST:
            raise InputError(f"robot {order.robot} keeps its goal: the new one is past the limit of {FARTHEST:g}")
        if order.verb == "add" and is_simulated:
            bodies = states.copy()
            for robot, sighting in self._fleet_state.latest.items():
                bodies[robot] = sighting.telemetry.body
            check_room_for(robots, goals, states, bodies, self._terms.lease)
        return robots

    def receive(self, message: Echo | Reservation | Starting) -> None:
        for remover in self._removers.values():
            remover.receive(message)

    def removals(self, now: float) -> list[Claim | Join]:
        """For all witnesses."""
        for robot in [robot for robot, remover in self._removers.items() if remover.permit(now)]:
            del self._removers[robot]
            self.unconfirmed[robot] = [order for order in self.unconfirmed[robot] if order.verb != "remove"]
        return [remover.announce_removal(now) for remover in self._removers.values()]

    def answer(self, now: float) -> None:
        for robot, sighting in self._fleet_state.latest.items():
            if sighting.telemetry.session == self._session:
                done = sighting.telemetry.orders_done
                self.unconfirmed[robot] = [order for order in self.unconfirmed[robot] if order.serial > done]
        self._open = [one for one in self._open if not self._is_answered(one, now)]

    def _is_answered(self, given: _Open, now: float) -> bool:
        order, ids = given.order, self._terms.swarm.ids
        if order.verb == "goto" and (why := self._refusal_of(given)):
            self._withdraw(given, given.robots)  # the robot's next process must not get the order either
            order.answer.set_exception(InputError(f"robot {order.robot} keeps its goal. {printable(why)}"))
            return True
        late = [robot for robot in given.robots if self._is_awaited(robot, given)]
        if late and now < given.deadline:
            return False
        if late:
            order.answer.set_exception(RunError(self._given_up(given, late)))
        elif order.verb == "goto" and (telemetry := self._fleet_state.latest[given.robots[0]].telemetry).is_routing:
            may_store = telemetry.round_trip is not None or telemetry.is_absent or now < given.deadline
            if may_store and not self._fleet_state.is_silent(given.robots[0], now):
                return False
            order.answer.set_exception(RunError(f"robot {order.robot} was cut off while planning its way to the goal"))
        else:
            confirm(order, [ids[robot] for robot in given.robots], self._notify)
        return True

    def _refusal_of(self, given: _Open) -> str | None:
        sighting = self._fleet_state.latest.get(given.robots[0])
        if sighting is None or sighting.telemetry.session != self._session:
            return None
        return dict(sighting.telemetry.refused_orders).get(given.serial)

    def _is_awaited(self, robot: int, given: _Open) -> bool:
        is_being_removed = given.order.verb == "remove" and robot in self._removers
        return is_being_removed or any(order.serial == given.serial for order in self.unconfirmed[robot])

    def _given_up(self, given: _Open, late: list[int]) -> str:
        names = name_some(self._terms.swarm.ids[robot] for robot in late)
        words = f"robot {names} has not confirmed the order {given.order.verb}"
        if len(late) < len(given.robots):
            words += ", though the others have"
        if given.order.verb in NEVER_WITHDRAWN:
            return f"{words}. The coordinator keeps sending it for as long as it runs"
        self._withdraw(given, late)
        words += ". It is not sent again, but it may have got through. Give it again once the robot answers"
        standing = {order.verb for robot in late for order in self.unconfirmed[robot]}
        earlier = [f"An earlier {verb} is still being sent" for verb in NEVER_WITHDRAWN if verb in standing]
        return ". ".join([words, *earlier])

    def _withdraw(self, given: _Open, robots: list[int]) -> None:
        for robot in robots:
            self.unconfirmed[robot] = [order for order in self.unconfirmed[robot] if order.serial != given.serial]
