"""People and other bodies that do not cooperate, as arrays."""

from typing import NamedTuple

import numpy as np

from swarmcbf.scenarios.arrays import TINY, Floats
from swarmcbf.scenarios.compiling.arguments import Record, Rows, Table, empty_table, table_of
from swarmcbf.scenarios.compiling.loops import inlined
from swarmcbf.scenarios.geometry.polylines import lengths_along
from swarmcbf.scenarios.geometry.vectors import Vector, stretch_for, vector
from swarmcbf.scenarios.models.fleet import RobotState
from swarmcbf.scenarios.schema import Mover, Scenario

SHORT_GAP = 0.25  # s without a frame, for which a body is taken to go on as it did


class MoverBody(Record):
    radius: float
    max_speed: float
    is_column: bool


class SeenMovers(NamedTuple):
    bodies: Table[MoverBody]
    sightings: Rows  # of each, world by world


class MoverPair(NamedTuple):
    """A mover, as one robot must reckon with it."""

    position: Vector
    velocity: Vector
    max_speed: float
    radii: float  # at which the two may touch, after the stretch
    stretch: Vector


NO_MOVERS = SeenMovers(empty_table(MoverBody, 0), np.empty((0, 0)))


@inlined
def mover_beside(movers: SeenMovers, robot: RobotState, number: int) -> MoverPair:
    body, seen, axes = movers.bodies[number], movers.sightings[robot.world * len(movers.bodies) + number], robot.axes
    radius = body.radius + seen[2 * axes]
    stretch = Vector(1.0, 1.0, 0.0) if body.is_column else stretch_for(robot.radius + radius, robot.tallness + radius)
    return MoverPair(vector(seen[:axes]), vector(seen[axes : 2 * axes]), body.max_speed, robot.radius + radius, stretch)


class Movers:
    """A sighting is a position, a velocity, and by how many metres the position may be out of date.

    In space, a mover whose path is planar is an upright column of any height.
    """

    def __init__(self, movers: tuple[Mover, ...], dimensions: int) -> None:
        self._dimensions, self.ids = dimensions, tuple(mover.id for mover in movers)
        self.radius = np.array([mover.radius for mover in movers])
        self.max_speed = np.array([mover.max_speed for mover in movers])
        self.is_column = np.array([dimensions == 3 and len((mover.path or [(0, 0)])[0]) == 2 for mover in movers])
        self.bodies = table_of(
            MoverBody, len(movers), radius=self.radius, max_speed=self.max_speed, is_column=self.is_column
        )
        self.counted_axes = ~(self.is_column[:, None] & (np.arange(dimensions) == 2))  # a column's height says nothing
        self._paths = [
            np.array([(*point, 0.0)[:dimensions] for point in one.path or [(np.nan,) * 3]]) for one in movers
        ]
        self._speeds = [mover.max_speed if mover.speed is None else mover.speed for mover in movers]
        self._marks = [lengths_along(path) for path in self._paths]
        self.last_arrival = max(
            marks[-1] / speed if speed else 0.0 for marks, speed in zip(self._marks, self._speeds, strict=True)
        )

    def __len__(self) -> int:
        return len(self.ids)

    def standstill_gaps(self, dt: float) -> Floats:
        """Within this of each, the guard allows an exact robot no speed."""
        return np.asarray(2 * dt * self.max_speed)

    def on_their_paths(self, time: float) -> Floats:
        """Positions and velocities. A mover stays at the end of its path, and one without a path is NaN."""
        rows = []
        for path, marks, speed in zip(self._paths, self._marks, self._speeds, strict=True):
            leg = int(marks.searchsorted(speed * time, "right"))
            if leg == len(path):
                rows.append([*path[-1], *0 * path[-1]])
            else:
                way = (path[leg] - path[leg - 1]) / max(marks[leg] - marks[leg - 1], TINY)
                rows.append([*(path[leg - 1] + way * (speed * time - marks[leg - 1])), *(way * speed)])
        return np.array(rows)

    def reckoned(self, sightings: Floats) -> Floats:
        """Where each probably is by now, or NaN for one that has been out of sight for long."""
        axes, age = self._dimensions, sightings[:, -1:] / np.resize(self.max_speed, len(sightings))[:, None]
        return np.where(age <= SHORT_GAP + TINY, sightings[:, :axes] + age * sightings[:, axes:-1], np.nan)


def lateness_allowed(scenario: Scenario) -> float:
    """The seconds by which one sighting may be older than another, since a sensor does not keep to our steps."""
    return 1.5 * scenario.dt + (scenario.errors.jitter if scenario.errors else 0.0)
