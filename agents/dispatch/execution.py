"""Carries out a plan by its order of passage, not by its clock.

Invariants:
- Each node has a queue of visits. A visit leaves it once the robot is halfway along its next edge.
- A robot is granted its next node only when that visit is the first in the queue, when the robot before it is already
  leaving, or when it closes a ring of robots that all wait for each other.
- Until its visit is the first, a robot keeps its distance from the one before it, so it never pushes that one astray.
So the robots' last granted nodes are all different, and a new plan can start from them while the robots move on.
"""

import math
from collections import defaultdict, deque
from dataclasses import dataclass, field

from swarmcbf.agents.dispatch.planning import Plan
from swarmcbf.scenarios.arrays import Floats

Point = list[float]

GRANTED_AHEAD = 3  # nodes
NEAR, AT_REST_IN_A_RING = 0.3, 0.45  # of the spacing: how near a node counts as there
FOLLOWING_GAIN = 2.0  # a robot may come this much nearer to a node for each metre that the one before it has left it
CROWDING = 1.03  # of touching: a wheeled robot this near to the one before it stands, since neither can slide past
CORNER_ROOM = 0.4  # of the spacing; it scales how much of the way beyond a corner counts as room for braking


@dataclass(slots=True, eq=False)
class Ticket:
    """One visit of a robot to a node."""

    robot: int
    node: int
    points: deque[Point]  # still to pass; the last is the node itself
    stop: int | None = None  # the robot must really reach its stop with this serial number before it goes on
    is_last: bool = False

    def must_stop(self, stops_done: int) -> bool:
        return self.stop is not None and self.stop >= stops_done


@dataclass(slots=True)
class _Progress:
    origin: Point  # of the straight piece that the robot is on
    granted: deque[Ticket] = field(default_factory=deque)  # the first is the one that it heads for
    pending: deque[Ticket] = field(default_factory=deque)
    leaving: Ticket | None = None


class Execution:
    def __init__(self, plan: Plan, is_wheeled: list[bool]) -> None:
        """It is for the roadmap of this plan, which is still to be added."""
        self.plan = plan  # the newest
        self._is_wheeled = is_wheeled
        self.roadmap, self.spacing, self._nodes = plan.roadmap, plan.space.spacing, plan.roadmap.nodes.tolist()
        self._touching = 2 * plan.space.largest_radius + plan.space.margin
        self._queues: defaultdict[int, deque[Ticket]] = defaultdict(deque)
        self._robots: dict[int, _Progress] = {}
        self.waits: dict[int, int] = {}  # each robot that has been granted no more, and whom it waits for

    @property
    def robots(self) -> list[int]:
        return list(self._robots)

    def held_nodes(self) -> list[int]:
        return [node for node, queue in self._queues.items() if queue]

    def granted(self, robot: int) -> list[Ticket]:
        return list(self._robots[robot].granted) if robot in self._robots else []

    def nodes_ahead(self, robot: int) -> list[int]:
        return [ticket.node for ticket in (*self._robots[robot].granted, *self._robots[robot].pending)]

    def has_passers(self, node: int, but: int) -> bool:
        """Whether another robot is still to come through."""
        return any(ticket.robot != but and not ticket.is_last for ticket in self._queues.get(node, ()))

    def add(self, plan: Plan, positions: Floats, stops_done: dict[int, int]) -> None:
        """`stops_done` counts each robot's stops before those that the plan knows of."""
        self.plan = plan
        last: dict[int, Ticket] = {}
        done: defaultdict[int, int] = defaultdict(int)
        for visit in plan.visits:
            robot, node = visit.robot, visit.node
            if robot in last:
                bends = self.roadmap.bends_between(last[robot].node, node)
                ticket = Ticket(robot, node, deque([*bends, self._nodes[node]]))
                self._robots[robot].pending.append(ticket)
                self._queues[node].append(ticket)
            elif robot in plan.ways_in:
                ticket = Ticket(robot, node, deque([*plan.ways_in[robot], self._nodes[node]]))
                self._robots[robot] = _Progress(positions[robot].tolist(), deque([ticket]))
                self._queues[node].append(ticket)
            else:
                ticket = self._robots[robot].granted[-1]
            if visit.stops_done > done[robot]:
                ticket.stop, done[robot] = stops_done[robot] + visit.stops_done - 1, visit.stops_done
            ticket.is_last, last[robot] = False, ticket
        for ticket in last.values():
            ticket.is_last = True

    def withdraw_pending(self) -> None:
        """Leaves only what has been granted."""
        for progress in self._robots.values():
            for ticket in progress.pending:
                self._queues[ticket.node].remove(ticket)
            progress.pending.clear()

    def remove(self, robot: int) -> None:
        progress = self._robots.pop(robot)
        for ticket in (*progress.granted, *progress.pending, *filter(None, [progress.leaving])):
            self._queues[ticket.node].remove(ticket)

    def advance(self, positions: list[Point], stops_done: list[int]) -> list[int]:
        """Takes in where the robots are, and grants what it can. Returns those that have got further."""
        moved = [
            robot for robot, own in self._robots.items() if self._pass_points(own, positions[robot], stops_done[robot])
        ]
        self.waits = {}
        for robot, own in self._robots.items():
            while own.pending and len(own.granted) < GRANTED_AHEAD and not own.granted[-1].must_stop(stops_done[robot]):
                queue = self._queues[own.pending[0].node]
                first = queue[0]
                is_leaving = self._robots[first.robot].leaving is first
                if queue[1 if is_leaving else 0] is not own.pending[0]:
                    if first.robot != robot:
                        self.waits[robot] = first.robot
                    break
                own.granted.append(own.pending.popleft())
        self._grant_rings(positions)
        return moved

    def _pass_points(self, own: _Progress, position: Point, stops_done: int) -> bool:
        ticket, changed = own.granted[0], False
        aim = ticket.points[0]
        length = math.dist(own.origin, aim)
        along = _along(own.origin, aim, position)
        left = math.dist(position, aim)
        is_there = left < NEAR * self.spacing or (along >= length and left < self.spacing / 2)
        if own.leaving and len(ticket.points) == 1 and (is_there or along >= min(length, 1.2 * self.spacing) / 2):
            self._queues[own.leaving.node].remove(own.leaving)
            own.leaving, changed = None, True
        if is_there and len(ticket.points) > 1:
            own.origin, changed = ticket.points.popleft(), True
        elif (
            is_there
            and len(own.granted) > 1
            and self._queues[ticket.node][0] is ticket
            and not ticket.must_stop(stops_done)
        ):
            own.origin, own.leaving, changed = aim, own.granted.popleft(), True
        return changed

    def _grant_rings(self, positions: list[Point]) -> None:
        def is_ready(robot: int) -> bool:
            own = self._robots[robot]
            if robot not in self.waits or len(own.granted) > 1 or own.leaving:
                return False
            queue = self._queues[own.pending[0].node]
            at_node = math.dist(positions[robot], self._nodes[own.granted[0].node])
            is_next = queue[1] is own.pending[0] and queue[0] is self._robots[queue[0].robot].granted[0]
            return is_next and at_node < AT_REST_IN_A_RING * self.spacing

        seen: set[int] = set()
        for robot in list(self.waits):
            chain = []
            while robot not in seen and is_ready(robot):
                seen.add(robot)
                chain.append(robot)
                robot = self.waits[robot]
            if robot not in chain:
                continue
            for member in chain[chain.index(robot) :]:
                own = self._robots[member]
                own.granted.append(own.pending.popleft())
                del self.waits[member]

    def heading_for(self, robot: int) -> Ticket:
        return self._robots[robot].granted[0]

    def target(self, robot: int, positions: list[Point]) -> Point:
        """Toward the next point, and as far off as there is room to brake in; less lies beyond a sharp corner."""
        position = positions[robot]
        points, beyond = [position], 0.0
        for ticket in self._robots[robot].granted:
            points += ticket.points
            if (first := self._queues[ticket.node][0]) is not ticket:
                if (
                    self._is_wheeled[robot]
                    and first.robot != robot
                    and math.dist(position, positions[first.robot]) < CROWDING * self._touching
                ):
                    return position
                beyond = min(FOLLOWING_GAIN * self._past(first, positions[first.robot]) - self._touching, 0.0)
                break
        for before, corner, after in zip(points[-3::-1], points[-2::-1], points[::-1], strict=False):
            length = math.dist(corner, after)
            straightness = (_along(before, corner, after) - math.dist(before, corner)) / max(length, 1e-12)
            beyond = min(
                max(length + beyond, 0.0), CORNER_ROOM * self.spacing * (1.1 + straightness) / (1.05 - straightness)
            )
        stretch = max(1 + beyond / max(math.dist(position, points[1]), 1e-12), 0.0)
        return [here + stretch * (there - here) for here, there in zip(position, points[1], strict=True)]

    def _past(self, ticket: Ticket, position: Point) -> float:
        """How far its robot has come beyond the node. It may count as leaving before it is there."""
        own = self._robots[ticket.robot]
        if own.leaving is not ticket:
            return 0.0
        node, onward = self._nodes[ticket.node], own.granted[0].points[0]
        return max(_along(node, onward, position), 0.0) if own.origin == node else math.dist(node, position)


def _along(start: Point, end: Point, point: Point) -> float:
    """How far a point has come along the line from start to end."""
    length = math.dist(start, end)
    if length <= 1e-9:
        return 0.0
    return (length**2 + math.dist(start, point) ** 2 - math.dist(end, point) ** 2) / (2 * length)
