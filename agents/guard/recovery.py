"""What the guard does for a pair whose braking segments have come too close, through noise or a fast start.

Segments that overlap need not mean contact, because the robots may pass there at different times. So each robot
predicts the pair's closest approach if both brake, and must not make it worse; if it is too close, it must improve it.
The test looks `HORIZON` ahead instead of one step, so that noise moves the input gently. A pair stays under these
rules until it has parted well, or it would switch back and forth at the invariant's edge.
"""

from dataclasses import dataclass, replace

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.guard.separations import WHOLE_GAP, Segments, Separations
from swarmcbf.scenarios.arrays import TINY, Bools, Floats, Ints, dot, norm, unit
from swarmcbf.scenarios.bodies import Bodies
from swarmcbf.scenarios.geometry.segments import shortest_link
from swarmcbf.scenarios.models.base import Model

HORIZON = 0.2  # s
STAND_OFF, PARTED = 0.1, 0.4  # of the robot's radius: the gap that it aims for, and the one that ends the recovery
CHORDS = 8  # of a predicted path
LABELS = 2**32
DEAD_CENTRE = 1e-9  # m


@dataclass(frozen=True)
class Evasions:
    """After holding its input for the horizon, a robot should keep normal · x ≤ bound at one point of its segment."""

    model: Model
    dt: float
    states: Floats  # of each row's owner, like `bodies`
    bodies: Bodies
    owner: Ints
    normal: Floats
    progress: Floats  # that point: 0 is the segment's start, and 1 its end
    bound: Floats

    def of(self, robots: Bools) -> "Evasions":
        rows = np.flatnonzero(robots[self.owner])
        owner, own = (np.cumsum(robots) - 1)[self.owner[rows]], (self.states[rows], self.bodies.take(rows))
        return Evasions(self.model, self.dt, *own, owner, self.normal[rows], self.progress[rows], self.bound[rows])

    def reached(self, inputs: Floats) -> Floats:
        """normal · x, for inputs of the shape (rows, candidates, input)."""
        after = self.model.advance(self.states[:, None], inputs, max(HORIZON, self.dt))
        start = self.model.position(after)
        end = self.model.stop_point(after, self.bodies.take(np.arange(len(after))[:, None]), self.dt)
        return dot(self.normal[:, None], start + self.progress[:, None, None] * (end - start))

    def excess(self, candidates: Floats) -> Floats:
        return self.reached(candidates[self.owner]) - self.bound[:, None]


class Recovery:
    def __init__(self) -> None:
        self._pairs = np.empty(0, dtype=np.int64)  # the robot's number · LABELS + label

    @property
    def is_under_way(self) -> bool:
        return len(self._pairs) > 0

    @property
    def robots(self) -> Ints:
        """Their numbers, some more than once."""
        return self._pairs // LABELS

    def further_range(self, block: Block) -> Floats | float:
        """How far beyond its reach each robot must look, to keep its recovering pairs in view."""
        if not len(self._pairs):
            return 0.0
        return block.holds(self.robots) * (PARTED * block.bodies.radius + 2 * HORIZON * block.bodies.max_speed)

    def evasions(
        self, block: Block, states: Floats, own: Segments, near: Separations, broken: Bools
    ) -> Evasions | None:
        """None while no pair is recovering."""
        if not (len(self._pairs) or broken.any()):
            return None
        keys = block.numbers[near.owner].astype(np.int64) * LABELS + near.label
        rows = np.flatnonzero(broken | np.isin(keys, self._pairs))
        owner, speed = near.owner[rows], block.swarm.speeds(states)[near.owner[rows]]
        pairs = Separations(*(column[rows] for column in vars(near).values()))
        normal, progress, clearance = _closest_approach((own[0][owner], own[1][owner]), speed, pairs)
        radius = block.bodies.radius[owner]
        self._pairs = keys[rows][broken[rows] | (clearance < PARTED * radius + 2 * HORIZON * speed)]

        # The first rows are for the closest approach. The others keep a robot from speeding into a contact.
        slack = np.concatenate([clearance - STAND_OFF * radius, 4 * np.maximum(clearance, 0)]) * np.tile(pairs.share, 2)
        owner, model, dt = np.tile(owner, 2), block.swarm.model, block.swarm.scenario.dt
        evasions = Evasions(model, dt, states[owner], block.bodies.take(owner), owner, normal, progress, slack)
        gentle_brake = model.brake(evasions.states, evasions.bodies, max(HORIZON, dt))
        return replace(evasions, bound=evasions.reached(gentle_brake[:, None])[:, 0] + slack)

    def forget(self, numbers: Ints) -> None:
        self._pairs = self._pairs[~np.isin(self.robots, numbers)]


def _closest_approach(own: Segments, speed: Floats, others: Separations) -> tuple[Floats, Floats, Floats]:
    """If both brake: the normals at the closest approach and then at first contact, the progress, and the gap."""
    is_robot, rows = (others.share < WHOLE_GAP)[:, None], np.arange(len(speed))
    way, their_way = own[1] - own[0], (others.end - others.start) * is_robot
    takes, they_take = (2 * norm(x) / np.maximum(s, TINY) for x, s in ((way, speed), (their_way, others.speed)))
    stretch = others.stretch
    here, way, their_way, start, end = (x * stretch for x in (own[0], way, their_way, others.start, others.end))
    times = np.maximum(takes, they_take)[:, None] * (np.arange(CHORDS + 1) / CHORDS)
    path = (  # as seen from the other robot
        here[:, None]
        + _progress(times, takes[:, None])[..., None] * way[:, None]
        - _progress(times, they_take[:, None])[..., None] * their_way[:, None]
    )
    shape = start[:, None], np.where(is_robot, start, end)[:, None]
    links = shortest_link(path[:, :-1], path[:, 1:], *shape)
    gaps = norm(links) - others.radii[:, None]
    closest = gaps.argmin(axis=1)
    clearance, link = gaps[rows, closest], links[rows, closest]
    # Straight at a robot's centre, both turn right. Straight through an edge, there is no side to take.
    is_point = (shape[0] == shape[1]).all(axis=2)
    aside = _left_of(path[rows, closest + 1] - path[rows, closest]) * is_point
    link = np.where(norm(link)[:, None] > DEAD_CENTRE, link, aside)
    before_contact = path[rows, (gaps <= np.maximum(clearance, 0)[:, None]).argmax(axis=1), None]
    first_link = shortest_link(before_contact, before_contact, *shape)[:, 0]
    progress = _progress(times[rows, closest + 1] + HORIZON, takes)
    return unit(np.concatenate([link, first_link])) * np.tile(stretch, (2, 1)), np.tile(progress, 2), clearance


def _progress(time: Floats, duration: Floats) -> Floats:
    """The share of its segment that a robot has covered, at a constant deceleration."""
    left = np.maximum(1 - time / np.maximum(duration, TINY), 0)
    return 1 - np.square(left)


def _left_of(way: Floats) -> Floats:
    left = np.zeros_like(way)
    left[:, 0], left[:, 1] = -way[:, 1], way[:, 0]
    if way.shape[1] == 3:  # a vertical way has no left
        left[:, 1] += way[:, 2] * ~left.any(axis=1)
    return left
