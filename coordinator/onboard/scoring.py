"""The scorer, for steps that are pieced together from the robots' telemetry."""

import numpy as np
from msgspec.structs import replace

from swarmcbf.agents.goals.state import Goals
from swarmcbf.agents.goals.status import Statuses
from swarmcbf.agents.tracking.base import Observation
from swarmcbf.agents.tracking.model_check import ModelCheck
from swarmcbf.coordinator.onboard.timeline import Piece
from swarmcbf.coordinator.scoring.control_step import ControlStep
from swarmcbf.coordinator.scoring.durations import Durations
from swarmcbf.coordinator.scoring.motion import StepPaths
from swarmcbf.coordinator.scoring.scorer import Scorer
from swarmcbf.coordinator.scoring.scores import OnboardSummary
from swarmcbf.coordinator.scoring.summary import Summary
from swarmcbf.protocol.endings import Ending
from swarmcbf.protocol.trace.records import Sighting
from swarmcbf.scenarios.arrays import Floats, mask_of


class _ReportedCheck(ModelCheck):
    """What the robots report. Each checks its own body, since only it has frames that are a step apart."""

    _off_model = 0  # robots, in the present step

    def take(self, sightings: list[Sighting]) -> None:
        self.strayed[[one.robot for one in sightings if one.telemetry.has_broken_model]] = True
        self._off_model = sum(one.telemetry.is_off_model for one in sightings if not one.is_down)
        self.frames += self._off_model

    def contradicts(self, observation: Observation) -> bool:
        return self._off_model > 0


class OnboardScorer(Scorer):
    def __init__(self, goals: Goals) -> None:
        self._reported = _ReportedCheck(goals.block)
        super().__init__(goals, model_check=self._reported)
        self._motion_of_last: StepPaths | None = None
        self._round_trips = Durations()
        self._without_lease = self._steps_down = 0
        self._unjudged = np.zeros(self._swarm.size, dtype=np.int64)
        self._was_seen: set[int] = set()
        self._why_no_lease: dict[int, str] = {}
        self.has_begun = False  # a robot has had a lease. Until then none can move

    def add_pieced(self, control_step: ControlStep, motion: StepPaths, pieces: list[list[Piece]]) -> None:
        sightings = [own[0].first for own in pieces if own and control_step.observation.present[own[0].first.robot]]
        running = [one.telemetry for one in sightings if not one.is_down]
        self._reported.take(sightings)
        self._why_no_lease = dict(control_step.without_lease)
        self.add(control_step)
        self._motion_of_last = motion
        self._steps_down += len(sightings) - len(running)
        for telemetry in running:
            if telemetry.round_trip is None:
                self._without_lease += 1
            else:
                self._round_trips.add(telemetry.round_trip)
                self.has_begun = True
        if self.has_begun:
            self._unjudged[list(control_step.unjudged)] += 1
        for one in sightings:
            if one.robot not in self._was_seen:  # it may have been driving since before the first step
                self._was_seen.add(one.robot)
                self._unjudged[one.robot] = max(self._unjudged[one.robot], one.telemetry.leased)

    def _statuses(self, observation: Observation) -> Statuses:
        """A robot that has arrived, or is idle, also says why it could not move."""
        statuses = super()._statuses(observation)
        return Statuses(statuses.codes, self._why_no_lease | statuses.reasons)

    def _motion(self, control_step: ControlStep, ends: Floats) -> StepPaths:
        assert self._motion_of_last
        return self._motion_of_last

    def summary(self, end: Observation, ending: Ending, solver: str) -> Summary:
        summary = super().summary(end, ending, solver)
        never_seen = end.present & ~mask_of(list(self._was_seen), self._swarm.size)
        unjudged = np.where(never_seen, self.steps, self._unjudged)
        names = self._names((unjudged > 0) | never_seen)
        return replace(
            summary,
            success=summary.success and not names,
            missed_inputs=self._steps_down,
            onboard=OnboardSummary(self._round_trips.in_ms(), self._without_lease, int(unjudged.sum()), names),
        )
