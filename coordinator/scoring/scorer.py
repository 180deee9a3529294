"""Keeps count as a run goes, and sums it up."""

import math
from array import array

import numpy as np

from swarmcbf.coordinator.control_step import ControlStep
from swarmcbf.coordinator.scoring.arrival import Arrival, Ending
from swarmcbf.coordinator.scoring.contacts import Contacts
from swarmcbf.coordinator.scoring.summary import StepTime, Summary
from swarmcbf.scenarios.arrays import Bools, Floats
from swarmcbf.scenarios.swarm import Swarm


class Scorer:
    def __init__(self, swarm: Swarm) -> None:
        self._swarm = swarm
        self._contacts = Contacts(swarm)
        self.arrival = Arrival(swarm)
        self._seconds = array("f")
        self._violated = self._certified = self._unconverged = self._guarded = self._failed = self._messages = 0
        self._kept_groups: set[int] = set()
        self._broken_groups: set[int] = set()
        self._missed = self._dropped = 0
        self.lost = np.zeros(swarm.size, dtype=np.bool_)

    @property
    def steps(self) -> int:
        return len(self._seconds)

    def add(self, control_step: ControlStep) -> None:
        decision = control_step.responses.decision
        self.arrival.observe(control_step.snapshot.states)
        self._contacts.watch(control_step.snapshot.states, control_step.inputs, self._swarm.scenario.dt)
        self._watch_groups(control_step.snapshot.states)
        self._violated += control_step.violated
        self._certified += bool(decision.certified.all())
        self._unconverged += not decision.converged.all()
        self._guarded += int(decision.guarded.sum())
        self._failed += int(decision.failed.sum())
        self._messages += control_step.responses.messages
        self._missed += int(control_step.responses.missing.sum())
        self._dropped += control_step.responses.dropped
        self.lost = control_step.responses.lost
        self._seconds.append(control_step.seconds)

    def _watch_groups(self, states: Floats) -> None:
        """A group that starts outside its safe set may first gather."""
        for number, group in enumerate(self._swarm.groups):
            members = group.members[None]
            if not group.barrier.is_broken(states[members], self._swarm.bodies.take(members))[0]:
                self._kept_groups.add(number)
            elif number in self._kept_groups:
                self._broken_groups.add(number)

    def summary(self, states: Floats, ending: Ending, solver: str) -> Summary:
        swarm, contacts = self._swarm, self._contacts
        contacts.watch(states, np.zeros_like(swarm.limits), 0.0)
        self.arrival.observe(states)
        arrived = self.arrival.arrived
        self._watch_groups(states)
        broken = sorted(self._broken_groups | set(range(len(swarm.groups))) - self._kept_groups)
        not_arrived = self._names(swarm.has_goal & ~arrived)
        times = (1000 * np.percentile(self._seconds, [50, 99])).tolist() if self.steps else [None, None]
        return Summary(
            scenario=swarm.scenario.name,
            success=not (not_arrived or contacts.pairs or broken or ending in ("interrupted", "aborted")),
            ending=ending,
            robots=swarm.size,
            steps=self.steps,
            time=round(self.steps * swarm.scenario.dt, 12),
            arrived=int(arrived.sum()),
            not_arrived=not_arrived,
            collisions=len(contacts.pairs),
            collided=[(contacts.names[one], contacts.names[other]) for one, other in sorted(contacts.pairs)],
            min_clearance=contacts.min_clearance if contacts.min_clearance < math.inf else None,
            broken_groups=broken,
            lost=self._names(self.lost),
            missed_inputs=self._missed,
            dropped_messages=self._dropped,
            violated_steps=self._violated,
            certified_steps=self._certified,
            unconverged_steps=self._unconverged,
            guard_interventions=self._guarded,
            solver=solver,
            solver_failures=self._failed,
            messages=self._messages,
            step_time_ms=StepTime(*times),
        )

    def _names(self, robots: Bools) -> list[str]:
        return [self._swarm.ids[robot] for robot in np.flatnonzero(robots)]
