"""Keeps count as a run goes, and sums it up."""

import math

import numpy as np

from swarmcbf.agents.goals.state import Goals
from swarmcbf.agents.goals.status import Statuses, statuses_of
from swarmcbf.agents.tracking.base import Observation
from swarmcbf.coordinator.control_step import ControlStep, Failures, FirstComplaints
from swarmcbf.coordinator.scoring.assumptions import Assumptions
from swarmcbf.coordinator.scoring.contacts import Contacts
from swarmcbf.coordinator.scoring.durations import Durations
from swarmcbf.coordinator.scoring.motion import Motion
from swarmcbf.coordinator.scoring.mover_contacts import MoverContacts
from swarmcbf.coordinator.scoring.negotiation import NegotiationTally
from swarmcbf.coordinator.scoring.summary import Ending, Summary
from swarmcbf.protocol.events import Holdup
from swarmcbf.protocol.trace.records import DispatchRecord
from swarmcbf.scenarios.arrays import ROUNDING, Bools, Floats, mask_of, norm
from swarmcbf.scenarios.errors import Notify, ignore, printable

AT_REST = 1e-6  # of max_speed
NO_PLAN = Holdup("blocked", "No plan takes it to its goal.")


class Scorer:
    def __init__(self, goals: Goals, warn: Notify = ignore) -> None:
        self._goals = goals
        self._swarm = swarm = goals.block.swarm
        self._contacts = Contacts(swarm)
        self._movers = MoverContacts(swarm.physical) if swarm.movers else None
        self._assumptions = Assumptions(swarm, warn)
        self._negotiation = NegotiationTally(swarm)
        self._last: ControlStep | None = None  # its motion is judged once the bodies have been found again
        self.steps = 0
        self._dispatch = DispatchRecord()
        self._holdups: dict[int, Holdup] = {}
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
        self._certified += bool(decision.certified.all())
        self._unconverged += not decision.converged.all()
        self._guarded += int(decision.guarded.sum())
        self._failed += int(decision.failed.sum())
        self._complaints.add(control_step)
        self._messages += control_step.responses.messages
        self._missed += int(control_step.missed.sum())
        self._dropped += control_step.responses.dropped
        self.lost = control_step.responses.lost & control_step.observation.present
        if control_step.seconds:  # on board, there may be no news of any
            self._step_times.add(control_step.seconds)

    def _failures(self) -> Failures | None:
        movers = self._movers
        counts = (
            len(self._contacts.pairs) + (len(movers.moving) if movers else 0),
            int(np.count_nonzero(self._assumptions.strayed)),
            int(np.count_nonzero(movers.too_fast)) if movers else 0,
            len(self._broken_groups),
        )
        return Failures(*counts) if any(counts) else None

    def note_dispatch(self, record: DispatchRecord | None) -> None:
        self._dispatch = record or self._dispatch
        for robot, holdup in record.holdups if record else ():
            self._holdups.pop(robot, None)
            self._holdups |= {robot: Holdup(holdup.status, printable(holdup.reason))} if holdup else {}

    def _statuses(self, observation: Observation) -> Statuses:
        given_up = dict.fromkeys(self._dispatch.no_plan, NO_PLAN)  # all that a trace of revision 2 says
        return statuses_of(self._goals, observation, self.lost, given_up | self._holdups)

    def _watch_bodies(self, observation: Observation) -> None:
        physical, states = self._swarm.physical, observation.bodies
        if self._last is not None:
            last = self._last.observation
            motion = self._motion(self._last, states)
            off_floor = *last.absent, *observation.absent, *observation.added, *self._last.unjudged
            self._contacts.watch(motion, off_floor)
            if self._movers and last.movers is not None and observation.movers is not None:
                rests = self._rests(motion, last, observation)
                self._movers.watch(motion, rests, last.movers, observation.movers, off_floor)
        # A group that starts outside its safe set may first gather.
        for number, group in enumerate(physical.groups):
            members = group.members[None]
            if not group.barrier.is_broken(states[members], physical.bodies.take(members))[0]:
                self._kept_groups.add(number)
            elif number in self._kept_groups:
                self._broken_groups.add(number)

    def _motion(self, control_step: ControlStep, ends: Floats) -> Motion:
        model, dt = self._swarm.physical.model, self._swarm.scenario.dt
        return Motion.of(model, control_step.observation.bodies, control_step.commands, dt, ends)

    def _rests(self, motion: Motion, before: Observation, after: Observation) -> Bools:
        """A tracked body never stands quite still, so it rests while it keeps near a reference that does."""
        if before.expected is None or after.expected is None:
            start, end, bulge = motion.chords
            return (
                norm(end - start) + bulge
                <= AT_REST * self._swarm.bodies.max_speed * motion.dt + ROUNDING * self._swarm.rounding_scale
            )
        return (norm(after.expected - before.expected) <= ROUNDING * self._swarm.rounding_scale) & ~after.strayed

    def _with_movers(self, pairs: set[tuple[int, int]]) -> list[tuple[str, str]]:
        return [(self._swarm.ids[robot], self._swarm.scenario.movers[mover].id) for robot, mover in sorted(pairs)]

    def summary(self, end: Observation, ending: Ending, solver: str) -> Summary:
        swarm, contacts, assumptions = self._swarm, self._contacts, self._assumptions
        self._watch_bodies(end)
        off_floor = *end.absent, *(self._last.unjudged if self._last else ())
        contacts.watch(Motion.of(swarm.model, end.bodies, np.zeros_like(swarm.limits), 0.0), off_floor)
        assumptions.watch(end)
        arrived, strayed = self._goals.arrived, self._names(assumptions.strayed)
        broken = sorted(self._broken_groups | set(range(len(swarm.groups))) - self._kept_groups)
        orders, statuses = self._goals.orders, self._statuses(end)
        is_short = (self._goals.navigator.has_goal | self._goals.refused) & ~(arrived | orders.held | orders.absent)
        not_arrived = self._names(is_short)
        no_plan = self._names(mask_of(self._dispatch.no_plan, swarm.size) & is_short)
        movers = self._movers
        least = min(contacts.min_clearance, self._movers.min_clearance if self._movers else math.inf)
        collided = [(contacts.names[one], contacts.names[other]) for one, other in sorted(contacts.pairs)]
        collided += self._with_movers(movers.moving) if movers else []
        too_fast = [swarm.scenario.movers[mover].id for mover in np.flatnonzero(movers.too_fast)] if movers else []
        return Summary(
            scenario=swarm.scenario.name,
            success=not (
                (no_plan if ending == "stopped" else not_arrived)
                or collided
                or too_fast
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
            mover_contacts=self._with_movers(movers.at_rest) if movers else [],
            movers_too_fast=too_fast,
            rounds=self._negotiation.rounds,
            note_age=self._negotiation.note_age,
            off_model_frames=assumptions.off_model_frames,
            status=dict(zip(swarm.ids, statuses.words(), strict=True)),
            reason={swarm.ids[robot]: why for robot, why in sorted(statuses.reasons.items())},
            complaints=list(self._complaints.by_robot.values()),
        )

    def _names(self, robots: Bools) -> list[str]:
        return [self._swarm.ids[robot] for robot in np.flatnonzero(robots)]
