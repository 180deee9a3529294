"""Dispatch for robots on board. It works on where they will be, by their telemetry, when its answer reaches them."""

from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.claims.neighbours import keep_out_of, predicted
from swarmcbf.agents.dispatch.sensors import Sensors
from swarmcbf.agents.dispatch.traffic import Traffic
from swarmcbf.agents.goals.requests import padded_goal
from swarmcbf.agents.goals.state import Goals
from swarmcbf.agents.tracking.base import Observation
from swarmcbf.coordinator.onboard.fleet_state import FleetState
from swarmcbf.coordinator.onboard.mirror import Mirror
from swarmcbf.protocol.claims import Claim
from swarmcbf.protocol.events import Targets
from swarmcbf.protocol.trace.records import DispatchRecord
from swarmcbf.protocol.wire.conversions import listed_targets
from swarmcbf.protocol.wire.messages import Target
from swarmcbf.scenarios.arrays import Floats, mask_of
from swarmcbf.scenarios.errors import Notify
from swarmcbf.scenarios.swarm import Swarm


class Dispatching:
    def __init__(self, swarm: Swarm, fleet_state: FleetState, jobs: Executor, warn: Notify) -> None:
        self._swarm = swarm
        self._fleet_state = fleet_state
        self._mirror = Mirror(swarm)
        self.goals = Goals(Block.whole(swarm), jobs)
        self._traffic = Traffic(self.goals, jobs, warn)
        self._sensors = Sensors(swarm)
        self._step = 0
        self.states = swarm.start
        self.is_busy = False  # a plan advances, or a goal has changed

    def targets(self, now: float) -> dict[int, Target]:
        """For the robots that follow an order of passage. The others keep to their own routes."""
        swarm, goals, latest = self._swarm, self.goals, self._fleet_state.latest
        silent = self._fleet_state.silent_claims(now)
        heard = {robot: sighting for robot, sighting in latest.items() if not self._fleet_state.is_silent(robot, now)}
        for robot, sighting in heard.items():
            self._mirror.note_telemetry(robot, sighting.telemetry)
        for claim in silent:
            self._mirror.note_claim(claim)
        self.states = self._predicted(now, list(heard), silent)
        strayed = mask_of([robot for robot, sighting in heard.items() if sighting.telemetry.has_strayed], swarm.size)
        self._follow(replace(Observation.exact(self.states), strayed=strayed))

        may_move = mask_of([robot for robot, one in heard.items() if not one.telemetry.blocked_reason], swarm.size)
        stands = ~may_move & ~goals.orders.absent
        keep_outs = [keep_out_of(swarm, one.robot, one.region) for one in silent if one.region and one.number]
        reading = self._sensors.reading(self._step, self.states, keep_outs, self._movers(), goals.orders.absentees)
        reading.lost = np.flatnonzero(stands)
        request = self._traffic.request(reading, stands)
        self.is_busy = self._traffic.last_busy == self._step
        self._step += 1
        if not isinstance(request, Targets):
            return {}
        return {robot: target for robot, target in enumerate(listed_targets(request)) if target.ordered}

    def record(self) -> DispatchRecord | None:
        """Goals and orders are left to the robots' own telemetry."""
        if record := self._traffic.record([]):
            record.goals, record.refusals = [], []
        return record

    def _movers(self) -> Floats | None:
        """As the newest telemetry has them."""
        newest = max(self._fleet_state.latest.values(), key=lambda one: one.time, default=None)
        return np.array(newest.telemetry.movers) if newest and newest.telemetry.movers else None

    def _predicted(self, now: float, heard: list[int], silent: list[Claim]) -> Floats:
        swarm, states = self._swarm, self.states.copy()
        for claim in silent:
            if claim.region:
                states[claim.robot] = claim.state
        if lost := sorted(set(range(swarm.size)) - set(heard)):
            states[lost] = Block(swarm, np.array(lost)).stopped(states[lost])
        if heard:
            sightings = [self._fleet_state.latest[robot] for robot in heard]
            ages = [now - one.time + (one.telemetry.round_trip or 0.0) / 2 for one in sightings]
            inputs = np.array([one.telemetry.outcome.inputs for one in sightings])
            states[heard] = predicted(swarm, np.array([one.telemetry.state for one in sightings]), inputs, ages)
        return states

    def _follow(self, observation: Observation) -> None:
        goals, changes = self.goals, self._mirror.changes()
        for verb, robot in changes.orders:
            goals.order(verb, [robot])
        goals.orders.take_in(observation.states)
        for robot, goal in changes.goals:
            goals.send(robot, padded_goal(goal, self._swarm.model.dimensions))
        goals.navigator.count_legs([task.legs for task in self._mirror.tasks])
        goals.update(observation, None)
        goals.note_inputs(observation.states, np.zeros_like(self._swarm.limits))
        self._traffic.note_changes(self._step)
