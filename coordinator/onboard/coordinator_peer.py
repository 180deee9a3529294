"""The coordinator as one peer among the robots. It has no I/O and no clock, and nobody depends on it."""

import math
from concurrent.futures import Executor

from swarmcbf.agents.onboard.membership import Membership
from swarmcbf.agents.onboard.peer import Peer, Unanswered
from swarmcbf.coordinator.engines.base import RunOptions
from swarmcbf.coordinator.onboard.dispatching import Dispatching
from swarmcbf.coordinator.onboard.fleet_state import FleetState
from swarmcbf.coordinator.onboard.mirror import telemetry_fits
from swarmcbf.coordinator.onboard.order_relay import OrderRelay
from swarmcbf.protocol.claims import Ask, Echo, Holdings, Reservation, Starting
from swarmcbf.protocol.state import State
from swarmcbf.protocol.trace.records import WatchRecord
from swarmcbf.protocol.wire.onboard import Directions, Mail, Telemetry

SEARCHING_PERIOD = 0.5  # leases between questions to the witnesses, while a robot is not heard


class CoordinatorPeer(Peer):
    """Its clock also dates the robots' telemetry, so it should be near their wall clocks."""

    def __init__(
        self,
        membership: Membership,
        tag: int,
        now: float,
        state: State,
        jobs: Executor,
        options: RunOptions,
        is_simulated: bool,
    ) -> None:
        super().__init__(membership.coordinator, membership, tag, now, state)
        self._console = options.console
        self._is_simulated = is_simulated
        self._fleet_state = FleetState(membership.terms, tag)
        self.dispatching = Dispatching(membership.swarm, self._fleet_state, jobs, options.warn)
        self.relay = OrderRelay(membership.terms, tag, self._fleet_state, self.dispatching, options.notify)
        self._next_search = -math.inf

    def has_ever_claimed(self, robot: int) -> bool:
        return robot in self._fleet_state.claims and self._fleet_state.claims[robot].number > 0

    def _take(self, sender: int, message: Unanswered, now: float) -> None:
        if isinstance(message, Echo | Reservation | Starting):
            self.relay.receive(message)
        elif isinstance(message, Telemetry) and telemetry_fits(message, sender, self.membership):
            self._fleet_state.take_telemetry(sender, message, now)
        elif isinstance(message, Holdings) and all(map(self.membership.terms.admits, message.claims)):
            self._fleet_state.take_claims(message.claims)
            self._fleet_state.addresses.update(message.addresses)
            self._fleet_state.missing[sender] = message.missing
        else:
            self.dropped += 1

    def address_of(self, robot: int) -> str:
        return self._fleet_state.addresses.get(robot, "")

    def step(self, now: float) -> tuple[Mail, WatchRecord]:
        fleet_state, robots = self._fleet_state, range(self.membership.swarm.size)
        targets = self.dispatching.targets(now) if fleet_state.latest else {}
        self.relay.answer(now)
        while self._console is not None and not self._console.empty():
            if (order := self._console.get()).answer.set_running_or_notify_cancel():
                self.relay.give(order, now, self._is_simulated)

        mail = self.questions(now)
        for removal in self.relay.removals(now):
            mail += self._to_witnesses(removal)
        if now >= self._next_search and any(fleet_state.is_silent(robot, now) for robot in robots):
            self._next_search = now + SEARCHING_PERIOD * self.membership.terms.lease
            mail += self._to_witnesses(Ask(0))
        for robot in robots:
            directions = Directions(self.tag, now, target=targets.get(robot), orders=self.relay.unconfirmed[robot][:])
            if latest := fleet_state.latest.get(robot):
                directions.tag, directions.clock = latest.telemetry.tag, latest.telemetry.clock
            mail.append((robot, directions))
        sightings, silent = fleet_state.sightings(), fleet_state.silent_claims(now)
        dropped, self.dropped = self.dropped, 0
        return mail, WatchRecord(now, sightings, silent, self.dispatching.record(), dropped)
