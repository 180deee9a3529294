"""One robot's cycle, with its claims in the place of exact readings of the others."""

import math
from concurrent.futures import Executor
from functools import partial

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.claims.claimant import Claimant, Permit
from swarmcbf.agents.claims.drawing import next_region, path_after
from swarmcbf.agents.claims.joining import first_life
from swarmcbf.agents.claims.memory import Memory
from swarmcbf.agents.claims.neighbours import Neighbours
from swarmcbf.agents.claims.terms import NO_LIFE, Terms
from swarmcbf.agents.core import Agent
from swarmcbf.agents.cycle import Cycle, Step, supervisor_for
from swarmcbf.agents.goals.state import Goals
from swarmcbf.agents.negotiation.methods.stream_notes import INPUT
from swarmcbf.agents.onboard.task import TaskKeeper
from swarmcbf.agents.tracking.base import Frame
from swarmcbf.protocol.claims import Claim, Join, Task
from swarmcbf.protocol.events import Decision, Reading, Targets
from swarmcbf.protocol.trace.records import RobotStart
from swarmcbf.protocol.transport import run_exchanges
from swarmcbf.protocol.wire.conversions import targets_of
from swarmcbf.protocol.wire.messages import Note, Target
from swarmcbf.protocol.wire.stream_mailbox import UnsyncedMailbox
from swarmcbf.scenarios.arrays import Floats

LONGEST_CATCH_UP = 1000  # steps


class OnboardRobot:
    """Times are seconds on the robot's own clock. Step it every `dt`, with whatever has been received by then."""

    def __init__(self, terms: Terms, start: RobotStart, memory: Memory, jobs: Executor | None = None) -> None:
        self._robot = robot = start.robot
        self._terms = terms
        self._address = start.address
        self._is_simulated = start.is_simulated
        self._memory = memory
        self._block = block = Block.single(terms.swarm, robot)
        own = memory.own_claim(robot)
        self.claimant = Claimant(terms, first_life(start.tag, start.time, own), own, start.is_anew)
        self.goals = Goals(block, jobs)
        if self.goals.orders.absent[0]:  # whether it has been added by now is for the witnesses to say
            self.goals.order("add", [0])
        self.tasks = TaskKeeper(self.goals)
        self.neighbours = Neighbours(block, terms)
        self._agent = Agent(block)
        self._cycle = Cycle(block, supervisor_for(block, start.follows), self.neighbours, self.goals)
        self._mailbox = UnsyncedMailbox(robot, terms.swarm.size, terms.lease / terms.swarm.scenario.dt)
        self.has_been_seen = self._is_stopping = False
        self.permit: Permit | None = None  # of the last step
        self.task = Task()

    def take_note(self, note: Note) -> bool:
        """False if it is malformed."""
        if len(note.values) != INPUT + self._block.limits.shape[1]:
            return False
        self._mailbox.begin_step(self._cycle.number, lost=())
        self._mailbox.accept(note)
        return True

    def begin_to_stop(self) -> None:
        """From now on it brakes. That is no order, so its next process goes on."""
        self._is_stopping = True
        self._cycle.supervisor.begin_to_stop()

    def catch_up(self, missed: int, frame: Frame) -> None:
        """A body brakes by itself while its process stands still, so the cycle must take those steps too.

        The next frame shows whether it did.
        """
        if not self.has_been_seen:
            return
        movers = None if frame.movers is None else frame.movers * np.nan
        for _ in range(min(missed, LONGEST_CATCH_UP)):
            self._cycle.observe(Frame(self._cycle.supervisor.prediction().sensed, movers))
            self._cycle.command(self._block.brakes(self._cycle.supervisor.states))

    def step(
        self,
        now: float,
        frame: Frame,
        goal: Floats | None = None,
        target: Target | None = None,
        desired: Floats | None = None,
    ) -> tuple[Step, Claim | Join | None]:
        """The step, and the message for all witnesses. `desired` takes the place of the nominal controller."""
        if not self.has_been_seen:
            self._cycle.start_from(frame.sensed)
            frame.jumps = None if frame.jumps is None else 0 * frame.jumps  # its first pose has those in it
        if old_claim := self.claimant.old_claim(now):
            with self.goals.proposals_aside(0):  # one that is refused must leave the robot its old goal
                self.tasks.inherit(old_claim.task)
        if self.claimant.obstacle == "removed" and not self.goals.orders.absent[0]:
            self.goals.order("remove", [0])
        self.permit = self.claimant.permit(now)
        self.neighbours.update(now, self.permit)
        step = self._cycle.step(frame, partial(self._decide, target=target, desired=desired), goal)
        self.task = self.tasks.task()
        if step.observation.added and self.has_been_seen:
            self.claimant.note_put_down(now)
        self.has_been_seen |= not math.isnan(frame.sensed[0, 0])
        return step, self._claim(now, step) if self.has_been_seen else None

    def _decide(self, reading: Reading, target: Target | None, desired: Floats | None) -> Decision:
        """Without leeway it brakes, but still works out what it wants. Its notes and its next claim need that."""
        if self._is_stopping:  # the agent may be what has failed
            return Decision.as_given(self._block.brakes(reading.states))
        reading.request = self.goals.source.request(partial(self._targets, reading, target))
        newest_notes = partial(self._mailbox.collect, from_this_step=True)
        decision = run_exchanges(self._agent.step(reading, desired), newest_notes)
        if self.neighbours.leeway.fences is None:
            decision.inputs = self._block.brakes(reading.states)
            decision.guarded = np.array([self.permit is not None])
        return decision

    def _targets(self, reading: Reading, target: Target | None) -> Targets:
        """Dispatch's, or else the next corner of the robot's own route."""
        if target:
            return targets_of([target])
        way = self.goals.guidance(reading.states).way
        return self.goals.navigator.targets(self._block.swarm.model.position(reading.states) + way)

    def notes_of(self, step: Step) -> dict[int, Note]:
        """By receiver."""
        if step.decision.notes is None:
            return {}
        self._mailbox.begin_step(step.reading.step, lost=())
        return dict(self._mailbox.post(step.decision.notes))

    def _claim(self, now: float, step: Step) -> Claim | Join:
        """The setpoint is the reference, or for a robot that has strayed, where its body is to stop."""
        block, command = self._block, step.command
        path = path_after(block, command.setpoint, command.setpoint_inputs)
        occupied = path[:2]
        if step.observation.strayed[0]:
            spread = min(float(self._cycle.supervisor.uncertainty()[0]), float(block.bodies.radius[0]))
            axes = spread * math.sqrt(path.shape[1]) * np.eye(path.shape[1])
            path = np.vstack([path, *(point + sign * axes for point in path for sign in (-1, 1)), path[-1]])
        is_halted = bool(self._is_stopping or self.goals.halted[0] or step.observation.strayed[0])
        wanted = command.setpoint_inputs if is_halted else step.decision.desired
        round_trip = self.permit.round_trip if self.permit else 0.0
        region = next_region(block, self._terms, path, step.reading, command.setpoint, wanted, round_trip)
        is_absent = bool(step.observation.absent)
        claim = Claim(self._robot, NO_LIFE, 0, None if is_absent else region, task=self.task, address=self._address)
        claim.state = command.setpoint[0].tolist()
        claim.inputs = command.setpoint_inputs[0].tolist()
        claim.is_halted = is_halted
        claim.is_simulated = self._is_simulated
        claim.is_settled = bool(self.goals.settled[0] or is_absent)
        message = self.claimant.announce(now, claim, occupied, self._memory.is_turned(self._robot, command.setpoint))
        if isinstance(message, Claim):
            self._memory.note_own(message, occupied[1].tolist(), now)
        elif self.claimant.obstacle == "removed" and is_absent:
            self._memory.note_own_absence(self.claimant.newest_claim, claim, now)
        return message
