"""The robots of `[generate]`, and so of `new`. Each function takes a swarm of one robot, which stands for them all."""

from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.files.generation.generators import USUAL_SPACING, circle, scattered, usual_size
from swarmcbf.scenarios.schema import FARTHEST, Generate, Robot
from swarmcbf.scenarios.swarm import Swarm

if TYPE_CHECKING:
    from swarmcbf.scenarios.files.generation.free_places import FreePlaces

LEEWAY = 1.02  # of the clearance, so that rounding cannot bring two robots too near


def filled_in(one: Swarm) -> Generate:
    """With the lengths that follow from the robots' size. Besides these, only the surroundings shape the scene."""
    scenario, asked = one.scenario, one.scenario.generate
    assert asked is not None
    body = float(one.bodies.radius[0] * one.elongation)
    if asked.spacing is not None and asked.spacing < 2 * body:
        raise InputError(f"robots {asked.spacing:g} m apart would overlap; give a spacing of {2 * body:g} or more")
    if asked.clearance is not None and asked.clearance < body:
        raise InputError(
            f"robots {asked.clearance:g} m from an obstacle would touch it; give a clearance of {body:g} or more"
        )
    clearance = asked.clearance or body + 2 * float(one.look_aheads[0]) + scenario.barrier.margin
    walls = _walls(one)
    if walls and asked.kind == "random":
        return replace(asked, clearance=clearance)
    radius = scenario.defaults.radius
    spacing = asked.spacing or max(USUAL_SPACING[asked.kind] * radius, 2 * LEEWAY * clearance - scenario.barrier.margin)
    size = usual_size(asked.kind, asked.robots, radius, spacing)
    if walls:
        size = min(size, float((walls[1] - walls[0])[:2].min()) - 2 * LEEWAY * clearance)
        if size <= 0 and not asked.size:
            raise InputError("these robots do not fit between the walls; use a smaller radius, or a larger room")
    return replace(asked, size=asked.size or size, spacing=spacing, clearance=clearance if one.has_obstacles else None)


def drawn_robots(one: Swarm) -> tuple[Robot, ...]:
    if one.model.dimensions not in (2, 3):
        raise InputError("it needs a model in two or three dimensions")
    settings, generator = filled_in(one), np.random.default_rng([one.scenario.seed, 3])
    if settings.kind == "circle":
        starts, goals = _on_a_circle(one, settings)
        headings = np.arctan2(*(goals - starts).T[1::-1])
    else:
        starts, goals = _at_random(one, settings, generator)
        headings = generator.uniform(-np.pi, np.pi, len(starts)).round(2)
    if max(abs(starts).max(), abs(goals).max()) > FARTHEST:
        raise InputError(f"the scene would reach past the limit of {FARTHEST:g} m; use fewer or smaller robots")
    if one.is_wheeled[0]:
        starts = np.column_stack([starts, headings])
    return tuple(
        replace(one.scenario.robots[0], id=str(number), start=tuple(start), goal=tuple(goal))
        for number, (start, goal) in enumerate(zip(starts.tolist(), goals.tolist(), strict=True))
    )


def _walls(one: Swarm) -> tuple[Floats, Floats] | None:
    """The corners of the room, or of the map."""
    if room := one.scenario.room:
        return np.array(room.min), np.array(room.max)
    return (one.room.cells.low, one.room.cells.high) if one.room and one.room.cells else None


def _middle(one: Swarm) -> Floats:
    middle = np.zeros(one.model.dimensions)
    if walls := _walls(one):
        middle[: len(walls[0])] = (walls[0] + walls[1]) / 2
    return middle


def _on_a_circle(one: Swarm, settings: Generate) -> tuple[Floats, Floats]:
    assert settings.size is not None and settings.spacing is not None
    offsets, middle = circle(settings.robots, settings.spacing, settings.size / 2), _middle(one)
    offsets = np.pad(offsets, ((0, 0), (0, len(middle) - 2)))
    starts, goals = middle + offsets, middle - offsets
    if not one.fits(np.zeros(2 * len(starts), dtype=np.int64), np.vstack([starts, goals]), 0.0).all():
        raise InputError(f'a circle of size {settings.size:g} m meets an obstacle; give another size, or use "random"')
    return starts, goals


def _at_random(one: Swarm, settings: Generate, generator: np.random.Generator) -> tuple[Floats, Floats]:
    scenario, count = one.scenario, settings.robots
    if one.model.dimensions == 2 and not (one.has_obstacles or scenario.movers):
        assert settings.size is not None and settings.spacing is not None
        return scattered(count, settings.size, settings.spacing, scenario.seed)
    clearance = settings.clearance or (settings.spacing or 0.0) / 2
    space = _free_space(one, settings, clearance)
    movers = [mover for mover in scenario.movers if mover.path]
    for_starts = space.without([(mover.path[0], 2 * mover.radius) for mover in movers])
    for_goals = space.without([(mover.path[-1], 2 * mover.radius) for mover in movers])
    starts = for_starts.places(count, clearance, settings.spacing, generator)
    goals = for_goals.places(count, clearance, settings.spacing, generator)
    if (fitting := min(len(starts), len(goals))) < count:
        raise InputError(
            f"only about {fitting} robots of this size fit where each can reach all the others; "
            "use fewer, a smaller radius or spacing, or more room"
        )
    return starts, goals


def _free_space(one: Swarm, settings: Generate, clearance: float) -> "FreePlaces":
    from swarmcbf.scenarios.files.generation.free_places import (  # they load shapely
        FreePlaces,
        main_airspace,
        main_floor,
    )

    walls, middle = _walls(one), _middle(one)
    side = settings.size or float((walls[1] - walls[0]).max() if walls else 0)
    low, high = middle - side / 2, middle + side / 2
    if walls:
        axes = len(walls[0])
        low[:axes], high[:axes] = np.maximum(low[:axes], walls[0]), np.minimum(high[:axes], walls[1])
    try:
        if one.room:
            return main_floor(one.room, clearance, low, high)
        if one.volume:
            return main_airspace(one, clearance, low, high, settings.robots)
    except InputError as error:
        if walls and not settings.size:
            raise
        raise InputError(f"within the size of {side:.3g} m, {error}, or give a larger size") from None
    return FreePlaces(low, high, lambda points, _: points)
