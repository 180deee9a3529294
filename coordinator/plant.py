"""The robots' bodies: simulated, or a lab's own."""

from abc import ABC, abstractmethod

from numpy.typing import ArrayLike

from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.errors import InputError, RunError
from swarmcbf.scenarios.swarm import Swarm
from swarmcbf.scenarios.validation import checked_array


class Plant(ABC):
    """Arrays have a row for each robot, in the scenario's order. docs/lan.md says what the guard needs of a plant."""

    @abstractmethod
    def sense(self) -> ArrayLike:
        """The states from which the next inputs will act."""

    @abstractmethod
    def apply(self, inputs: Floats, dt: float) -> None:
        """Holds the inputs for dt seconds. A robot whose input was missing has its brake here."""

    @abstractmethod
    def stop(self) -> None:
        """Brings the robots to rest. It is called once, however the run ends."""


class SimulatedPlant(Plant):
    def __init__(self, swarm: Swarm) -> None:
        self._model, self._states = swarm.model, swarm.start

    def sense(self) -> Floats:
        return self._states

    def apply(self, inputs: Floats, dt: float) -> None:
        self._states = self._model.advance(self._states, inputs, dt)

    def stop(self) -> None:
        """Simulated time ends with the run."""


def sensed_states(plant: Plant, swarm: Swarm) -> Floats:
    try:
        return checked_array("what the plant sensed", plant.sense(), swarm.start.shape)
    except InputError as error:
        raise RunError(str(error)) from None
