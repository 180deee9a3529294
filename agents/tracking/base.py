"""What stands between a plant's frames and the states that the robots decide on."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.tracking.estimator import Estimator
from swarmcbf.protocol.events import KeepOut
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, any_of, mask_of
from swarmcbf.scenarios.models.wheeled import Wheeled

# May the robots at these places of the block resume? It is given the block's references and setpoints.
HasRoom = Callable[[Ints, Floats, Floats], Bools]


@dataclass(slots=True)
class Frame:
    """What a plant senses at one instant."""

    sensed: Floats  # NaN for an unseen robot
    movers: Floats | None = None  # a position and a velocity for each, or NaN
    truth: Floats | None = None  # the bodies' states, where a simulation knows better than its sensors
    jumps: Floats | None = None  # m, by which a localiser has moved each position since that robot was last seen
    twists: Floats | None = None  # that the upstream asks for


@dataclass(slots=True)
class Observation:
    """The robots at one instant."""

    states: Floats  # what is steered: the references, or without tracking the estimate of the bodies
    bodies: Floats  # that estimate, or the truth in a simulation
    sensed: Floats  # as the plant gave it; NaN for an unseen robot
    wild: Bools  # the frame was set aside as implausible
    strayed: Bools
    expected: Floats | None = None  # with tracking, the positions from which the bodies' errors count
    movers: Floats | None = None  # a sighting of each
    absent: tuple[int, ...] = ()  # off the floor, so their rows mean nothing
    added: tuple[int, ...] = ()  # put down since the last observation
    jumps: Floats | None = None  # as the plant gave them
    behind: Floats | None = None  # m, from each estimate to its localiser's latest position

    @staticmethod
    def exact(states: Floats) -> "Observation":
        nobody = np.zeros(len(states), dtype=np.bool_)
        return Observation(states, states, states, nobody, nobody)

    @property
    def unseen(self) -> Bools:
        return np.isnan(self.sensed[:, 0]) & self.present if self.absent else np.isnan(self.sensed[:, 0])

    @property
    def present(self) -> Bools:
        return ~mask_of(self.absent, len(self.states))

    def blanked(self, rows: Floats) -> Floats:
        """With NaN for the absent robots."""
        return np.where(self.present[:, None], rows, np.nan) if self.absent else rows

    @property
    def is_exact(self) -> bool:
        if self.expected is not None or self.absent or self.added:
            return False
        return np.array_equal(self.sensed, self.states) and self.bodies is self.states


@dataclass(slots=True)
class Command:
    """A step's order to the bodies, in each form that a plant may take."""

    steered: Floats  # the inputs that move `Observation.states`: the robots' own, or the brake for one that has strayed
    inputs: Floats  # for the actuators, with any feedback
    setpoint: Floats  # for a position controller: the states to follow
    setpoint_inputs: Floats
    twists: Floats | None = None  # for a swarm on wheels
    absent: tuple[int, ...] = ()

    def without(self, robots: Bools) -> "Command":
        """These robots are absent, and are told to do nothing."""
        rows = robots[:, None]
        inputs, setpoint_inputs = np.where(rows, 0.0, self.inputs), np.where(rows, 0.0, self.setpoint_inputs)
        twists = None if self.twists is None else np.where(rows, 0.0, self.twists)
        absent = tuple(np.flatnonzero(robots).tolist())
        return Command(self.steered, inputs, self.setpoint, setpoint_inputs, twists, absent)


class Supervisor(ABC):
    """Each step is one `observe` and one `command`."""

    def __init__(self, block: Block, rejects_wild_frames: bool = True) -> None:
        self._block = block
        self._model = block.swarm.model
        self._dt = block.swarm.scenario.dt
        self._estimator = Estimator(block, rejects_wild_frames)
        self._strayed = np.zeros(len(block), dtype=np.bool_)
        models = block.swarm.by_model(block.robots)
        wheeled = [(model, places) for model, places in models if isinstance(model, Wheeled)]
        self._twisted = wheeled if len(wheeled) == len(models) else []  # only a block that is all on wheels has twists

    @property
    @abstractmethod
    def states(self) -> Floats:
        """What the next inputs act on."""

    @property
    @abstractmethod
    def setpoint(self) -> Floats:
        """Where each body is headed. For a robot that has strayed, that is a stop where it was found."""

    @property
    def _parted(self) -> Bools:
        """The robots whose `states` no longer speak for their bodies. They brake, and have a keep-out."""
        return self._strayed

    def start_from(self, sensed: Floats) -> None:
        """Takes a first frame, if `states` must be known before the first `observe`."""

    def begin_at(self, states: Floats) -> None:
        """Starts from the `states` that a trace recorded."""

    def put_down(self, robots: Bools, sensed: Floats) -> None:
        """These robots start afresh, where this frame has them. `observe` is given the same frame."""
        self._estimator.restart(robots)
        self._strayed = self._strayed & ~robots

    def start_afresh(self, robots: Bools, sensed: Floats) -> None:
        """These robots forget all that was, and take this frame as their first. `observe` is given it too."""
        self._estimator.forget(robots)
        self._strayed = self._strayed & ~robots

    @abstractmethod
    def observe(self, sensed: Floats, jumps: Floats | None = None) -> Observation: ...

    @abstractmethod
    def command(self, inputs: Floats, has_room: HasRoom) -> Command: ...

    def begin_to_stop(self) -> None:
        """From now on every input is the brake."""

    def uncertainty(self) -> Floats:
        """How much farther than its bound each body may be from its setpoint."""
        return self._estimator.table["drift_ahead"].copy()

    def prediction(self) -> Observation:
        bodies = self._estimator.states
        sensed = np.where(self._estimator.table["gap"][:, None] > 0, np.nan, bodies)
        return Observation(self.states, bodies, sensed, self._strayed & False, self._strayed)

    def keep_outs(self, absent: Bools) -> list[KeepOut]:
        if not any_of(parted := self._parted):
            return []
        block = self._block
        starts, ends = self._model.position(self.setpoint), block.swarm.stop_points(self.setpoint, block.bodies)
        columns = block.numbers, starts, ends, block.bodies.radius + self.uncertainty()
        places = (parted & ~absent).nonzero()[0]
        return list(map(KeepOut, *(column[places].tolist() for column in columns)))

    def _twists(self, states: Floats, inputs: Floats) -> Floats | None:
        if len(self._twisted) < 2:
            return self._twisted[0][0].twist(states, inputs, self._dt) if self._twisted else None
        twists = np.empty((len(states), 2))
        for model, places in self._twisted:
            twists[places] = model.twist(states[places], inputs[places], self._dt)
        return twists

    def _braking_if_parted(self, states: Floats, inputs: Floats) -> Floats:
        parted = self._parted
        return np.where(parted[:, None], self._block.brakes(states), inputs) if any_of(parted) else inputs


def completed(sensed: Floats, otherwise: Floats) -> Floats:
    """A plant that senses positions or poses alone is taken to have the rest of the state as it should."""
    if sensed.shape == otherwise.shape:
        return sensed
    return np.hstack([sensed, otherwise[:, sensed.shape[1] :] + 0 * sensed[:, :1]])
