"""Bodies that move exactly as their model says."""

from swarmcbf.coordinator.plants.base import Plant
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.swarm import Swarm


class SimulatedPlant(Plant):
    def __init__(self, swarm: Swarm) -> None:
        self._model, self._states = swarm.model, swarm.start

    def sense(self) -> Floats:
        return self._states

    def apply(self, inputs: Floats, dt: float) -> None:
        self._states = self._model.advance(self._states, inputs, dt)

    def stop(self) -> None:
        """Simulated time ends with the run."""
