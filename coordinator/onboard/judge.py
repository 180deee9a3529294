"""Turns the coordinator's records into control steps at common instants, scores them, and shows them to observers."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.claims.terms import Terms
from swarmcbf.agents.dispatch.sensors import Sensors
from swarmcbf.agents.goals.state import Goals
from swarmcbf.agents.solvers.local_qp import solver_in_use
from swarmcbf.agents.tracking.base import Observation
from swarmcbf.coordinator.engines.base import Responses
from swarmcbf.coordinator.onboard.instants import movers_at, observation_at
from swarmcbf.coordinator.onboard.mirror import Mirror
from swarmcbf.coordinator.onboard.scoring import OnboardScorer
from swarmcbf.coordinator.onboard.timeline import Piece, Timeline, motion_of
from swarmcbf.coordinator.scoring.control_step import control_step_of
from swarmcbf.coordinator.scoring.observers import Finish, Observer
from swarmcbf.coordinator.scoring.recorded_goals import follow_record
from swarmcbf.coordinator.scoring.summary import Summary
from swarmcbf.protocol.claims import Claim, Region
from swarmcbf.protocol.endings import Ending
from swarmcbf.protocol.events import BlockedReason
from swarmcbf.protocol.trace.records import DispatchRecord, Sighting, WatchRecord, changes_in
from swarmcbf.protocol.wire.conversions import decision_of
from swarmcbf.scenarios.errors import printable


class Judge:
    """It stays behind the present for as long as telemetry may still come."""

    def __init__(self, terms: Terms, observer: Observer, epoch: float | None) -> None:
        """A simulated run has an `epoch`, at which it begins. Any other begins with the first telemetry."""
        self._terms = terms
        self._swarm = swarm = terms.swarm
        self._observer = observer
        self._epoch = self._begin = epoch
        self.goals = Goals(Block.whole(swarm))
        self.scorer = OnboardScorer(self.goals)
        self._timeline = Timeline(terms)
        self._mirror = Mirror(swarm)
        self._now = 0.0
        self._heard_at = np.full(swarm.size, -np.inf)
        self._has_seen_a_lease = False
        self._records: deque[WatchRecord] = deque()  # that the steps have not reached
        self._silent: dict[int, Claim] = {}
        self.dispatch = DispatchRecord()
        self._dispatch_reasons: dict[int, BlockedReason | None] = {}
        self._blocked_reasons: dict[int, BlockedReason] = {}  # as the steps have told them, like the refusals
        self._refusals: dict[int, str] = {}
        self._regions: list[Region | None] = [None] * swarm.size
        self._standing = swarm.start.copy()  # where each robot was last known to be
        self._pieces: list[list[Piece]] = []  # of the last step
        self._added: set[int] = set()  # in the last step

    def begin_with(self, firsts: list[Sighting]) -> None:
        """For a record that has lost its start. These are the first that is left of each robot."""
        self._begin = min((sighting.time for sighting in firsts), default=None)
        for sighting in firsts:
            self._standing[sighting.robot] = sighting.telemetry.body

    def take(self, record: WatchRecord) -> None:
        self._now = record.time
        self._records.append(record)
        for sighting in record.sightings:
            self._timeline.add(sighting)
            self._heard_at[sighting.robot] = record.time
        if self._begin is None and record.sightings:
            self._begin = min(sighting.time for sighting in record.sightings)
        if not self._has_seen_a_lease and any(one.telemetry.round_trip is not None for one in record.sightings):
            self._has_seen_a_lease = True  # only now can the witnesses say where the other robots are reached
            self._heard_at[np.isinf(self._heard_at) & ~self.goals.orders.absent] = record.time

    @property
    def time(self) -> float:
        """Of the next step."""
        return math.inf if self._begin is None else self._begin + self.scorer.steps * self._swarm.scenario.dt

    def is_ready(self) -> bool:
        end, silence = self.time + self._swarm.scenario.dt, self._terms.silence
        if self._now < end:
            return False
        if self._now >= end + silence:
            return True
        awaited = np.flatnonzero(self._now - self._heard_at < silence).tolist()
        return all(sighting and sighting.time >= end for sighting in map(self._timeline.newest, awaited))

    def step(self) -> None:
        swarm, begin = self._swarm, self.time
        self._pieces = pieces = [self._timeline.pieces(k, begin, begin + swarm.scenario.dt) for k in range(swarm.size)]
        running = {own[0].first.robot: own[0].first for own in pieces if own and not own[0].first.is_down}
        dropped, dispatch = self._catch_up_with_records(begin)
        record = self._changes(running, dispatch, begin)
        self._added, before = {robot for verb, robot in record.orders if verb == "add"}, self._added
        observation = replace(self._observation(begin, 0), added=tuple(sorted(self._added | before)))
        follow_record(self.goals, observation, record)
        self.goals.note_inputs(observation.states, np.zeros_like(swarm.limits))

        unjudged = tuple(k for k, own in enumerate(pieces) if not own and k not in observation.absent)
        reading = Sensors(swarm).reading(self.scorer.steps, observation.states, absent=(*observation.absent, *unjudged))
        seconds = max((one.telemetry.seconds for one in running.values()), default=0.0)
        done = control_step_of(swarm, reading, self._responses(running, dropped), seconds)
        done.commands = np.array([own[0].first.telemetry.command if own else 0 * swarm.limits[0] for own in pieces])
        done.observation, done.dispatch, done.unjudged = observation, record, unjudged
        done.claims, done.telemetry_ages = list(self._regions), list(map(self.age_of, range(swarm.size)))
        done.without_lease = [
            (robot, printable(one.telemetry.blocked_reason.reason))
            for robot, one in running.items()
            if one.telemetry.blocked_reason and one.telemetry.round_trip is None
        ]
        self.scorer.add_pieced(done, motion_of(self._terms, pieces, begin, self._standing), pieces)
        self._observer.add(done)

    def finish(self, ending: Ending) -> Summary:
        end = self._observation(self.time if self._pieces else 0.0, -1)
        self.goals.observe(end)
        summary = self.scorer.summary(end, ending, solver_in_use(self._swarm.scenario.control))
        self._observer.finish(Finish(end, None, summary))
        return summary

    def _catch_up_with_records(self, time: float) -> tuple[int, DispatchRecord]:
        """The bad messages, and what dispatch did, since the last step."""
        dropped, roadmap = 0, None
        while self._records and self._records[0].time <= time + self._swarm.scenario.dt:
            record = self._records.popleft()
            dropped += record.dropped
            self._silent = {claim.robot: claim for claim in record.silent}
            self.dispatch = record.dispatch or DispatchRecord(plans=self.dispatch.plans)
            self._dispatch_reasons.update(self.dispatch.blocked_reasons)
            roadmap = self.dispatch.roadmap or roadmap
        return dropped, DispatchRecord([], self.dispatch.plans, self.dispatch.no_plan, self.dispatch.waits, roadmap)

    def _changes(self, running: dict[int, Sighting], record: DispatchRecord, time: float) -> DispatchRecord:
        """Adds what the robots themselves say. Of the others, the witnesses know the most."""
        for robot in range(self._swarm.size):
            if robot in running:
                self._mirror.note_telemetry(robot, running[robot].telemetry)
                self._regions[robot] = running[robot].telemetry.region
            elif claim := self._silent.get(robot):
                self._mirror.note_claim(claim)
                self._regions[robot] = claim.region
                if claim.region and not self._timeline.last_before(robot, time):
                    self._standing[robot] = claim.state
        changes = self._mirror.changes()
        record.orders, record.goals = changes.orders, changes.goals
        blocked_reasons, refusals = {}, {}
        for robot, sighting in running.items():
            if blocked_reason := sighting.telemetry.blocked_reason or self._dispatch_reasons.get(robot):
                blocked_reasons[robot] = blocked_reason
            if sighting.telemetry.refusal:
                refusals[robot] = sighting.telemetry.refusal
        record.blocked_reasons = changes_in(self._blocked_reasons, blocked_reasons)
        record.refusals = changes_in(self._refusals, refusals)
        self.goals.navigator.count_legs([task.legs for task in self._mirror.tasks])
        return record

    def _observation(self, time: float, end: int) -> Observation:
        """`end` picks the first or the last piece of each robot's step."""
        pieces = [own[end] for own in self._pieces if own]
        observation = observation_at(self._swarm, time, pieces, self._standing)
        self._standing = observation.bodies.copy()
        movers, absent = movers_at(self._swarm, time, pieces, self._epoch), tuple(sorted(self._mirror.absent))
        observation = replace(observation, movers=movers, absent=absent)
        return replace(observation, strayed=observation.strayed & observation.present)

    def _responses(self, running: dict[int, Sighting], dropped: int) -> Responses:
        """A robot that has only missed a few steps is not lost."""
        swarm, telemetry = self._swarm, [sighting.telemetry for sighting in running.values()]
        outcomes = [running[robot].telemetry.outcome if robot in running else None for robot in range(swarm.size)]
        missing = np.array([outcome is None for outcome in outcomes])
        is_late = [bool(own) and own[0].first.down_for == 0 for own in self._pieces]
        sent, dropped = sum(one.sent for one in telemetry), dropped + sum(one.dropped for one in telemetry)
        return Responses(decision_of(outcomes, swarm), missing, missing & ~np.array(is_late), sent, dropped=dropped)

    def age_of(self, robot: int) -> float | None:
        """Of its newest telemetry, in s. None if it has never been heard."""
        newest = self._timeline.newest(robot)
        return None if newest is None else max(self._now - newest.time, 0.0) + newest.down_for
