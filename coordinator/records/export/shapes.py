"""A swarm and its room as Foxglove's 3-D primitives."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import shapely
from foxglove import messages as fox

from swarmcbf.coordinator.pages.report.drawing import COLOURS
from swarmcbf.coordinator.pages.report.frames import AnimationFrame
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.bodies import half_heights
from swarmcbf.scenarios.rooms.obstacles import rings_of
from swarmcbf.scenarios.swarm import Swarm

WORLD = "world"
LABELS_UP_TO = 100  # robots
STRAYED, LOST, MOVER, WALL, INK = "#ff9900", "#dddddd", "#888888", "#a0a8b4", "#222222"
COLUMN_HEIGHT = 6.0  # radii, of a mover that has no height of its own


def pose_at(position: Sequence[float], heading: float = 0.0) -> fox.Pose:
    """A planar position has z = 0."""
    x, y, z = (*position, 0.0)[:3]
    half_turn = 0.0 if math.isnan(heading) else heading / 2
    turn = fox.Quaternion(x=0, y=0, z=math.sin(half_turn), w=math.cos(half_turn))
    return fox.Pose(position=fox.Vector3(x=x, y=y, z=z), orientation=turn)


def _colour(code: str, opacity: float = 1.0) -> fox.Color:
    r, g, b = (channel / 255 for channel in bytes.fromhex(code[1:]))
    return fox.Color(r=r, g=g, b=b, a=opacity)


def _ellipsoid(at: Sequence[float], radius: float, half_height: float, colour: fox.Color) -> fox.SpherePrimitive:
    size = fox.Vector3(x=2 * radius, y=2 * radius, z=2 * half_height)
    return fox.SpherePrimitive(pose=pose_at(at), size=size, color=colour)


def _points(rows: Floats | Sequence[Sequence[float]]) -> list[fox.Point3]:
    return [fox.Point3(x=x, y=y, z=z) for x, y, z in rows]


def _line(points: Floats, kind: fox.LinePrimitiveLineType) -> fox.LinePrimitive:
    return fox.LinePrimitive(
        type=kind, pose=pose_at((0, 0)), thickness=2, scale_invariant=True, points=_points(points), color=_colour(WALL)
    )


class SwarmShapes:
    def __init__(self, swarm: Swarm) -> None:
        self._swarm, self._bounds, bodies = swarm, swarm.tracking_bounds.tolist(), swarm.physical.bodies
        self._radii, self._heights = bodies.radius.tolist(), half_heights(bodies).tolist()
        self._colours = [COLOURS[robot % len(COLOURS)] for robot in range(swarm.size)]

    def robots(self, frame: AnimationFrame, stamp: fox.Timestamp) -> fox.SceneEntity:
        spheres, arrows, texts = [], [], []
        for robot, (at, heading) in enumerate(zip(frame.positions.tolist(), frame.headings.tolist(), strict=True)):
            if math.isnan(at[0]):  # absent
                continue
            radius, height = self._radii[robot], self._heights[robot]
            code = LOST if frame.lost[robot] else self._colours[robot]
            if frame.strayed[robot]:
                code = STRAYED
            spheres.append(_ellipsoid(at, radius, height, _colour(code)))
            if not math.isnan(heading):
                sizes = {"shaft_length": radius, "shaft_diameter": radius / 5, "head_length": radius / 2}
                arrows.append(
                    fox.ArrowPrimitive(pose=pose_at(at, heading), head_diameter=radius / 2, color=_colour(INK), **sizes)
                )
            if self._swarm.size <= LABELS_UP_TO:
                above = pose_at((*at[:2], (*at, 0.0)[2] + height + radius))
                text = self._swarm.ids[robot]
                texts.append(
                    fox.TextPrimitive(pose=above, billboard=True, font_size=radius, color=_colour(code), text=text)
                )
        return fox.SceneEntity(
            timestamp=stamp, frame_id=WORLD, id="robots", spheres=spheres, arrows=arrows, texts=texts
        )

    def references(self, frame: AnimationFrame, stamp: fox.Timestamp) -> fox.SceneEntity:
        rows = zip(frame.references.tolist(), self._radii, self._heights, self._bounds, self._colours, strict=False)
        spheres = [
            _ellipsoid(at, radius + bound, height + bound, _colour(code, 0.2))
            for at, radius, height, bound, code in rows
            if not math.isnan(at[0])
        ]
        return fox.SceneEntity(timestamp=stamp, frame_id=WORLD, id="references", spheres=spheres)

    def movers(self, frame: AnimationFrame, stamp: fox.Timestamp) -> fox.SceneEntity:
        movers, spheres = self._swarm.physical.movers, []
        for number, at in enumerate(frame.movers.tolist()):
            if movers and not math.isnan(at[0]):
                radius = float(movers.radius[number])
                height = radius * (COLUMN_HEIGHT / 2 if movers.is_column[number] else 1)
                centre = (*at[:2], height) if movers.is_column[number] else at
                spheres.append(_ellipsoid(centre, radius, height, _colour(MOVER, 0.7)))
        return fox.SceneEntity(timestamp=stamp, frame_id=WORLD, id="movers", spheres=spheres)

    def goals(self, goals: Floats, stamp: fox.Timestamp) -> fox.SceneEntity:
        rows = zip(goals.tolist(), self._radii, self._colours, ~np.isnan(goals[:, 0]), strict=True)
        spheres = [_ellipsoid(at, radius / 4, radius / 4, _colour(code)) for at, radius, code, is_set in rows if is_set]
        return fox.SceneEntity(timestamp=stamp, frame_id=WORLD, id="goals", spheres=spheres)


def room(swarm: Swarm, stamp: fox.Timestamp) -> fox.SceneEntity:
    """Obstacles as their sides and rims. The walls of a flight volume are rims alone, so that one can look in."""
    faces, lines, balls = list[Sequence[float]](), [], []
    for ring, (bottom, top), has_sides in _outlines(swarm.physical):
        if bottom == top:
            centre, radius = (ring.max(axis=0) + ring.min(axis=0)) / 2, float(np.ptp(ring[:, 0])) / 2
            balls.append(_ellipsoid((*centre, top), radius, radius, _colour(WALL, 0.6)))
            continue
        low, high = (np.column_stack([ring, np.full(len(ring), height)]) for height in (bottom, top))
        lines += [_line(rim, fox.LinePrimitiveLineType.LineStrip) for rim in (low, high)]
        if has_sides:
            for one, other in pairwise(range(len(ring))):
                faces += np.array([low[one], low[other], high[other], low[one], high[other], high[one]]).tolist()
    sides = []
    if faces:
        sides.append(fox.TriangleListPrimitive(pose=pose_at((0, 0)), points=_points(faces), color=_colour(WALL, 0.6)))
    return fox.SceneEntity(timestamp=stamp, frame_id=WORLD, id="room", lines=lines, spheres=balls, triangles=sides)


def _outlines(swarm: Swarm) -> Iterator[tuple[Floats, Sequence[float], bool]]:
    """Each closed ring, its heights, and whether it has sides. What has no top or bottom ends near the robots."""
    volume, size = swarm.volume, float(half_heights(swarm.bodies).max())
    detail = float(swarm.bodies.radius.min()) / 100
    if volume is None:
        if swarm.room:
            yield from ((ring, (-size, size), True) for ring in swarm.room.outlines(detail))
        return
    flown = np.append(swarm.start[:, 2], swarm.goals[swarm.has_goal, 2])
    ends = (volume.low[2], volume.high[2]) if volume.has_floor else (flown.min() - 4 * size, flown.max() + 4 * size)
    shapes = shapely.buffer(volume.shapes, np.maximum(volume.shape_padding, detail), quad_segs=8)
    for shape, (bottom, top) in zip(shapes, volume.heights.tolist(), strict=True):
        heights = (top, top) if bottom == top else np.clip([bottom, top], *ends).tolist()
        if bottom == top or heights[0] < heights[1]:
            yield from ((ring, heights, True) for ring in rings_of(shape))
    if swarm.scenario.room:
        yield rings_of(shapely.box(*volume.low[:2], *volume.high[:2]))[0], ends, False
