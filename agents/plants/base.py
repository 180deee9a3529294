"""What a lab implements to put its own robots in place of the simulation."""

from __future__ import annotations  # or help() would spell out ArrayLike

from abc import ABC, abstractmethod
from collections.abc import Iterable

from numpy.typing import ArrayLike

from swarmcbf.scenarios.arrays import Floats


class Plant(ABC):
    """Your robots, or your simulator. Define `sense`, `stop`, and one of `apply`, `follow` and `drive`.

    Arrays have a row for each robot, in the scenario's order, and are in SI units. If a method raises, or gives the
    wrong shape, the plant is stopped and the run raises RunError.

    >>> class Dots(swarmcbf.Plant):
    ...     positions = np.zeros((1, 2))
    ...     def sense(self):
    ...         return self.positions
    ...     def apply(self, inputs, dt):
    ...         self.positions = self.positions + inputs * dt
    ...     def stop(self):
    ...         pass
    >>> robot = {"start": [0, 0], "goal": [1, 0], "model": "single_integrator"}
    >>> swarmcbf.run(swarmcbf.build_scenario({"robots": [robot]}), plant=Dots()).summary.success
    True
    """

    @abstractmethod
    def sense(self) -> ArrayLike:
        """The robots' states. A row of NaN, or a masked row, stands for a robot that is not seen.

        With `follow`, positions alone will do, and with `drive` x, y and the heading.
        """

    def apply(self, inputs: Floats, dt: float) -> None:
        """Holds the model's inputs for dt seconds. With tracking they include the built-in tracker's feedback."""
        raise NotImplementedError

    def follow(self, states: Floats, inputs: Floats, dt: float) -> None:
        """For robots with a position controller of their own: the states to follow, and their inputs for dt seconds."""
        raise NotImplementedError

    def drive(self, twists: Floats, dt: float) -> None:
        """For wheeled robots: holds a forward speed and a turn rate for dt seconds."""
        raise NotImplementedError

    def goals(self) -> ArrayLike | None:
        """The present goals, asked for after each `sense`. A row of NaN keeps the last one, and None keeps them all."""
        return None

    def take_orders(self) -> Iterable[tuple[str, str | None]] | None:
        """The orders since the last call, each a verb and an id, or None for all robots. It follows each `sense`."""
        return None

    def sense_movers(self) -> ArrayLike | None:
        """A position and a velocity for each of the scenario's movers, or a row of NaN. It follows each `sense`."""
        return None

    @abstractmethod
    def stop(self) -> None:
        """Stops the robots for good. It is called once, however the run ends."""


class BuiltInPlant(Plant):
    """One of ours, which is also told who is off the floor, and may know more than it can say by `sense`."""

    absent: tuple[int, ...] = ()
    jumps: Floats | None = None  # this and the next are those of the last frame
    twists: Floats | None = None
