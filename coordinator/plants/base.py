"""What a lab implements to put its own robots in place of the simulation."""

from abc import ABC, abstractmethod

from numpy.typing import ArrayLike

from swarmcbf.scenarios.arrays import Floats, checked_array
from swarmcbf.scenarios.errors import InputError, RunError
from swarmcbf.scenarios.swarm import Swarm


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


def sensed_states(plant: Plant, swarm: Swarm) -> Floats:
    try:
        return checked_array("what the plant sensed", plant.sense(), swarm.start.shape)
    except InputError as error:
        raise RunError(str(error)) from None
