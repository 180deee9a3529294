"""Sidestepping early, so that the barrier seldom has to slow a robot down. It uses the sensors alone."""

from swarmcbf.agents.navigation.stage import Encounters, Intent, Stage, offset_to
from swarmcbf.scenarios.arrays import TINY
from swarmcbf.scenarios.compiling.arguments import Flags, MutableRows, Rows
from swarmcbf.scenarios.compiling.loops import compiled, inlined
from swarmcbf.scenarios.compiling.threads import in_pieces
from swarmcbf.scenarios.geometry.vectors import ZERO, Vector, direction, inner, length, put, scaled, shortened, vector
from swarmcbf.scenarios.models.fleet import RobotState, pair_stretch

# Each pair holds for a robot that stands, and for one that travels and so takes its own part in passing.
PASSING_DISTANCE = 1.2, 1.1  # of the radii, beside the margin
KEEP_RIGHT = 0.1, 0.45  # of that distance: robots that would miss by less on the left still pass on the right
URGENCY = 2.0, 1.0
SOONEST = 0.3  # s
LARGEST_SIDESTEP = 1.5  # of the speed
LEAN = 0.1  # of the speed, away from a robot that is a diameter too near
MOVING, TRAVELLING = 0.2, 0.5  # of max_speed


class Sidestep(Stage):
    """Turns each velocity so as to miss the robots that it would meet within the horizon, and before its target."""

    def shape(self, intent: Intent) -> None:
        way, horizon = intent.way, self.block.anticipation
        in_pieces(_sidestep, len(way), intent.near, intent.ordered, way, horizon, intent.velocity)


@compiled
def _sidestep(
    near: Encounters, ordered: Flags, way: Rows, horizon: float, velocities: MutableRows, first: int, end: int
) -> None:
    for place in range(first, end):
        if ordered[place]:
            continue
        robot, velocity, change = near.robots[place], vector(velocities[place]), ZERO
        speed = length(velocity)
        until = min(length(vector(way[place])) / max(speed, TINY) + SOONEST, horizon)
        for sighting in range(near.starts[place], near.starts[place + 1]):
            other = near.robots[near.places[sighting]]
            offset, stretch, radii = offset_to(other, robot), pair_stretch(robot, other), robot.radius + other.radius
            closing = scaled(velocity - vector(other.velocity), stretch)
            time = inner(closing, offset) / max(inner(closing, closing), TINY)
            miss = closing * time - offset
            # Most fail this test, and `and` would cost a branch for each part.
            if not (time > 0) & (time < until) & (length(miss) < PASSING_DISTANCE[0] * radii + near.margin):
                continue
            travels = _share_of_speed(other, TRAVELLING * robot.max_speed)
            wanted = _between(PASSING_DISTANCE, travels) * radii + near.margin
            if length(miss) < wanted:
                right = direction(right_of(closing, robot.axes))
                side = direction(miss + right * (_between(KEEP_RIGHT, travels) * wanted))
                shortfall = wanted - inner(side, miss)
                urgency = _between(URGENCY, travels) * shortfall * (1 - time / horizon) / max(time, SOONEST)
                change += scaled(side * urgency, stretch)
        if change.x or change.y or change.z:
            change = shortened(change, max(LARGEST_SIDESTEP * speed, TINY))
            put(velocities[place], direction(velocity + change) * speed)


class Headway(Stage):
    """Leans away from moving robots nearer than the braking distance, at which the guard would allow no speed."""

    def shape(self, intent: Intent) -> None:
        in_pieces(_keep_headway, len(intent.way), intent.near, intent.ordered, intent.velocity)


@compiled
def _keep_headway(near: Encounters, ordered: Flags, velocities: MutableRows, first: int, end: int) -> None:
    for place in range(first, end):
        robot, velocity, change = near.robots[place], vector(velocities[place]), ZERO
        speed = length(velocity)
        headway = min(speed * speed / (2 * robot.max_accel), 2 * robot.radius)
        if ordered[place] or not headway > 0:
            continue
        for sighting in range(near.starts[place], near.starts[place + 1]):
            other = near.robots[near.places[sighting]]
            offset = offset_to(other, robot)
            gap = length(offset) - (robot.radius + other.radius) - near.margin
            if gap < headway:
                too_near = min(headway - gap, headway) / (2 * robot.radius)
                push = LEAN * speed * _share_of_speed(other, MOVING * robot.max_speed) * too_near
                change += direction(offset) * push
        if change.x or change.y or change.z:
            put(velocities[place], shortened(velocity - change, max(speed, TINY)))


@inlined
def _share_of_speed(robot: RobotState, full: float) -> float:
    return min(length(vector(robot.velocity)) / full, 1.0)


@inlined
def _between(ends: tuple[float, float], share: float) -> float:
    return ends[0] + (ends[1] - ends[0]) * share


@inlined
def right_of(velocity: Vector, axes: int) -> Vector:
    """The same length, a quarter turn to the right."""
    right = Vector(velocity.y, -velocity.x, 0.0)
    if axes == 2:
        return right
    # Right of a nearly vertical way is taken about the x axis. Opposite ways still turn apart.
    speed = length(velocity)
    return direction(right if length(right) > 0.1 * speed else Vector(0.0, velocity.z, -velocity.y)) * speed
