"""The run loop's side of a plant: it picks the plant's method, and turns the plant's slips into clear errors."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from swarmcbf.coordinator.interrupts import uninterrupted
from swarmcbf.coordinator.plants.base import Plant
from swarmcbf.coordinator.plants.simulated import SimulatedPlant
from swarmcbf.coordinator.tracking.base import Command
from swarmcbf.coordinator.tracking.choice import supervisor_for
from swarmcbf.scenarios.arrays import Floats, checked_array
from swarmcbf.scenarios.errors import InputError, RunError, SwarmError
from swarmcbf.scenarios.models.unicycle import Unicycle
from swarmcbf.scenarios.swarm import Swarm


class PlantError(RunError):
    """The plant failed, so it can be asked for nothing more but to stop."""


class PlantConnection:
    def __init__(self, swarm: Swarm, plant: Plant | None = None) -> None:
        self.swarm, self._plant = swarm, SimulatedPlant(swarm.physical) if plant is None else plant
        self.simulation = self._plant if isinstance(self._plant, SimulatedPlant) else None
        self._method = _method_of(self._plant, swarm)
        self.bodies_follow = self._method == "follow"
        self.supervisor = supervisor_for(swarm, self.bodies_follow)
        self._shapes = [swarm.start.shape, *[swarm.goals.shape] * self.bodies_follow]
        self._is_stopped = False

    def sense(self) -> Floats:
        return _checked("what the plant sensed", _called(self._plant.sense), *self._shapes)

    def goals(self) -> Floats | None:
        # A plant from before goals could change may keep data of its own under this name.
        goals = _called(self._plant.goals) if callable(self._plant.goals) else None
        if goals is None:
            return None
        # No PlantError: the plant still senses and acts, so the robots can brake first.
        return _checked("what the plant gave as goals", goals, self.swarm.goals.shape, failure=RunError)

    def send(self, command: Command) -> None:
        dt = self.swarm.scenario.dt
        if self._method == "follow":
            _called(self._plant.follow, command.setpoint.copy(), command.setpoint_inputs.copy(), dt)
        elif self._method == "drive":
            _called(self._plant.drive, command.inputs / np.array([1, self.swarm.model.look_ahead]), dt)
        else:
            _called(self._plant.apply, command.inputs.copy(), dt)

    def stop(self) -> None:
        if not self._is_stopped:
            self._is_stopped = True
            _stop(self._plant)


@contextlib.contextmanager
def stopping(stop: Callable[[], None]) -> Iterator[None]:
    """Calls `stop` when the block ends. If both fail, the block's error comes first."""
    try:
        yield
    except BaseException as error:
        try:
            stop()
        except PlantError as second:
            if not isinstance(error, SwarmError):
                raise second from error
            raise type(error)(f"{error}. Then {second}") from error
        raise
    stop()


@contextlib.contextmanager
def connected(make_swarm: Callable[[], Swarm], plant: Plant | None) -> Iterator[PlantConnection]:
    """The plant is stopped at the latest when the block ends, even if it or the scenario is refused."""
    connection = None

    def stop() -> None:
        if connection is not None:
            connection.stop()
        elif plant is not None:
            _stop(plant)

    with stopping(stop):
        connection = PlantConnection(make_swarm(), plant)
        yield connection


def _checked(name: str, values: Any, *shapes: tuple[int, ...], failure: type[RunError] = PlantError) -> Floats:
    try:
        return checked_array(name, values, *shapes, gaps=True)
    except InputError as error:
        raise failure(str(error)) from None


def _stop(plant: Plant) -> None:
    with uninterrupted():
        _called(plant.stop)


def _called(method: Callable[..., Any], *arguments: object) -> Any:
    try:
        return method(*arguments)
    except (Exception, SystemExit) as error:
        name = getattr(method, "__name__", "method")
        said = str(error) if isinstance(error, SwarmError) else f"{type(error).__name__}: {error}"
        raise PlantError(f"the plant's {name} failed: {said}") from error


def _method_of(plant: Plant, swarm: Swarm) -> str:
    """The first that the plant defines and the scenario can use."""
    model = swarm.scenario.robots[0].model
    objections = {
        "follow": "" if swarm.trackers else "follow needs tracking; give the robots a tracking_error, in metres",
        "apply": "",
        "drive": "" if isinstance(swarm.model, Unicycle) else f"drive is for wheeled robots, not for a {model}",
    }
    defined = [name for name in objections if getattr(getattr(plant, name), "__func__", None) is not vars(Plant)[name]]
    if usable := [name for name in defined if not objections[name]]:
        return usable[0]
    problem = objections[defined[0]] if defined else "it must define one of the methods apply, follow and drive"
    raise InputError(f"the plant {type(plant).__name__} cannot be used: {problem}")
