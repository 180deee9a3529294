"""With tracking: the robots steer exact references, and each body is kept near its own.

Invariants:
- A reference moves only by the model, except that it jumps to its body's setpoint when that robot resumes.
- A body is within its bound of its setpoint as it was `delay + lag` ago, or the robot has strayed.
- The setpoint is the reference, unless the robot has strayed. Then both brake, and the others keep clear of both.
"""

import numpy as np

from swarmcbf.coordinator.tracking.base import Command, Observation, Supervisor, completed
from swarmcbf.coordinator.tracking.feedback import feedback_for, speed_correction
from swarmcbf.coordinator.tracking.history import History
from swarmcbf.scenarios.arrays import Bools, Floats, norm
from swarmcbf.scenarios.bodies import half_heights
from swarmcbf.scenarios.constraints.invariant import unprotected
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.models.wheeled import reverse_limit
from swarmcbf.scenarios.plugins.factories import models_named
from swarmcbf.scenarios.schema import Errors
from swarmcbf.scenarios.swarm import Swarm
from swarmcbf.scenarios.tracking.actuator import Actuator
from swarmcbf.scenarios.tracking.design import sensing_noise

SETTLING = 0.5  # s for which a body must be back within its bound
FAR_OFF = 2.0  # bounds. A body that is nearer is drawn back; one beyond stops where it is
LONGEST_WAIT = 5.0  # s for room. A wall never makes any, so then the guard's recovery has to


class Tracker(Supervisor):
    def __init__(self, swarm: Swarm, bodies_follow: bool) -> None:
        """With `bodies_follow`, the bodies have a position controller of their own."""
        super().__init__(swarm)
        self._errors = errors = swarm.scenario.errors or Errors()
        self._feedback = None if bodies_follow else feedback_for(swarm)
        if not (bodies_follow or self._feedback):
            raise InputError(
                f"the built-in tracker cannot steer the model {models_named(swarm.scenario)}; "
                "give your plant a method follow, or set control.tracking = false"
            )
        self._shift = errors.delay + errors.lag
        self._nominal = Actuator(
            np.full(swarm.size, errors.delay), errors.lag, swarm.scenario.dt, swarm.limits.shape[1]
        )
        self._settled = np.zeros(swarm.size)  # s
        self._error, self._may_move = np.zeros(swarm.size), np.ones(swarm.size, dtype=np.bool_)
        self._last_commands = np.zeros(swarm.limits.shape)
        self.begin_at(swarm.start)

    def start_from(self, sensed: Floats) -> None:
        """References start where the bodies are: at rest and at the scenario's start, if only noise says otherwise."""
        swarm, model = self._swarm, self._swarm.model
        noise, bodies = (
            sensing_noise(swarm.own_models, swarm.start.shape[1], self._errors) * (1 + 1e-9),
            completed(sensed, swarm.start),
        )
        if model.is_acceleration_controlled:
            resting = (np.abs(bodies) <= noise)[:, model.dimensions :].all(axis=1, keepdims=True)
            bodies = np.where(resting & (np.arange(noise.shape[1]) >= model.dimensions), 0.0, bodies)
        bodies = np.where(np.abs(bodies - swarm.start) > noise, bodies, swarm.start)
        if swarm.volume is not None and swarm.volume.has_floor:  # one that stands there may be sensed a little lower
            depth = swarm.volume.low[2] + half_heights(swarm.physical.bodies) - bodies[:, 2]
            bodies[:, 2] += np.where((depth > 0) & (depth < swarm.tracking_bounds / 2), depth, 0.0)
        self.begin_at(model.advance(bodies, np.zeros_like(swarm.limits), self._shift))

    def begin_at(self, references: Floats) -> None:
        self._references, self._history = references, History(self._swarm, references, self._shift)
        self._estimator.begin_at(self._history.ago(self._shift))

    @property
    def states(self) -> Floats:
        return self._references

    @property
    def setpoint(self) -> Floats:
        return self._history.now

    def observe(self, sensed: Floats) -> Observation:
        estimator, position, bound = self._estimator, self._swarm.model.position, self._swarm.tracking_bounds
        expected = self._history.ago(self._shift)
        wild = estimator.update(completed(sensed, expected), norm(position(sensed) - position(expected)) > bound)
        self._error = norm(position(estimator.states - expected))
        beyond = self._error + estimator.drift() > bound
        # A setpoint that kept moving to its body would follow a steady wind for ever, so it moves once.
        self._may_move |= ~self._strayed | wild | estimator.out_of_sight
        if (far_off := self._may_move & (self._error > FAR_OFF * bound) & (estimator.gap == 0)).any():
            self._history.move(far_off, estimator.states)
            self._may_move, self._error = self._may_move & ~far_off, self._error * ~far_off
        unsure = beyond | estimator.out_of_sight
        self._strayed = self._strayed | unsure
        self._settled = np.where(unsure, 0.0, self._settled + self._swarm.scenario.dt)
        return Observation(self._references, estimator.states, sensed, wild, self._strayed, position(expected))

    def command(self, inputs: Floats) -> Command:
        swarm, history, estimator = self._swarm, self._history, self._estimator
        setpoint, steered = history.now, self._braking_if_strayed(self._references, inputs)
        commands = setpoint_inputs = self._braking_if_strayed(setpoint, steered)
        twists, physical = None, swarm.physical
        if self._feedback:
            target = self._target()
            correction = self._feedback(estimator.states, target, self._nominal.output)
            commands = np.clip(setpoint_inputs + correction, -physical.limits, physical.limits)
            if (most := physical.largest_changes) is not None:
                commands = self._last_commands = np.clip(
                    commands, self._last_commands - most, self._last_commands + most
                )
            commands = swarm.model.within_limits(estimator.states, commands, physical.bodies, swarm.scenario.dt)
            twists = self._corrected_twists(setpoint, setpoint_inputs, commands, target)
            self._nominal.respond(setpoint_inputs)
        offset = None if self._feedback else estimator.states - history.ago(self._shift)

        history.advance(setpoint_inputs)
        estimator.predict(commands, None if offset is None else history.ago(self._shift) + offset)
        if self._strayed.any():
            self._references = swarm.model.advance(self._references, steered, swarm.scenario.dt)
            self._strayed = self._strayed & ~self._may_resume()
        self._references = np.where(self._strayed[:, None], self._references, history.now)
        return Command(steered, commands, setpoint, setpoint_inputs, twists)

    def _corrected_twists(self, setpoint: Floats, inputs: Floats, commands: Floats, target: Floats) -> Floats | None:
        """A body that takes a speed gets the reference's, corrected as a speed and not through an acceleration."""
        swarm, bodies = self._swarm, self._swarm.physical.bodies
        twists, planned = self._twists(setpoint, commands), self._twists(setpoint, inputs)
        if twists is not None and planned is not None and swarm.has_inertia.any():
            speed = planned[:, 0] + speed_correction(swarm, self._estimator.states, target)
            twists[:, 0] = np.where(
                swarm.has_inertia, np.clip(speed, -reverse_limit(bodies), bodies.max_speed), twists[:, 0]
            )
        return twists

    def uncertainty(self) -> Floats:
        return super().uncertainty() + np.maximum(self._error - self._swarm.tracking_bounds / 2, 0)

    def _target(self) -> Floats:
        """Where a body with exactly the stated delay and lag would be, so that feedback does not fight those.

        It obeys lag · ẋ = x_ref(t − delay) − x, which two substitutions solve exactly for integrators.
        """
        target = delayed = self._history.ago(self._errors.delay)
        for _ in range(2 if self._errors.lag else 0):
            target = delayed - self._errors.lag * self._swarm.model.rate(target, self._nominal.output)
        return target

    def _may_resume(self) -> Bools:
        """A setpoint becomes the reference where it keeps the invariant with every reference and setpoint."""
        ready: Bools = self._strayed & (self._settled >= SETTLING + self._shift) & (self._estimator.gap == 0)
        for robot in np.flatnonzero(ready & (self._settled < LONGEST_WAIT)):
            references = self._references.copy()
            references[robot] = self.setpoint[robot]
            ready[robot] = not any(
                robot in part for states in (references, self.setpoint) for part in unprotected(self._swarm, states)
            )
        return ready
