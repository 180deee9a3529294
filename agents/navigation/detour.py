"""Steering around robots that will not give way: lost, strayed and halted ones, and silent ones that stand still."""

import math

import numpy as np

from swarmcbf.agents.navigation.stage import Intent, Stage
from swarmcbf.protocol.events import Decision, Reading
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, dot, norm

REMEMBERED = 1.0  # s for which a neighbour that fell silent counts as unyielding
STANDING = 0.1  # of max_speed
PASSING_DISTANCE = 1.15  # of the distance at which the barrier stops a robot
LEFT, RIGHT = 1, -1


class Detour(Stage):
    """Turns each robot's way to its target, so that it passes the unyielding bodies in between."""

    def __post_init__(self) -> None:
        self._silent_at: dict[tuple[int, int], int] = {}  # (place in the block, robot) to a step
        self._side = np.zeros(len(self.block), dtype=np.int64)  # kept until the way is clear, or a robot would dither

    def observe(self, intent: Intent, decision: Decision) -> None:
        if (silent := decision.silent_pairs) is not None:
            pairs = zip(intent.reading.observer[silent].tolist(), intent.reading.seen[silent].tolist(), strict=True)
            self._silent_at.update(dict.fromkeys(pairs, intent.reading.step))

    def shape(self, intent: Intent) -> None:
        reading = intent.reading
        if reading.all_negotiate and not (self._silent_at or np.count_nonzero(self._side)):
            return
        swarm, sightings = self.block.swarm, self._unyielding(reading)
        observer, position = reading.observer[sightings], swarm.model.position
        offsets = position(reading.seen_states[sightings]) - position(reading.states[observer])
        radii = self.block.bodies.radius[observer] + swarm.bodies.take(reading.seen[sightings]).radius
        for stray in reading.keep_outs:
            others = np.flatnonzero(self.block.robots != stray.robot)
            observer = np.concatenate([observer, others])
            offsets = np.concatenate([offsets, stray.end - position(reading.states[others])])
            radii = np.concatenate([radii, self.block.bodies.radius[others] + stray.radius])
        distances = PASSING_DISTANCE * (radii + swarm.scenario.barrier.margin)
        sides, self._side = self._side, np.zeros_like(self._side)
        ways = intent.way.copy()
        for place in np.setdiff1d(observer, np.flatnonzero(np.isin(self.block.robots, reading.halted))):
            own = observer == place
            ways[place], self._side[place] = _around(ways[place], offsets[own], distances[own], int(sides[place]))
        intent.way = np.where(intent.ordered[:, None], intent.way, ways)

    def _unyielding(self, reading: Reading) -> Ints:
        swarm = self.block.swarm
        oldest = reading.step - REMEMBERED / swarm.scenario.dt
        self._silent_at = {pair: step for pair, step in self._silent_at.items() if step >= oldest}
        pairs = zip(reading.observer.tolist(), reading.seen.tolist(), strict=True)
        silent = np.array([pair in self._silent_at for pair in pairs], dtype=np.bool_)
        standing = swarm.speeds(reading.seen_states) <= STANDING * swarm.bodies.take(reading.seen).max_speed
        return np.flatnonzero(np.isin(reading.seen, [*reading.lost, *reading.braking]) | (silent & standing))

    def forget(self, robots: Bools) -> None:
        self._side[robots] = 0
        self._silent_at = {pair: step for pair, step in self._silent_at.items() if not robots[pair[0]]}


def _around(way: Floats, offsets: Floats, distances: Floats, side: int) -> tuple[Floats, int]:
    """The way turned, in the plane, to an edge of the overlapping shadows that hide its end; and the side taken."""
    distances = np.minimum(distances, 0.99 * norm(offsets - way))  # the target itself must stay outside
    in_reach = dot(offsets, offsets) - distances**2 < dot(way, way)
    x, y = way[:2].tolist()
    shadows = []
    for offset, passing in zip(offsets[in_reach].tolist(), distances[in_reach].tolist(), strict=True):
        distance, level = math.hypot(*offset[:2]), passing**2 - sum(height**2 for height in offset[2:])
        if level > 0 and distance > 0:
            bearing = math.atan2(x * offset[1] - y * offset[0], x * offset[0] + y * offset[1])
            shadows.append((bearing, math.asin(min(math.sqrt(level) / distance, 1.0))))
    turn = {each: _edge(shadows, each) for each in (RIGHT, LEFT)}
    if turn[RIGHT] == 0 or min(turn.values()) >= 2 * math.pi:
        return way, 0
    if not side or turn[side] > turn[-side] + math.pi:
        side = min(turn, key=turn.__getitem__)
    cos, sin = math.cos(turn[side]), side * math.sin(turn[side])
    return np.array([cos * x - sin * y, sin * x + cos * y, *way[2:]]), side


def _edge(shadows: list[tuple[float, float]], side: int) -> float:
    """How far to turn to one side to leave every shadow. A shadow is a bearing and a half-width."""
    turn = 0.0
    for start, width in sorted(
        (side * bearing + lap - half, 2 * half) for bearing, half in shadows for lap in (0, 2 * math.pi)
    ):
        if start < turn:
            turn = max(turn, start + width)
    return turn
