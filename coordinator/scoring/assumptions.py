"""How well a run kept to what the guard's promise assumes."""

import numpy as np

from swarmcbf.agents.dispatch.sensors import Sensors, whole_block
from swarmcbf.agents.tracking.base import Observation
from swarmcbf.agents.tracking.model_check import ModelCheck
from swarmcbf.coordinator.scoring.audit import protected_in
from swarmcbf.coordinator.scoring.control_step import ControlStep
from swarmcbf.coordinator.scoring.scores import TrackingError
from swarmcbf.scenarios.arrays import Floats, any_of, norm
from swarmcbf.scenarios.errors import Notify
from swarmcbf.scenarios.swarm import Swarm


def tracking_errors(swarm: Swarm, observation: Observation) -> Floats:
    if observation.expected is None:
        return np.zeros(swarm.size)
    return norm(swarm.model.position(observation.bodies) - observation.expected) * observation.present


class Assumptions:
    def __init__(self, swarm: Swarm, model_check: ModelCheck, warn: Notify) -> None:
        self._swarm = swarm
        self._largest = np.zeros(swarm.size)  # of each robot's tracking errors
        self._model_check = model_check
        self._warn = warn
        self._time = 0.0  # of the next frame
        self.strayed = np.zeros(swarm.size, dtype=np.bool_)  # at any time
        self.unprotected_steps = self.unseen_frames = self.wild_frames = 0

    def add(self, control_step: ControlStep) -> None:
        observation = control_step.observation
        self.unprotected_steps += not (self.watch(observation) and self._covers_all(control_step))
        self._time = (control_step.reading.step + 1) * self._swarm.scenario.dt
        self._model_check.expect(observation.states, control_step.commands)
        self.unseen_frames += int(np.count_nonzero(observation.unseen))
        self.wild_frames += int(np.count_nonzero(observation.wild))

    def _covers_all(self, control_step: ControlStep) -> bool:
        observation, reading = control_step.observation, control_step.reading
        left_out = *observation.absent, *control_step.unjudged
        if observation.states is not reading.states or observation.movers is not reading.movers:
            reading = Sensors(self._swarm).reading(0, observation.states, movers=observation.movers, absent=left_out)
        return not any_of(~protected_in(whole_block(self._swarm), reading, left_out))

    def watch(self, observation: Observation) -> bool:
        """Whether every body keeps to its model, or its bound. A simulation knows the true error, which noise hides."""
        errors = tracking_errors(self._swarm, observation)
        self._largest = np.maximum(self._largest, errors)
        strayed = observation.strayed | (errors > self._swarm.tracking_bounds)
        is_off_model = self._model_check.contradicts(observation)
        self.strayed = self.strayed | strayed | self._model_check.strayed
        for robot, words in self._model_check.findings:
            self._warn(f"t = {self._time:.2f} s: robot {self._swarm.ids[robot]} {words}")
        return not (is_off_model or any_of(strayed))

    @property
    def off_model_frames(self) -> int:
        return self._model_check.frames

    def tracking(self) -> TrackingError | None:
        if not self._swarm.trackers:
            return None
        bounds = self._swarm.tracking_bounds
        robot = int((self._largest / bounds).argmax())
        return TrackingError(float(bounds[robot]), float(self._largest[robot]), self._swarm.ids[robot])
