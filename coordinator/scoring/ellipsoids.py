"""The judge's gaps around upright ellipsoids."""

import numpy as np
import shapely

from swarmcbf.scenarios.arrays import TINY, Floats, Ints, norm
from swarmcbf.scenarios.bodies import Bodies, half_heights
from swarmcbf.scenarios.volumes.solids import Volume

SAMPLES = 17
Size = tuple[Floats, Floats]  # the radius and the half height


def ellipsoid_gap(offset: Floats, one: Size, other: Size) -> Floats:
    """Along the line between the centres. The first axis of `offset` is that of the sizes.

    They overlap just if the offset lies inside every ellipsoid with the squared semi-axes (1 + 1/p) a² + (1 + p) b²
    (Perram and Wertheim). The p that decides lies between the ratio of the radii and that of the heights.
    """
    (radius, height), (other_radius, other_height) = (
        [x.reshape(-1, *[1] * (offset.ndim - 1)) for x in size] for size in (one, other)
    )
    share = np.linspace(0, 1, SAMPLES if (radius * other_height != height * other_radius).any() else 1)
    p = (1 - share) * radius / other_radius + share * height / other_height
    across, up = norm(offset[..., :2])[..., None] ** 2, offset[..., 2:] ** 2
    scale = across / ((1 + 1 / p) * radius**2 + (1 + p) * other_radius**2) + up / (
        (1 + 1 / p) * height**2 + (1 + p) * other_height**2
    )
    distance, scale = norm(offset), np.sqrt(scale.max(axis=-1))
    return np.where(scale > TINY, distance - distance / np.maximum(scale, TINY), -(radius + other_radius)[..., 0])


def gaps_to_obstacles(volume: Volume, obstacle: Ints, positions: Floats, bodies: Bodies) -> Floats:
    """From the obstacles as the scenario states them. The first axis of `positions` is that of the other arguments."""
    radius, height, padding = bodies.radius, half_heights(bodies), volume.shape_padding[obstacle]
    widened = (slice(None), *[None] * (positions.ndim - 2))
    (bottom, top), z = volume.heights[obstacle].T, positions[..., 2]
    across = shapely.distance(shapely.points(positions[..., :2]), volume.shapes[obstacle][widened])
    up = z - np.clip(z, bottom[widened], top[widened])
    gaps: Floats = np.hypot(np.maximum(across - padding[widened], 0), up * (radius / height)[widened]) - radius[widened]
    if (ball := (bottom == top)).any():
        offset = np.stack([across, 0 * across, up], axis=-1)[ball]
        gaps[ball] = ellipsoid_gap(offset, (radius[ball], height[ball]), (padding[ball], padding[ball]))
    return gaps
