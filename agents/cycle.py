"""A robot's cycle, for a block of robots: a frame and the goals in, a command out. It has no I/O and no clock.

`Cycle.step` is the whole way. A run calls its parts one by one, because it may end between them, and because with
tracking it decides a step ahead of the frame.

With tracking, the agent steers an exact *reference* in place of each body. A body that leaves its reference has
*strayed*: it brakes toward a *setpoint* of its own, and the others stay out of the *keep-out* around that.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

from swarmcbf.agents.block import Block
from swarmcbf.agents.goals.state import Goals
from swarmcbf.agents.tracking.base import Command, Frame, Observation, Supervisor
from swarmcbf.agents.tracking.direct import DirectSupervisor
from swarmcbf.agents.tracking.mover_sightings import MoverSightings
from swarmcbf.agents.tracking.tracker import Tracker
from swarmcbf.protocol.events import Decision, KeepOut, Reading
from swarmcbf.scenarios.arrays import Floats


class Others(Protocol):
    """All that a block needs to know of the robots around it."""

    def reading(self, step: int, states: Floats, keep_outs: Sequence[KeepOut], movers: Floats | None) -> Reading:
        """Adds the robots in sight, and their keep-outs, to what the block knows by itself."""

    def has_room(self, place: int, references: Floats, setpoints: Floats) -> bool:
        """Whether a robot that has strayed may make its setpoint its reference."""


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
        self.movers = MoverSightings(block.swarm)
        self.number = 0  # of the present step
        self._others = others
        self._goals = goals

    def step(self, frame: Frame, decide: Callable[[Reading], Decision], goals: Floats | None = None) -> Step:
        """`decide` adds to the reading the targets that the goals call for, and asks the agent of core.py."""
        observation = self.observe(frame)
        if self._goals:
            self._goals.update(observation, goals)
        reading = self.reading()
        decision = decide(reading)
        return Step(observation, reading, decision, self.command(decision.inputs))

    def observe(self, frame: Frame) -> Observation:
        """Where the bodies and the movers are, and who has strayed."""
        self.movers.update(frame.movers)
        return self._completed(self.supervisor.observe(frame.sensed), frame.truth)

    def reading(self) -> Reading:
        """What the agent decides on: the references, or without tracking the bodies' own states."""
        keep_outs = self.supervisor.keep_outs()
        return self._others.reading(self.number, self.supervisor.states, keep_outs, self.movers.latest)

    def command(self, inputs: Floats) -> Command:
        """The inputs move the references on, and the tracker adds the feedback that keeps the bodies near them."""
        self.number += 1
        return self.supervisor.command(inputs, self._others.has_room)

    def prediction(self, truth: Floats | None) -> Observation:
        """Stands in for the observation after a command, when the run ends before one is made."""
        return self._completed(self.supervisor.prediction(), truth)

    def _completed(self, observation: Observation, truth: Floats | None) -> Observation:
        if self.movers.latest is None and truth is None:
            return observation
        return replace(observation, movers=self.movers.latest, bodies=observation.bodies if truth is None else truth)
