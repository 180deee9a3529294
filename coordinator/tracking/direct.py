"""Without tracking: the robots decide on the bodies' own states."""

import numpy as np

from swarmcbf.coordinator.tracking.base import Command, Observation, Supervisor, completed
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.swarm import Swarm

DAMPING_TIME = 0.3  # s


class DirectSupervisor(Supervisor):
    """Sensed states pass straight through. A robot that is out of sight brakes until it is seen again."""

    _braking: Floats | None = None  # the states as they should be, once the run is over

    @property
    def states(self) -> Floats:
        return self._estimator.states

    @property
    def setpoint(self) -> Floats:
        return self.states

    def observe(self, sensed: Floats) -> Observation:
        wild = self._estimator.update(completed(sensed, self.states))
        self._strayed = self._estimator.out_of_sight
        return Observation(self.states, self.states, sensed, wild, self._strayed)

    def command(self, inputs: Floats) -> Command:
        states = self.states
        inputs = self._braking_if_strayed(states, inputs) if self._braking is None else self._stopping(self._braking)
        self._estimator.predict(inputs)
        return Command(inputs, inputs, states, inputs, self._twists(states, inputs))

    def begin_to_stop(self) -> None:
        self._braking = self.states if self._braking is None else self._braking

    def _stopping(self, braking: Floats) -> Floats:
        """Brakes blindly, then damps what speed is left. With any delay, the brake as feedback would never settle."""
        swarm, brakes = self._swarm, self._swarm.brakes(braking)
        self._braking = swarm.model.advance(braking, brakes, swarm.scenario.dt)
        damping = swarm.model.brake(self.states, swarm.bodies, max(DAMPING_TIME, swarm.scenario.dt))
        return np.where((swarm.speeds(braking) > 1e-9)[:, None], brakes, damping)


class TrustingSupervisor(DirectSupervisor):
    """For exact bodies whose frames are never doubted. It reckons nothing until a robot is missing from one."""

    def __init__(self, swarm: Swarm) -> None:
        super().__init__(swarm, rejects_wild_frames=False)
        self._nobody = np.zeros(swarm.size, dtype=np.bool_)
        self._frame: Floats | None = None  # the last, if it was whole
        self._inputs: Floats | None = None

    @property
    def states(self) -> Floats:
        return super().states if self._frame is None else self._frame

    def observe(self, sensed: Floats) -> Observation:
        if not np.count_nonzero(np.isnan(sensed)):
            self._frame, self._strayed = sensed, self._nobody
            return Observation(sensed, sensed, sensed, self._nobody, self._nobody)
        frame, self._frame = self._frame, None
        if frame is not None and self._inputs is not None:
            super().observe(frame)
            super().command(self._inputs)
        return super().observe(sensed)

    def command(self, inputs: Floats) -> Command:
        if self._frame is None:
            return super().command(inputs)
        self._inputs = inputs.copy()
        return Command(inputs, inputs, self._frame, inputs)
