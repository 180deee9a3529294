"""A robot that needs no coordinator: its cycle, its agent and its claims. It has no I/O and no clock."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.claims.claimant import Claimant
from swarmcbf.agents.claims.drawing import braking_segment, next_region, path_after
from swarmcbf.agents.claims.neighbours import Neighbours
from swarmcbf.agents.claims.terms import Terms
from swarmcbf.agents.core import Agent
from swarmcbf.agents.cycle import Cycle, Step, supervisor_for
from swarmcbf.agents.goals.state import Goals
from swarmcbf.agents.negotiation.methods.stream_notes import INPUT, MADE
from swarmcbf.agents.tracking.base import Command, Frame
from swarmcbf.agents.transport import run_exchanges
from swarmcbf.protocol.claims import Claim, Echo, Join, Reservation
from swarmcbf.protocol.events import Decision, Delivery, Exchange, Reading, Targets
from swarmcbf.protocol.wire.messages import Note
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.errors import InputError

LONGEST_CATCH_UP = 1000  # steps


@dataclass(frozen=True)
class Outbox:
    command: Command
    for_witnesses: Claim | Join | None  # None until the body has been seen
    notes: dict[int, Note]  # by receiver


class OnboardRobot:
    """Times are seconds on the robot's own clock. Step it every `dt`, with whatever has been received by then."""

    def __init__(self, robot: int, terms: Terms, tag: int, is_anew: bool = False, bodies_follow: bool = False) -> None:
        """`tag` must be drawn anew by each process. `is_anew` says that the robot has just been put down."""
        scenario = terms.swarm.scenario
        if scenario.groups or not scenario.control.guard or scenario.control.method not in ("stream", "split"):
            raise InputError('on board, a scenario needs the guard, the method "stream" or "split", and no groups')
        self._robot = robot
        self._terms = terms
        self._block = block = Block.single(terms.swarm, robot)
        self.claimant = Claimant(robot, terms, tag, is_anew)
        self.goals = Goals(block)
        if self.goals.orders.absent[0]:  # whether it has been added by now is for the witnesses to say
            self.goals.order("add", [0])
        self.neighbours = Neighbours(block, terms)
        self._agent = Agent(block)
        self._cycle = Cycle(block, supervisor_for(block, bodies_follow), self.neighbours, self.goals)
        self._notes: dict[int, tuple[Note, int]] = {}  # each neighbour's newest, and the step before which it came
        self._last_step: float | None = None
        self._has_been_seen = False

    def receive(self, message: Echo | Reservation | Note) -> None:
        if not isinstance(message, Note):
            self.claimant.receive(message)
        elif len(message.values) == INPUT + self._block.limits.shape[1]:
            known = self._notes.get(message.sender)
            is_restarted = known and self._cycle.number - known[1] > self._terms.lease / self._block.swarm.scenario.dt
            if known is None or message.step > known[0].step or is_restarted:
                self._notes[message.sender] = message, self._cycle.number

    def step(self, now: float, frame: Frame, goal: Floats | None = None, desired: Floats | None = None) -> Outbox:
        """`desired` takes the place of the nominal controller."""
        self._catch_up(now, frame)
        permit = self.claimant.permit(now)
        self.neighbours.update(now, permit)
        step = self._cycle.step(frame, partial(self._decide, desired=desired), goal)
        if step.observation.added and self._has_been_seen:
            self.claimant.note_put_down()
        self._has_been_seen |= not np.isnan(frame.sensed[0, 0])
        message = self._claim(now, step, permit.round_trip if permit else 0.0) if self._has_been_seen else None
        return Outbox(step.command, message, self._notes_of(step))

    def _catch_up(self, now: float, frame: Frame) -> None:
        """A body brakes by itself while its process stands still, so the cycle must take those steps too."""
        last, self._last_step = self._last_step, now
        if last is None or not self._has_been_seen:
            self._cycle.start_from(frame.sensed)
            return
        missed = round((now - last) / self._block.swarm.scenario.dt) - 1
        unseen = Frame(frame.sensed * np.nan, None if frame.movers is None else frame.movers * np.nan)
        for _ in range(min(missed, LONGEST_CATCH_UP)):
            self._cycle.observe(unseen)
            self._cycle.command(self._block.brakes(self._cycle.supervisor.states))

    def _decide(self, reading: Reading, desired: Floats | None) -> Decision:
        navigator = self.goals.navigator
        points = self._block.swarm.model.position(reading.states) + self.goals.guidance(reading.states).way
        is_last = self.goals.guidance(reading.states).on_last_leg
        reading.targets = Targets(points, np.zeros(1, dtype=np.bool_), np.where(is_last, navigator.headings, np.nan))
        return run_exchanges(self._agent.step(reading, desired), self._newest_notes)

    def _newest_notes(self, exchange: Exchange) -> Delivery:
        """Robots share no count of steps, so a note is dated by when it came."""
        values = np.zeros_like(exchange.values)
        silent = np.ones(len(values), dtype=np.bool_)
        for wire, sender in enumerate(exchange.wires.receiver.tolist()):
            if known := self._notes.get(sender):
                values[wire] = known[0].values
                values[wire, MADE] = known[1] - 1
                silent[wire] = False
        return Delivery(values, silent)

    def _notes_of(self, step: Step) -> dict[int, Note]:
        if (notes := step.decision.notes) is None:
            return {}
        rows = zip(notes.wires.receiver.tolist(), notes.values.tolist(), strict=True)
        return {receiver: Note(0, self._robot, step.reading.step, "stream", 0, values) for receiver, values in rows}

    def _claim(self, now: float, step: Step, round_trip: float) -> Claim | Join:
        """The setpoint is the reference, or for a robot that has strayed, where its body is to stop."""
        block, command = self._block, step.command
        path = path_after(block, command.setpoint, command.setpoint_inputs)
        if step.observation.strayed[0]:
            spread = min(float(self._cycle.supervisor.uncertainty()[0]), float(block.bodies.radius[0]))
            axes = spread * math.sqrt(path.shape[1]) * np.eye(path.shape[1])
            path = np.vstack([path, *(point + sign * axes for point in path for sign in (-1, 1)), path[-1]])
        must_brake = self.goals.halted[0] or step.observation.strayed[0]
        wanted = command.setpoint_inputs if must_brake else step.decision.desired
        region = next_region(block, self._terms, path, step.reading, command.setpoint, wanted, round_trip)
        claimed = None if step.observation.absent else region
        return self.claimant.announce(
            now, claimed, braking_segment(block, command.setpoint), command.setpoint[0].tolist()
        )
