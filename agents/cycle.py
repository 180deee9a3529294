"""A robot's cycle, for a block of robots: a frame and the goals in, a command out. It has no I/O and no clock.

`Cycle.step` is the whole way. A run calls its parts one by one, because it may end between them, and because with
tracking it decides a step ahead of the frame.

With tracking, the agent steers an exact *reference* in place of each body. A body that leaves its reference has
*strayed*: it brakes toward a *setpoint* of its own, and the others stay out of the *keep-out* around that.
So does one that is *relocating*, after its localiser has jumped past its bound.
A robot is *halted* while it is held, absent, landed, or stopped by a cancel or its upstream. It brakes, whatever its
agent says.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.goals.orders import Orders
from swarmcbf.agents.goals.sources import source_for
from swarmcbf.agents.goals.state import Goals
from swarmcbf.agents.tracking.base import Command, Frame, Observation, Supervisor
from swarmcbf.agents.tracking.direct import DirectSupervisor
from swarmcbf.agents.tracking.mover_sightings import MoverSightings
from swarmcbf.agents.tracking.tracker import Tracker
from swarmcbf.protocol.events import Decision, KeepOut, Reading
from swarmcbf.scenarios.arrays import Bools, Floats, Ints


class Others(Protocol):
    """All that a block needs to know of the robots around it."""

    def reading(
        self, step: int, states: Floats, keep_outs: Sequence[KeepOut], movers: Floats | None, absent: Sequence[int]
    ) -> Reading:
        """Adds the robots in sight, and their keep-outs, to what the block knows by itself."""

    def has_room(self, places: Ints, references: Floats, setpoints: Floats, absent: Sequence[int]) -> Bools:
        """Whether each of these robots, which have strayed, may make its setpoint its reference."""


def supervisor_for(block: Block, bodies_follow: bool = False) -> Supervisor:
    """With tracking the agent steers references, and without it the bodies themselves."""
    return Tracker(block, bodies_follow) if block.swarm.trackers else DirectSupervisor(block)


class Step(NamedTuple):
    observation: Observation
    reading: Reading
    decision: Decision
    command: Command


class Cycle:
    def __init__(self, block: Block, supervisor: Supervisor, others: Others, goals: Goals | None = None) -> None:
        """It has no `goals` where the caller says what the robots should do."""
        self.supervisor = supervisor
        self.movers = MoverSightings(block.swarm, int(block.worlds[-1]) + 1)
        self.number = 0  # of the present step
        self._source = goals.source if goals else source_for(block)
        self.orders = goals.orders if goals else Orders(block, self._source)
        self._block = block
        self._others = others
        self._goals = goals

    def step(self, frame: Frame, decide: Callable[[Reading], Decision], goals: Floats | None = None) -> Step:
        """`decide` adds to the reading what the robots are asked to do, and asks the agent of core.py."""
        observation = self.observe(frame)
        if self._goals:
            self._goals.update(observation, goals)
        reading = self.reading()
        decision = decide(reading)
        return Step(observation, reading, decision, self.command(decision.inputs))

    def start_from(self, sensed: Floats) -> None:
        """Takes a first frame, if `reading` is needed before the first `observe`."""
        self.supervisor.start_from(self._without_the_absent(sensed))

    def observe(self, frame: Frame) -> Observation:
        """Where the bodies and the movers are, who has strayed, and who has been put down."""
        self.movers.update(frame.movers)
        self._source.take(frame)
        added: tuple[int, ...] = ()
        if self.orders.absentees and (is_new := self.orders.take_in(frame.sensed)).any():
            self.supervisor.put_down(is_new, frame.sensed)
            added = tuple(np.flatnonzero(is_new).tolist())
        observation = self.supervisor.observe(self._without_the_absent(frame.sensed), frame.jumps)
        return self._completed(observation, frame.truth, added)

    def reading(self) -> Reading:
        """What the agent decides on: the references, or without tracking the bodies' own states."""
        absent, keep_outs = self.orders.absentees, self.supervisor.keep_outs(self.orders.absent)
        reading = self._others.reading(self.number, self.supervisor.states, keep_outs, self.movers.latest, absent)
        if halted := self.halted:
            reading.halted = [*reading.halted, *self._block.numbers[halted].tolist()]
        return reading

    def command(self, inputs: Floats) -> Command:
        """The inputs move the references on, and the tracker adds the feedback that keeps the bodies near them."""
        self.number += 1
        states = self.supervisor.states
        if halted := self.halted:  # an order may be newer than the decision
            inputs = inputs.copy()
            inputs[halted] = self._block.brakes(states)[halted]
        command = self.supervisor.command(inputs, self._has_room)
        if self._goals:
            self._goals.note_inputs(states, command.steered)
        command = self._source.last_word(command, halted)
        return command.without(self.orders.absent) if self.orders.absentees else command

    def prediction(self, truth: Floats | None) -> Observation:
        """Stands in for the observation after a command, when the run ends before one is made."""
        return self._completed(self.supervisor.prediction(), truth, ())

    @property
    def halted(self) -> list[int]:
        """Their places in the block."""
        return list(self._goals.halted.nonzero()[0].tolist() if self._goals else self.orders.absentees)

    def _has_room(self, places: Ints, references: Floats, setpoints: Floats) -> Bools:
        return self._others.has_room(places, references, setpoints, self.orders.absentees)

    def _without_the_absent(self, sensed: Floats) -> Floats:
        return np.where(self.orders.absent[:, None], np.nan, sensed) if self.orders.absentees else sensed

    def _completed(self, observation: Observation, truth: Floats | None, added: tuple[int, ...]) -> Observation:
        if added or self.orders.absentees:
            observation.strayed = observation.strayed & ~self.orders.absent
            observation.absent, observation.added = self.orders.absentees, added
        if truth is not None:
            observation.bodies, observation.behind = truth, None
        observation.movers = self.movers.latest
        return observation
