"""The nominal controller: what each robot would do if it were alone, and its way out of a deadlock."""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.kernel import compiled
from swarmcbf.agents.navigation.anticipation import Encounters, right_of
from swarmcbf.agents.navigation.clearway import clear_velocity
from swarmcbf.agents.navigation.detour import Detours
from swarmcbf.agents.navigation.steering import steer
from swarmcbf.agents.navigation.stepping_aside import around_movers
from swarmcbf.agents.solvers.local_qp import Backend
from swarmcbf.protocol.events import Reading
from swarmcbf.scenarios.arrays import TINY, Bools, Floats, any_by, dot, norm, shorten, unit
from swarmcbf.scenarios.waypoints import Navigator

BLOCKED_TIME_CONSTANT = 0.5  # s
# tan(angle/2) of the sharpest turn, 53°. Near 90° a robot circles a ring of parked ones for ever,
# where a shallower turn pushes through it.
SHARPEST_TURN = 0.5
SHARPEST_ANTICIPATING = 0.25  # a sidestep adds to it
SHARPEST_WHEELED = 0.8  # 77°, since it cannot push its way through; the clearway bends it further
NEARBY = 3.0  # sums of radii


class NominalControl:
    def __init__(self, block: Block, backend: Backend) -> None:
        self._block, self._model, self._scenario = block, block.swarm.model, block.swarm.scenario
        self._backend, self._fixed = backend, block.swarm.fixed_inputs[block.robots]
        self._is_fixed, nominal = ~np.isnan(self._fixed), self._scenario.nominal
        self._position_gain = nominal.position_gain * (block.velocity_gain / nominal.velocity_gain)
        self._horizon = (nominal.anticipation or 0.0) * self._scenario.control.unstick
        self._least_speed = self._position_gain * self._scenario.goal_tolerance / 2  # of a robot that is travelling
        self._fixed_count = np.count_nonzero(self._is_fixed)
        self._navigator = Navigator(block.swarm, block.robots)
        self.detours = Detours(block)
        self._blocked = np.zeros(len(block))
        self._velocity: Floats | None = None  # v*, while the built-in controller is in charge
        self._last_plan = np.zeros((len(block), self._model.dimensions))  # the velocity chosen among movers
        self._bent_away = np.zeros(len(block))  # the share of a wheeled robot's v* that it gives up to obstacles

    def desired(self, reading: Reading) -> Floats:
        if self._fixed_count == self._fixed.size:
            return self._fixed
        positions = self._model.position(reading.states)
        way, ordered, headings = self._way(reading, positions)
        if self._scenario.control.unstick:
            turned = self.detours.steer(reading, way)
            way = way if turned is way else np.where(ordered[:, None], way, turned)
        if nominal := self._block.swarm.nominal:
            inputs = nominal.desired(reading.states, positions + way, self._block.bodies)
        else:
            inputs = self._along(way, ordered, headings, reading)
        return np.where(self._is_fixed, self._fixed, inputs) if self._fixed_count or nominal else inputs

    def _way(self, reading: Reading, positions: Floats) -> tuple[Floats, Bools, Floats]:
        """Toward the coordinator's target if any; who must keep to an order of passage; the final headings."""
        navigator = self._navigator
        if (targets := reading.targets) is None:
            return navigator.way(positions), np.zeros(len(positions), dtype=np.bool_), navigator.headings
        way, unset = targets.points - positions, np.isnan(targets.points[:, 0])
        if unset.any():
            way = np.where(unset[:, None], navigator.way(positions), way)
        given = np.nan if targets.headings is None else targets.headings
        return way, targets.ordered, np.where(unset, navigator.headings, given)

    def _along(self, way: Floats, ordered: Bools, headings: Floats, reading: Reading) -> Floats:
        """Tracks v* = k_p · way, limited to a speed from which the robot can stop at the way's end."""
        block, saturate = self._block, self._scenario.nominal.saturate
        if block.fleet and reading.movers is None:
            settings = self._position_gain, block.velocity_gain, self._scenario.barrier.margin, self._horizon, saturate
            if found := compiled.head_for(*block.seeing(reading), way, ordered, self._blocked, *settings):
                self._velocity = found[0]
                return np.asarray(found[1])
        velocity, distance = self._position_gain * way, norm(way)
        if saturate:
            velocity = shorten(velocity, self._model.approach_speed(distance, block.bodies))
        velocity = np.where(ordered[:, None], velocity, self._evasive(velocity, distance, reading))
        steps_aside = np.zeros_like(ordered)
        if reading.movers is not None:
            velocity, steps_aside = around_movers(block, reading, velocity, way, self._last_plan)
            self._last_plan = velocity.copy()
        self._velocity = velocity
        if block.wheeled or reading.movers is not None:
            clear = clear_velocity(block, self._backend, reading, velocity, block.is_wheeled | steps_aside)
            self._bent_away = 1 - dot(clear, velocity) / np.maximum(dot(velocity, velocity), TINY)
            self._velocity, velocity = np.where(block.is_wheeled[:, None], velocity, clear), clear
        inputs = self._model.track(reading.states, velocity, block.velocity_gain)
        inputs = shorten(inputs, block.limits[:, 0]) if saturate else inputs
        return steer(block, reading.states, velocity, distance, headings, inputs) if block.wheeled else inputs

    def _evasive(self, velocity: Floats, way_left: Floats, reading: Reading) -> Floats:
        if not self._horizon:
            return _turn_right(velocity, self._sharpest(SHARPEST_TURN) * self._blocked)
        encounters = Encounters(self._block, reading)
        velocity = _turn_right(
            encounters.sidestep(velocity, way_left), self._sharpest(SHARPEST_ANTICIPATING) * self._blocked
        )
        return encounters.keep_headway(velocity)

    def _sharpest(self, usual: float) -> Floats | float:
        return np.where(self._block.is_wheeled, SHARPEST_WHEELED, usual) if self._block.wheeled else usual

    def observe(self, reading: Reading, desired: Floats, applied: Floats) -> None:
        """Low-passes how much of the push toward the goal was taken away, on a scale from 0 to 1."""
        if not self._scenario.control.unstick or self._velocity is None:
            return
        block, track, limits, gain = self._block, self._model.track, self._block.limits, self._block.velocity_gain
        if block.fleet:
            settings = gain, self._least_speed, self._scenario.barrier.margin, block.swarm.has_obstacles
            if found := compiled.held_back(
                *block.seeing(reading), self._velocity, desired, applied, self._blocked, *settings
            ):
                (self._blocked,) = found
                return
        push = track(reading.states, self._velocity, gain) - track(reading.states, 0 * self._velocity, gain)
        full_push = np.maximum(np.minimum(limits[:, 0], norm(push)), TINY)
        taken = dot(np.clip(desired, -limits, limits) - applied, unit(push)) / full_push
        if self._block.wheeled:
            taken = np.where(self._block.is_wheeled, self._bent_away, taken)
        travelling = norm(self._velocity) > self._least_speed
        if self._block.swarm.has_obstacles:
            travelling &= self._has_robot_nearby(reading)  # a wall is the route's business, and no reason to turn
        held_back = np.clip(taken, 0, 1) * travelling
        self._blocked += min(self._scenario.dt / BLOCKED_TIME_CONSTANT, 1) * (held_back - self._blocked)

    def _has_robot_nearby(self, reading: Reading) -> Bools:
        block, position = self._block, self._model.position
        stretch = block.swarm.pair_stretch(block.robots[reading.observer], reading.seen)
        apart = norm((position(reading.seen_states) - position(reading.states)[reading.observer]) * stretch)
        radii = block.bodies.radius[reading.observer] + block.swarm.bodies.take(reading.seen).radius
        return any_by(reading.observer, apart < NEARBY * radii + self._scenario.barrier.margin, len(block))

    def forget(self, robots: Bools) -> None:
        self._blocked[robots] = self._last_plan[robots] = 0.0
        self._navigator.forget(robots)
        self.detours.forget(robots)


def _turn_right(velocity: Floats, half_tangent: Floats) -> Floats:
    """A rotation in rational form, because sines may round differently from one machine to the next."""
    t = half_tangent[:, None]
    return (velocity * (1 - t * t) + right_of(velocity) * (2 * t)) / (1 + t * t)
