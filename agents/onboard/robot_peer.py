"""A robot's whole process but for its sockets, clock and plant: messages and ticks in, mail and a command out."""

import math
from collections import Counter, deque
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.cycle import Step
from swarmcbf.agents.goals.requests import AtOnce, padded_goal
from swarmcbf.agents.onboard.directions import DirectionsReceiver
from swarmcbf.agents.onboard.gotos import Gotos
from swarmcbf.agents.onboard.membership import Membership
from swarmcbf.agents.onboard.peer import Peer, Unanswered
from swarmcbf.agents.onboard.robot import OnboardRobot
from swarmcbf.agents.onboard.routes import RouteJobs
from swarmcbf.agents.tracking.base import Command, Frame, Observation
from swarmcbf.agents.tracking.model_check import ModelCheck
from swarmcbf.protocol.claims import Claim, Echo, Reservation, Starting
from swarmcbf.protocol.events import BlockedReason
from swarmcbf.protocol.trace.records import RobotStart, Tick
from swarmcbf.protocol.wire.conversions import outcomes_of
from swarmcbf.protocol.wire.messages import Note
from swarmcbf.protocol.wire.onboard import Directions, Mail, Order, Telemetry
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.errors import name_some

NOTABLE_OVERLAP, FIRST_ANSWERS = 1.0, 0.5  # leases
LONGEST_BACKLOG = 200  # steps


class Outbox(NamedTuple):
    observation: Observation
    command: Command
    mail: Mail
    telemetry: Telemetry


class RobotPeer(Peer):
    def __init__(self, membership: Membership, start: RobotStart, jobs: Executor | None = None) -> None:
        """`jobs` finds the routes to new goals."""
        super().__init__(start.robot, membership, start.tag, start.now, start.state)
        self._is_simulated = start.is_simulated
        self._starting: dict[int, tuple[float, list[int]]] = {}  # when each witness last said so, and whom it missed
        self.routes = RouteJobs(jobs or AtOnce())
        self.robot = OnboardRobot(membership.terms, start, self.memory, self.routes)
        self._block: Block = self.robot.goals.block
        self._directions = DirectionsReceiver(membership.terms, start.tag)
        self._gotos = Gotos(start.tag)
        self._serial = self._leased = self._dropped_so_far = 0
        steps = min(math.ceil(2 * membership.terms.silence / membership.swarm.scenario.dt), LONGEST_BACKLOG)
        self._backlog: deque[Telemetry] = deque(maxlen=steps)  # for a coordinator that has not found the robot yet
        self.model_check = ModelCheck(self._block)
        self._last_free = start.now  # when no other robot's claim overlapped it

    def _take(self, sender: int, message: Unanswered, now: float) -> None:
        if isinstance(message, Starting):
            self._starting[sender] = now, message.missing
        if isinstance(message, Echo | Reservation | Starting):
            self.robot.claimant.receive(message)
        elif isinstance(message, Note):
            self.dropped += not self.robot.take_note(message)
        elif isinstance(message, Directions):
            self.dropped += not self._directions.receive(message, now)

    def address_of(self, robot: int) -> str:
        return self.robot.neighbours.addresses.get(robot, "")

    def step(self, tick: Tick) -> Outbox:
        robot = self.robot
        self.memory.saved = tick.saved
        frame = Frame(np.array([tick.sensed]), np.array(tick.movers) if tick.movers else None, _row(tick.truth))
        frame.jumps, frame.twists = _row(tick.jump), _row(tick.twist)
        if tick.missed:
            robot.catch_up(tick.missed, frame)
        for order in [*(Order(0, verb) for verb in tick.orders), *self._directions.take_orders()]:
            self._obey(order, tick.now)
        if tick.is_stopping:
            robot.begin_to_stop()
        self.routes.hand_over(tick.routes_ready)
        target = self._directions.target(tick.now)
        step, message = robot.step(tick.now, frame, _row(tick.goal), target, _row(tick.desired))
        claim = message if isinstance(message, Claim) else None
        self._directions.note_step(claim, robot.permit, self.memory, self._gotos.are_open)
        stays_off_floor = step.observation.absent and not claim and not robot.goals.orders.expected[0]
        if stays_off_floor and self.memory.saved == self.memory.revision:
            self._directions.note_off_the_floor(self._gotos.are_open)
        mail: Mail = self._to_witnesses(message) if message else []
        mail += robot.notes_of(step).items()
        telemetry = self._telemetry(tick, step, claim, len(mail))
        if robot.permit:
            self._leased += 1
        self._backlog.appendleft(telemetry)
        if self._directions.is_watched(tick.now):
            mail += [(self.membership.coordinator, one) for one in self._backlog]
            self._backlog.clear()
        return Outbox(step.observation, step.command, mail, telemetry)

    def _obey(self, order: Order, now: float) -> None:
        goals = self.robot.goals
        if order.verb == "goto":
            request = goals.propose(0, padded_goal(order.goal, self._block.swarm.model.dimensions))
            self._gotos.add(self._directions.newest.session, order.serial, request)
        elif order.verb == "add" and not goals.orders.absent[0]:
            self.robot.claimant.note_put_down(now)
        else:
            self.robot.tasks.order(order.verb)

    def _telemetry(self, tick: Tick, step: Step, claim: Claim | None, sent: int) -> Telemetry:
        robot, seen, directions = self.robot, step.observation, self._directions
        dropped = self.dropped + robot.claimant.dropped + (self.witness.dropped if self.witness else 0)
        dropped, self._dropped_so_far = dropped - self._dropped_so_far, dropped
        self._serial += 1
        return Telemetry(
            tag=self.tag,
            serial=self._serial,
            missed=tick.missed,
            leased=self._leased,
            time=tick.time,
            clock=tick.now,
            state=seen.states[0].tolist(),
            body=seen.bodies[0].tolist(),
            expected=None if seen.expected is None else seen.expected[0].tolist(),
            behind=None if seen.behind is None else seen.behind[0].tolist(),
            command=step.command.inputs[0].tolist(),
            outcome=outcomes_of(step.decision, self._block.numbers)[0],
            movers=[] if seen.movers is None else seen.movers.tolist(),
            region=claim.region if claim else None,
            claim_number=claim.number if claim else 0,
            round_trip=robot.permit.round_trip if robot.permit else None,
            task=robot.task,
            is_routing=directions.awaits_goal,
            refusal=robot.goals.refusals.get(0),
            blocked_reason=self._blocked_reason(tick.now),
            is_simulated=self._is_simulated,
            is_absent=bool(seen.absent),
            is_unseen=bool(seen.unseen[0]),
            is_wild=bool(seen.wild[0]),
            has_strayed=bool(seen.strayed[0]),
            is_off_model=self._is_off_model(tick, step),
            sent=sent,
            dropped=dropped + tick.dropped,
            seconds=tick.seconds,
            session=directions.newest.session,
            asked_at=directions.newest.sent_at,
            orders_done=directions.orders_done,
            has_broken_model=bool(self.model_check.strayed[0]),
            refused_orders=self._gotos.refusals(tick.now, directions.newest),
        )

    def _is_off_model(self, tick: Tick, step: Step) -> bool:
        """Only the robot itself has frames that are a step apart."""
        if tick.missed:
            self.model_check.skip()
        is_off_model = self.model_check.contradicts(step.observation)
        if self.robot.has_been_seen:
            self.model_check.expect(step.observation.states, step.command.inputs)
        return is_off_model

    def _blocked_reason(self, now: float) -> BlockedReason | None:
        """What only the robot itself knows."""
        names, claimant = self.membership.names, self.robot.claimant
        in_the_way = self.robot.neighbours.leeway.in_the_way
        if not in_the_way:
            self._last_free = now
        if now - self._last_free > NOTABLE_OVERLAP * self.membership.terms.lease:
            overlapping = name_some(names[robot] for robot in in_the_way)
            cure = "It goes on once that robot has moved away, or has been given the order remove."
            return BlockedReason("blocked", f"It stands on ground that robot {overlapping} has claimed. {cure}")
        if self.robot.permit or (claimant.obstacle == "removed" and self.robot.goals.orders.absent[0]):
            return None
        if claimant.obstacle == "id in use":
            return BlockedReason("waiting", "It waits until the last process with its id has fallen silent.")
        if claimant.obstacle == "misplaced":
            cure = "Correct its localiser. If it was really moved, put it back, or give it the orders remove and add."
            return BlockedReason("blocked", f"It is misplaced: its pose is not the one in which it was left. {cure}")
        return BlockedReason("blocked" if self._leased else "waiting", self._why_no_lease(now))

    def _why_no_lease(self, now: float) -> str:
        membership, names, terms = self.membership, self.membership.names, self.membership.terms
        if self._serial * membership.swarm.scenario.dt < FIRST_ANSWERS * terms.lease:
            return "It is joining."
        starting = {peer: missing for peer, (when, missing) in self._starting.items() if now - when < terms.lease}
        silent = [membership.witnesses[witness] for witness in self.robot.claimant.silent_witnesses(now)]
        silent = [peer for peer in silent if peer not in starting]
        if (spare := terms.witnesses - len(silent) - terms.majority) < 0:
            unreached = name_some(names[peer] for peer in silent)
            return f"It needs a majority of the witnesses, and has no answer from {unreached}."
        counts = Counter(robot for robots in starting.values() for robot in robots if robot != self.number)
        missing = {robot for robot in counts if counts[robot] > spare} or set(counts)  # a minority holds nobody up
        if unheard := name_some(name for robot, name in enumerate(names) if robot in missing):
            cure = "Start it, or take it away and give the order remove."
            return f"The witnesses have started afresh, and have not heard robot {unheard}. {cure}"
        return "The witnesses are starting." if starting else "It is joining."


def _row(values: list[float] | None) -> Floats | None:
    return None if values is None else np.array([values])
