"""One robot's shortest paths through a room, from wherever it may be pushed."""

from typing import Annotated

from msgspec import Meta, Struct

TARGET = -1  # as a successor: straight on to the leg's waypoint or goal
NO_PATH = -1.0
FIRST_REACH, GROWTH = 1.5, 2.0  # of the straight distance, and of a reach that was too short
WHOLE = 1e30  # the reach of a route that covers every corner
BODY = 0.95  # of the radius: no robot's centre is ever inside obstacles grown by this


class Leg(Struct, array_like=True):
    """For each corner, the way on to one waypoint or to the goal."""

    next: list[int]
    distance: list[float]


class Route(Struct, array_like=True):
    corners: list[tuple[float, ...]]
    outward: list[tuple[float, ...]]  # away from the obstacle, as far as there is room to swing wide
    legs: list[Leg]
    reach: Annotated[float, Meta(ge=0)] = WHOLE  # m. It holds every shortest path up to this length
    is_sharp: bool = True  # the obstacles' grown corners are mitred, and not rounded

    @property
    def is_whole(self) -> bool:
        return self.reach >= WHOLE


def without_corners(legs: int, is_sharp: bool) -> Route:
    """It is extended as soon as its robot cannot see its target."""
    return Route([], [], [Leg([], []) for _ in range(legs)], 0.0, is_sharp)
