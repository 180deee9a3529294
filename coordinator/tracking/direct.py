"""Without tracking: the robots decide on the bodies' own states."""

from swarmcbf.coordinator.tracking.base import Command, Observation, Supervisor
from swarmcbf.scenarios.arrays import Floats


class DirectSupervisor(Supervisor):
    """Sensed states pass straight through. A robot that is out of sight brakes until it is seen again."""

    @property
    def states(self) -> Floats:
        return self._estimator.states

    @property
    def setpoint(self) -> Floats:
        return self.states

    def observe(self, sensed: Floats) -> Observation:
        wild = self._estimator.update(sensed)
        self._strayed = self._estimator.out_of_sight
        return Observation(self.states, self.states, sensed, wild, self._strayed)

    def command(self, inputs: Floats) -> Command:
        states = self.states
        inputs = self._braking_if_strayed(states, inputs)
        self._estimator.predict(inputs)
        return Command(inputs, inputs, states, inputs)
