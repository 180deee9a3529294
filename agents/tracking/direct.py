"""Without tracking: the robots decide on the bodies' own states."""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.tracking.base import Command, HasRoom, Observation, Supervisor, completed
from swarmcbf.scenarios.arrays import Floats, any_of

DAMPING_TIME = 0.3  # s


class DirectSupervisor(Supervisor):
    """Sensed states pass straight through. A robot that is out of sight brakes until it is seen again."""

    _is_stopping = False
    _braking: Floats | None = None  # the states as they should be, once the run is over

    @property
    def states(self) -> Floats:
        return self._estimator.states

    @property
    def setpoint(self) -> Floats:
        return self.states

    def observe(self, sensed: Floats, jumps: Floats | None = None) -> Observation:
        wild = self._estimator.update(completed(sensed, self.states), self.states)
        self._strayed = self._estimator.table["is_out_of_sight"].copy()
        return Observation(self.states, self.states, sensed, wild, self._strayed)

    def command(self, inputs: Floats, has_room: HasRoom) -> Command:
        states = self.states
        inputs = self._stopping() if self._is_stopping else self._braking_if_parted(states, inputs)
        self._estimator.predict(inputs)
        return Command(inputs, inputs, states, inputs, self._twists(states, inputs))

    def begin_to_stop(self) -> None:
        self._is_stopping = True

    def _stopping(self) -> Floats:
        """Brakes blindly, then damps what speed is left. With any delay, the brake as feedback would never settle."""
        braking = self.states if self._braking is None else self._braking
        brakes = self._block.brakes(braking)
        self._braking = self._model.advance(braking, brakes, self._dt)
        damping = self._block.swarm.brakes(self.states, self._block.bodies, max(DAMPING_TIME, self._dt))
        return np.where((self._block.swarm.speeds(braking) > 1e-9)[:, None], brakes, damping)


class TrustingSupervisor(DirectSupervisor):
    """For exact bodies whose frames are never doubted. It reckons nothing until a robot is missing from one."""

    def __init__(self, block: Block) -> None:
        super().__init__(block, rejects_wild_frames=False)
        self._nobody = np.zeros(len(block), dtype=np.bool_)
        self._frame: Floats | None = None  # the last, if it was whole
        self._inputs: Floats | None = None

    @property
    def states(self) -> Floats:
        return super().states if self._frame is None else self._frame

    def observe(self, sensed: Floats, jumps: Floats | None = None) -> Observation:
        if not any_of(np.isnan(sensed)):
            self._frame = sensed
            self._strayed = self._nobody
            return Observation(sensed, sensed, sensed, self._nobody, self._nobody)
        frame, self._frame = self._frame, None
        if frame is not None and self._inputs is not None:
            super().observe(frame)
            self._estimator.predict(self._inputs)
        return super().observe(sensed)

    def command(self, inputs: Floats, has_room: HasRoom) -> Command:
        if self._frame is None:
            return super().command(inputs, has_room)
        self._inputs = inputs.copy()
        return Command(inputs, inputs, self._frame, inputs)
