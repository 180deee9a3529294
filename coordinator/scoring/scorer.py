"""Keeps count as a run goes, and sums it up."""

import math
from collections.abc import Sequence

import numpy as np

from swarmcbf.agents.dispatch.sensors import whole_block
from swarmcbf.agents.goals.state import Goals
from swarmcbf.agents.goals.status import Statuses, short_of_their_goals, statuses_of
from swarmcbf.agents.tracking.base import Observation
from swarmcbf.agents.tracking.model_check import ModelCheck
from swarmcbf.coordinator.scoring.assumptions import Assumptions
from swarmcbf.coordinator.scoring.control_step import ControlStep, Failures, FirstComplaints
from swarmcbf.coordinator.scoring.durations import Durations
from swarmcbf.coordinator.scoring.motion import OffsetMotion, StepPaths
from swarmcbf.coordinator.scoring.negotiation import NegotiationTally
from swarmcbf.coordinator.scoring.rest import Rest
from swarmcbf.coordinator.scoring.summary import Summary
from swarmcbf.coordinator.scoring.touches import Touches
from swarmcbf.protocol.endings import Ending
from swarmcbf.protocol.events import BlockedReason
from swarmcbf.protocol.trace.records import DispatchRecord
from swarmcbf.scenarios.arrays import Bools, Floats, any_of, mask_of
from swarmcbf.scenarios.errors import Notify, ignore, printable

NO_PLAN = BlockedReason("blocked", "No plan takes it to its goal.")


class Scorer:
    def __init__(self, goals: Goals, warn: Notify = ignore, model_check: ModelCheck | None = None) -> None:
        self._goals = goals
        self._swarm = swarm = goals.block.swarm
        self._rest = Rest(swarm)
        self._touches = Touches(swarm)
        self._latest: Touches | None = None  # by the localisers' latest poses, once there are any
        self._assumptions = Assumptions(swarm, model_check or ModelCheck(whole_block(swarm)), warn)
        self._negotiation = NegotiationTally(swarm)
        self._last: ControlStep | None = None  # its motion is judged once the bodies have been found again
        self.steps = 0
        self._dispatch = DispatchRecord()
        self._blocked_reasons: dict[int, BlockedReason] = {}
        self._step_times = Durations()
        self._violated = self._certified = self._unconverged = self._guarded = self._failed = self._messages = 0
        self._kept_groups: set[int] = set()
        self._broken_groups: set[int] = set()
        self._missed = self._dropped = 0
        self._complaints = FirstComplaints(swarm)
        self.lost = np.zeros(swarm.size, dtype=np.bool_)

    def add(self, control_step: ControlStep) -> None:
        observation = control_step.observation
        self.note_dispatch(control_step.dispatch)
        self._watch_bodies(observation)
        self._assumptions.add(control_step)
        self._last, self.steps = control_step, self.steps + 1
        if not control_step.stopping:
            self._count(control_step)
        control_step.statuses, control_step.failures = self._statuses(observation), self._failures()

    def _count(self, control_step: ControlStep) -> None:
        decision = control_step.responses.decision
        self._negotiation.add(control_step)
        self._violated += control_step.violated
        self._certified += not any_of(~decision.certified)
        self._unconverged += any_of(~decision.converged)
        self._guarded += int(np.count_nonzero(decision.guarded))
        self._failed += int(np.count_nonzero(decision.failed))
        self._complaints.add(control_step)
        self._messages += control_step.responses.messages
        self._missed += int(np.count_nonzero(control_step.missed))
        self._dropped += control_step.responses.dropped
        self.lost = control_step.responses.lost & control_step.observation.present
        if control_step.seconds:  # on board, there may be no telemetry of any
            self._step_times.add(control_step.seconds)

    def _failures(self) -> Failures | None:
        counts = (
            self._touches.collisions,
            int(np.count_nonzero(self._assumptions.strayed)),
            len(self._touches.movers_too_fast),
            len(self._broken_groups),
        )
        return Failures(*counts) if any(counts) else None

    def note_dispatch(self, record: DispatchRecord | None) -> None:
        if record is None:
            return
        self._dispatch = record
        for robot, blocked in record.blocked_reasons:
            self._blocked_reasons.pop(robot, None)
            if blocked:
                self._blocked_reasons[robot] = BlockedReason(blocked.status, printable(blocked.reason))

    def _statuses(self, observation: Observation) -> Statuses:
        given_up = dict.fromkeys(self._dispatch.no_plan, NO_PLAN)  # an old trace holds no reasons
        return statuses_of(self._goals, observation, self.lost, given_up | self._blocked_reasons)

    def _watch_bodies(self, observation: Observation) -> None:
        physical, states = self._swarm.physical, observation.bodies
        if self._last is not None:
            last = self._last.observation
            motion = self._motion(self._last, states)
            off_floor = *last.absent, *observation.absent, *observation.added, *self._last.unjudged
            rests = self._rest.during(self._last, motion, observation)
            self._touches.watch(motion, rests, last, observation, off_floor)
            self._watch_latest_poses(motion, rests, last, observation, off_floor)
        # A group that starts outside its safe set may first gather.
        for number, group in enumerate(physical.groups):
            members = group.members[None]
            if not group.barrier.is_broken(states[members], physical.bodies.take(members))[0]:
                self._kept_groups.add(number)
            elif number in self._kept_groups:
                self._broken_groups.add(number)

    def _motion(self, control_step: ControlStep, ends: Floats) -> StepPaths:
        model, dt = self._swarm.physical.model, self._swarm.scenario.dt
        return StepPaths.of(model, control_step.observation.bodies, control_step.commands, dt, ends)

    def _watch_latest_poses(
        self, motion: StepPaths, rests: Bools, before: Observation, after: Observation, off_floor: Sequence[int]
    ) -> None:
        """The estimates leave out a localiser's newest jumps, and a jump may have been a push."""
        if self._latest is None and after.behind is not None:
            self._latest = Touches(self._swarm)
        if self._latest:
            no_jump = np.zeros(self._swarm.goals.shape)
            first, last = (no_jump if one.behind is None else one.behind for one in (before, after))
            self._latest.watch(OffsetMotion.around(motion, first, last), rests, before, after, off_floor)

    def summary(self, end: Observation, ending: Ending, solver: str) -> Summary:
        swarm, touches, assumptions = self._swarm, self._touches, self._assumptions
        self._watch_bodies(end)
        off_floor = end.absent + self._last.unjudged if self._last else end.absent
        touches.contacts.watch(StepPaths.of(swarm.model, end.bodies, np.zeros_like(swarm.limits), 0.0), off_floor)
        assumptions.watch(end)
        arrived, strayed = self._goals.arrived, self._names(assumptions.strayed)
        broken = sorted(self._broken_groups | set(range(len(swarm.groups))) - self._kept_groups)
        statuses, is_short = self._statuses(end), short_of_their_goals(self._goals)
        not_arrived = self._names(is_short)
        no_plan = self._names(mask_of(self._dispatch.no_plan, swarm.size) & is_short)
        latest, collided, too_fast = self._latest or touches, touches.collided, touches.movers_too_fast
        least = min(touches.min_clearance, latest.min_clearance)
        # What only the latest poses show may be the localiser's error, so it is neither a collision nor ruled out.
        overlaps = sorted(set(latest.collided) - set(collided))
        unseen = list(dict.fromkeys(touches.reached_unseen + latest.reached_unseen))
        return Summary(
            scenario=swarm.scenario.name,
            success=not (
                (no_plan if ending == "stopped" else not_arrived)
                or collided
                or too_fast
                or overlaps
                or touches.may_have_collided_unseen
                or latest.may_have_collided_unseen
                or broken
                or strayed
                or ending in ("interrupted", "aborted")
            ),
            ending=ending,
            robots=swarm.size,
            steps=self.steps,
            time=round(self.steps * swarm.scenario.dt, 12),
            arrived=int(arrived.sum()),
            not_arrived=not_arrived,
            collisions=len(collided),
            collided=collided,
            min_clearance=least if least < math.inf else None,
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
            step_time_ms=self._step_times.in_ms(),
            unprotected_steps=assumptions.unprotected_steps,
            strayed=strayed,
            tracking=assumptions.tracking(),
            unseen_frames=assumptions.unseen_frames,
            wild_frames=assumptions.wild_frames,
            replans=max(self._dispatch.plans - 1, 0),
            no_plan=no_plan,
            goals_reached=self._goals.reached,
            mover_contacts=list(dict.fromkeys(touches.touched_at_rest + latest.touched_at_rest)),
            movers_too_fast=too_fast,
            unjudged_movers=unseen,
            unjudged_overlaps=overlaps,
            rounds=self._negotiation.rounds,
            note_age=self._negotiation.note_age,
            off_model_frames=assumptions.off_model_frames,
            status=dict(zip(swarm.ids, statuses.words(), strict=True)),
            reason={swarm.ids[robot]: why for robot, why in sorted(statuses.reasons.items())},
            complaints=list(self._complaints.by_robot.values()),
        )

    def _names(self, robots: Bools) -> list[str]:
        return [self._swarm.ids[robot] for robot in np.flatnonzero(robots)]
