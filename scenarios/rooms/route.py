"""One robot's shortest paths through a room, from wherever it may be pushed."""

from msgspec import Struct

TARGET = -1  # as a successor: straight on to the leg's waypoint or goal
FIRST_REACH, GROWTH = 1.5, 2.0  # of the straight distance, and of a reach that was too short
WHOLE = 1e30  # the reach of a route that covers every corner
BODY = 0.95  # of the radius: no robot's centre is ever inside obstacles grown by this


class Leg(Struct):
    """For each corner, the way on to one waypoint or to the goal."""

    next: list[int]
    distance: list[float]  # infinite where no path leads on


class Route(Struct):
    corners: list[tuple[float, ...]]
    outward: list[tuple[float, ...]]  # away from the obstacle, as far as there is room to swing wide
    legs: list[Leg]
    reach: float  # m. It holds every shortest path up to this length
    is_sharp: bool  # the obstacles' grown corners are mitred, and not rounded

    @property
    def is_whole(self) -> bool:
        return self.reach >= WHOLE
