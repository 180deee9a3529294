"""One robot's shortest paths through a room, from wherever it may be pushed."""

from msgspec import Struct

TARGET = -1  # as a successor: straight on to the leg's waypoint or goal
NO_PATH = -1.0
BODY = 0.95  # of the radius: no robot's centre is ever inside obstacles grown by this


class Leg(Struct, array_like=True):
    """For each corner, the way on to one waypoint or to the goal."""

    next: list[int]
    distance: list[float]


class Route(Struct, array_like=True):
    corners: list[tuple[float, ...]]
    outward: list[tuple[float, ...]]  # away from the obstacle, as far as there is room to swing wide
    legs: list[Leg]
