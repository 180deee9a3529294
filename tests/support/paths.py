"""Bodies' paths within a step, and the gaps between shapes, from first principles and with no code of the product."""

import numpy as np

from support.hovercraft import PUSH

PIECES = 200
FLAT = 1e9  # the half height that stands for a column


def path_of(robot, state, inputs, dt, look_ahead=None):
    """Positions at PIECES + 1 instants, from the robot's own state and input."""
    t, axes = np.linspace(0, dt, PIECES + 1)[:, None], len(robot.goal[:2] if robot.model in WHEELED else robot.goal)
    if robot.model in WHEELED:
        middle, is_drive = (t[1:] + t[:-1]) / 2, robot.model == "differential_drive"
        speed = state[3] + inputs[0] * middle if is_drive else inputs[0]
        heading = state[2] + inputs[1] / (1 if is_drive else look_ahead) * middle
        moves = speed * np.hstack([np.cos(heading), np.sin(heading)]) * dt / PIECES
        return state[:2] + np.vstack([[0, 0], moves.cumsum(axis=0)])
    if robot.model == "single_integrator":
        return state[:axes] + inputs[:axes] * t
    if robot.model == "hovercraft":
        inputs = inputs @ PUSH
    strength = 0.5 if robot.model == "sled" else 1.0
    return state[:axes] + state[axes : 2 * axes] * t + strength * inputs[:axes] * t**2 / 2


WHEELED = ("unicycle", "differential_drive")


def size_of(robot):
    return robot.radius, robot.half_height or robot.radius


def spheroid_gap(offsets, one, other):
    """The distance between two upright spheroids: the widest strip that fits between them, over all its directions."""
    across, up = np.linalg.norm(offsets[..., :2], axis=-1), np.abs(offsets[..., 2:]).sum(axis=-1)
    if offsets.shape[-1] == 2 or other[1] == FLAT:
        return across - one[0] - other[0]
    if one[0] == one[1] and other[0] == other[1]:
        return np.hypot(across, up) - one[0] - other[0]
    best, width = np.full(across.shape, np.pi / 4), np.pi / 4
    for _ in range(5):
        angle = best[..., None] + np.linspace(-width, width, 17)
        cos, sin = np.cos(angle), np.sin(angle)
        strip = across[..., None] * cos + up[..., None] * sin - sum(np.hypot(r * cos, h * sin) for r, h in (one, other))
        best, width = np.take_along_axis(angle, strip.argmax(axis=-1)[..., None], axis=-1)[..., 0], width / 8
    return strip.max(axis=-1)


def obstacle_gap(points, size, obstacle):
    """Positive just where the body is clear. Polygons must be convex and counter-clockwise."""
    (radius, height), (low, high) = size, obstacle.heights or (-np.inf, np.inf)
    if obstacle.kind == "circle" and len(obstacle.centre) == 3:
        return spheroid_gap(points - obstacle.centre, size, (obstacle.radius,) * 2)
    if obstacle.kind == "box":
        outside = np.maximum(np.abs(points[:, : len(obstacle.size)] - obstacle.centre) - np.array(obstacle.size) / 2, 0)
        across = np.linalg.norm(outside[:, :2], axis=1)
        if len(obstacle.size) == 3:
            low, high = obstacle.centre[2] + np.array([-0.5, 0.5]) * obstacle.size[2]
    elif obstacle.kind == "circle":
        across = np.maximum(np.linalg.norm(points[:, :2] - obstacle.centre, axis=1) - obstacle.radius, 0)
    else:
        corners, place = np.array(obstacle.points) @ [1, 1j], (points[:, :2] @ [1, 1j])[:, None]
        corners = np.append(corners, corners[0]) if obstacle.kind == "polygon" else corners
        local = (place - corners[:-1]) / np.diff(corners)
        across = np.abs((local - local.real.clip(0, 1)) * np.diff(corners)).min(axis=1) - obstacle.thickness / 2
        across = np.maximum(across, 0) * ~((local.imag > 0).all(axis=1) & (obstacle.kind == "polygon"))
    up = (points[:, 2] - points[:, 2].clip(low, high)) * radius / height if points.shape[1] == 3 else 0
    return np.hypot(across, up) - radius


def least_gaps(scenario, paths):
    """Between robots, and between a robot and anything solid. `paths` has the shape (robots, instants, axes)."""
    sizes, between, solid = [size_of(robot) for robot in scenario.robots], np.inf, np.inf
    for one, (path, size) in enumerate(zip(paths, sizes, strict=True)):
        for other in range(one):
            offsets = path - paths[other]
            near = np.linalg.norm(offsets, axis=1) < max(size) + max(sizes[other]) + 0.05
            between = min(between, spheroid_gap(offsets[near], size, sizes[other]).min(initial=np.inf))
        solid = min([solid, *(obstacle_gap(path, size, obstacle).min() for obstacle in scenario.obstacles)])
        if room := scenario.room:
            inset, inside = np.array([size[0], *size])[: len(room.min)], path[:, : len(room.min)]
            solid = min(solid, (inside - inset - room.min).min(), (room.max - inside - inset).min())
    return between, solid
