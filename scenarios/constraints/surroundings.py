"""The barrier rows against what takes no part: obstacles and movers. Each belongs to one robot alone."""

from typing import NamedTuple

import numpy as np

from swarmcbf.scenarios.arrays import TINY
from swarmcbf.scenarios.barriers.pairs import BarrierValue, authority_of, separation, stopping_speed
from swarmcbf.scenarios.compiling.arguments import Column, Indices, MutableColumn, MutableIndices, MutableRows, Table
from swarmcbf.scenarios.compiling.loops import compiled, inlined
from swarmcbf.scenarios.compiling.threads import in_pieces
from swarmcbf.scenarios.constraints.shares import Alpha, share_of
from swarmcbf.scenarios.geometry.obstacles import Obstacles, Solid, contact_with, edge_of, prism_of, solids_near
from swarmcbf.scenarios.geometry.prisms import away_from
from swarmcbf.scenarios.geometry.segments import link_to_point
from swarmcbf.scenarios.geometry.vectors import ZERO, Vector, inner, length, vector
from swarmcbf.scenarios.models.fleet import Robots, RobotState, shape_of
from swarmcbf.scenarios.movers import SeenMovers, mover_beside
from swarmcbf.scenarios.swarm import Swarm


class OwnRows(NamedTuple):
    """Constraints a·u + c ≤ 0, each on the input of its owner, which is a place among the robots given."""

    owner: MutableIndices
    a: MutableRows
    c: MutableColumn
    b: MutableColumn

    @staticmethod
    def blank(count: int, inputs: int) -> "OwnRows":
        return OwnRows(np.empty(count, dtype=np.int64), np.empty((count, inputs)), np.empty(count), np.empty(count))


def obstacle_rows(swarm: Swarm, robots: Robots, count: int) -> OwnRows:
    """For each edge or solid near each of the first `count` robots."""
    starts = np.zeros(count + 1, dtype=np.int64)
    in_pieces(_count_near, count, swarm.obstacles, swarm.row_ranges, robots.table, starts[1:])
    rows = OwnRows.blank(starts.cumsum(out=starts)[-1], swarm.limits.shape[1])
    settings = swarm.row_ranges, swarm.scenario.barrier.margin, Alpha.of(swarm)
    if len(rows.c):
        in_pieces(_fill_obstacle_rows, count, swarm.obstacles, *settings, robots, starts, rows)
    return rows


@compiled
def _count_near(
    obstacles: Obstacles, ranges: Column, robots: Table[RobotState], counts: MutableIndices, first: int, end: int
) -> None:
    for place in range(first, end):
        robot = robots[place]
        for _ in solids_near(obstacles, shape_of(robot), vector(robot.steered), ranges[robot.index]):
            counts[place] += 1


@compiled
def _fill_obstacle_rows(
    obstacles: Obstacles,
    ranges: Column,
    margin: float,
    alpha: Alpha,
    robots: Robots,
    starts: Indices,
    rows: OwnRows,
    first: int,
    end: int,
) -> None:
    for place in range(first, end):
        robot, row = robots.table[place], starts[place]
        for number in solids_near(obstacles, shape_of(robot), vector(robot.steered), ranges[robot.index]):
            solid = obstacles.solids[number]
            level = _edge_level(solid, robot, margin) if solid.is_edge else _prism_level(solid, robot, margin)
            rows.owner[row], rows.b[row] = place, level.b
            rows.c[row] = share_of(level, alpha, 1, robots, place, rows.a[row])
            row += 1


@inlined
def _edge_level(solid: Solid, robot: RobotState, margin: float) -> BarrierValue:
    """With d the gap beyond the margin, b = sqrt(2 a d) + n·v for a robot with inertia, and d otherwise."""
    edge, point, velocity = edge_of(solid), vector(robot.steered), vector(robot.coasting)
    away = link_to_point(edge, point)
    distance = max(length(away), TINY)
    normal, gap = away / distance, distance - solid.padding - (robot.radius + margin + robot.look_ahead)
    if not robot.has_inertia:
        return BarrierValue(gap, normal, ZERO, gap)
    speed, slope = stopping_speed(gap, robot.max_accel)
    parting, by_point, way = inner(normal, velocity), normal * slope, edge.end - edge.start
    if inner(point - edge.start, way) <= 0 or inner(point - edge.end, way) >= 0:  # the normal turns
        by_point += (velocity - normal * parting) * (1 / distance)
    return BarrierValue(speed + parting, by_point, normal, gap)


@inlined
def _prism_level(solid: Solid, robot: RobotState, margin: float) -> BarrierValue:
    radii, stretch = contact_with(solid, shape_of(robot))
    away, slide = away_from(prism_of(solid, shape_of(robot)), vector(robot.steered))
    clearance = radii + (0.0 if solid.is_floor else margin) + robot.look_ahead
    b, by_away, by_velocity, gap = separation(away, vector(robot.coasting), stretch, authority_of(robot), clearance)
    # A move along a face does not change the way from it.
    sideways = by_away - slide * inner(slide, by_away) if away.x or away.y else ZERO
    return BarrierValue(b, Vector(sideways.x, sideways.y, by_away.z if away.z else 0.0), by_velocity, gap)


def mover_rows(swarm: Swarm, robots: Robots, count: int, movers: SeenMovers) -> OwnRows:
    """For each of the first `count` robots and each mover, which is taken to keep its velocity."""
    rows = OwnRows.blank(count * len(movers.bodies), swarm.limits.shape[1])
    in_pieces(_fill_mover_rows, count, movers, swarm.scenario.barrier.margin, Alpha.of(swarm), robots, rows)
    return rows


@compiled
def _fill_mover_rows(
    movers: SeenMovers, margin: float, alpha: Alpha, robots: Robots, rows: OwnRows, first: int, end: int
) -> None:
    for place in range(first, end):
        robot = robots.table[place]
        for number in range(len(movers.bodies)):
            mover, row = mover_beside(movers, robot, number), place * len(movers.bodies) + number
            offset, velocity = vector(robot.steered) - mover.position, vector(robot.coasting) - mover.velocity
            clearance = mover.radii + margin + robot.look_ahead
            level = separation(offset, velocity, mover.stretch, authority_of(robot), clearance)
            rows.owner[row], rows.b[row] = place, level.b
            rows.c[row] = share_of(level, alpha, 1, robots, place, rows.a[row]) + inner(level.by_point, mover.velocity)
