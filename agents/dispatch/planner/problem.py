"""A multi-agent path-finding problem: robots on a graph, each with nodes to visit in order."""

from dataclasses import dataclass

Neighbours = list[list[int]]
Configuration = tuple[int, ...]  # each robot's node


@dataclass(frozen=True)
class Traveller:
    start: int
    neighbours: Neighbours  # by the edges that it fits
    stops: list[int]  # the last is where it must end. With none it may end anywhere
    hops: list[list[int]]  # for each stop, from every node
    priority: float
    waited: float  # of two with equal priority, the one that has been under way longer goes first

    def leg_at(self, node: int, leg: int) -> int:
        """The stop to head for, once the robot has come to this node."""
        while leg < len(self.stops) - 1 and node == self.stops[leg]:
            leg += 1
        return leg
