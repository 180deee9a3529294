"""Our side of a plant: it picks the plant's method, and turns the plant's slips into clear errors."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from swarmcbf.agents.goals.requests import checked_goals
from swarmcbf.agents.plants.base import BuiltInPlant, Plant
from swarmcbf.agents.plants.simulated import SimulatedPlant
from swarmcbf.agents.system.interrupts import uninterrupted
from swarmcbf.agents.tracking.base import Command, Frame
from swarmcbf.agents.tracking.mover_sightings import checked_movers
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.errors import InputError, RunError, SwarmError, described
from swarmcbf.scenarios.models.wheeled import Wheeled
from swarmcbf.scenarios.swarm import Swarm

POSE = 3  # x, y and the heading; a sensed speed would only echo the last twist


class PlantError(RunError):
    """The plant failed, so it can be asked for nothing more but to stop."""


class PlantConnection:
    def __init__(self, swarm: Swarm, plant: Plant | None = None) -> None:
        self.swarm = swarm
        self._plant = SimulatedPlant(swarm) if plant is None else plant
        self.simulation = self._plant if isinstance(self._plant, SimulatedPlant) else None
        self._method = _method_of(self._plant, swarm)
        self.bodies_follow = self._method == "follow"
        self.gives_orders = _defines(self._plant, "take_orders")
        self._is_stopped = False
        if not isinstance(self._plant, BuiltInPlant) or self._plant.twists is None:
            refuse_upstream(swarm)
        if self.simulation:
            self.simulation.sense_movers()  # refuses one without a path
        elif swarm.movers and not _defines(self._plant, "sense_movers"):
            raise _unusable(self._plant, "the scenario's movers need sense_movers")

    def sense(self) -> Frame:
        swarm = self.swarm
        sensed = _called(self._plant.sense)
        movers = None
        with _refused_as(PlantError):
            if not self.simulation:
                shorter = {"follow": [swarm.model.dimensions], "drive": [POSE], "apply": []}[self._method]
                sensed = swarm.state_columns.checked("what the plant sensed", sensed, swarm.start, *shorter)
            if swarm.movers:
                movers = checked_movers("the movers that the plant sensed", _called(self._plant.sense_movers), swarm)
        frame = Frame(sensed[:, :POSE] if self._method == "drive" else sensed, movers, self.truth)
        if isinstance(self._plant, BuiltInPlant):
            frame.jumps, frame.twists = self._plant.jumps, self._plant.twists
        return frame

    @property
    def truth(self) -> Floats | None:
        return self.simulation.states if self.simulation and self.swarm.scenario.errors is not None else None

    def goals(self) -> Floats | None:
        # A plant from before goals could change may keep data of its own under this name.
        goals = _called(self._plant.goals) if callable(self._plant.goals) else None
        with _refused_as(RunError):  # the plant still senses and acts, so the robots can brake first
            return None if goals is None else checked_goals("what the plant gave as goals", goals, self.swarm)

    def orders(self) -> list[Any]:
        """Unchecked, so that each can be refused alone."""

        def take_orders() -> list[Any]:
            return list(self._plant.take_orders() or ())

        return list(_called(take_orders)) if self.gives_orders else []

    def send(self, command: Command) -> None:
        swarm, dt = self.swarm, self.swarm.scenario.dt
        if isinstance(self._plant, BuiltInPlant):
            self._plant.absent = command.absent
        if self.simulation:
            self.simulation.apply(command.inputs, dt)
        elif self._method == "follow":
            states = swarm.state_columns.shown(command.setpoint, swarm.start)
            inputs = swarm.input_columns.shown(command.setpoint_inputs, swarm.start)
            _called(self._plant.follow, states.copy(), inputs.copy(), dt)
        elif self._method == "drive":
            _called(self._plant.drive, command.twists, dt)
        else:
            _called(self._plant.apply, swarm.input_columns.shown(command.inputs, swarm.start).copy(), dt)

    def leave_to_another(self) -> None:
        """Another process is driving the same body, which must therefore not be stopped."""
        self._is_stopped = True

    def stop(self) -> None:
        if not self._is_stopped:
            self._is_stopped = True
            _stop(self._plant)


def refuse_upstream(swarm: Swarm) -> None:
    if swarm.follows_upstream:
        raise InputError("ros2.upstream: its twists come only through --plant ros2; to use goals, remove the key")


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


@contextlib.contextmanager
def _refused_as(failure: type[RunError]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise failure(str(error)) from None


def _defines(plant: Plant, method: str) -> bool:
    return getattr(getattr(plant, method), "__func__", None) is not vars(Plant)[method]


def _stop(plant: Plant) -> None:
    with uninterrupted():
        _called(plant.stop)


def _called(method: Callable[..., Any], *arguments: object) -> Any:
    try:
        return method(*arguments)
    except (Exception, SystemExit) as error:
        name = getattr(method, "__name__", "method")
        raise PlantError(f"the plant's {name} failed: {described(error)}") from error


def _method_of(plant: Plant, swarm: Swarm) -> str:
    """The first that the plant defines and the scenario can use."""
    robots = zip(swarm.scenario.robots, swarm.own_models, strict=True)
    unwheeled = next((robot.model for robot, model in robots if not isinstance(model, Wheeled)), None)
    objections = {
        "follow": "" if swarm.trackers else "follow needs tracking; give the robots a tracking_error, in metres",
        "apply": "",
        "drive": f"drive is for wheeled robots, not for a {unwheeled}" if unwheeled else "",
    }
    defined = [name for name in objections if _defines(plant, name)]
    if usable := [name for name in defined if not objections[name]]:
        return usable[0]
    problem = objections[defined[0]] if defined else "it must define one of the methods apply, follow and drive"
    raise _unusable(plant, problem)


def _unusable(plant: Plant, problem: str) -> InputError:
    return InputError(f"the plant {type(plant).__name__} cannot be used: {problem}")
