"""The scenario of the references: exact robots, larger by the bound and weaker by the reserve."""

import math
from collections.abc import Sequence

from msgspec.structs import replace

from swarmcbf.scenarios.error_bounds.design import TrackerDesign
from swarmcbf.scenarios.models.base import Model
from swarmcbf.scenarios.models.differential_drive import DifferentialDrive
from swarmcbf.scenarios.models.wheeled import USUAL_TURN_RATE
from swarmcbf.scenarios.schema import Errors, Group, Mover, Robot, Scenario

LAGS_TO_REST = 3


def without_tracking(scenario: Scenario) -> Scenario:
    return replace(scenario, control=replace(scenario.control, tracking=False))


def reference_scenario(scenario: Scenario, models: Sequence[Model], trackers: Sequence[TrackerDesign]) -> Scenario:
    robots = tuple(map(_reference_of, scenario.robots, models, trackers))
    bounds = {robot.id: tracker.bound for robot, tracker in zip(robots, trackers, strict=True)}
    groups = tuple(_tightened(group, max(bounds[member] for member in group.members)) for group in scenario.groups)
    movers = tuple(_enlarged(mover, scenario, models[0].dimensions) for mover in scenario.movers)
    return replace(without_tracking(scenario), robots=robots, groups=groups, movers=movers)


def _reference_of(robot: Robot, model: Model, tracker: TrackerDesign) -> Robot:
    share = 1 - tracker.reserve
    radius = robot.radius + tracker.bound
    is_drive = isinstance(model, DifferentialDrive)
    turn_rate = robot.max_turn_rate or (USUAL_TURN_RATE if is_drive else None)
    half_height = robot.half_height and math.sqrt(radius * (robot.half_height**2 / robot.radius + tracker.bound))
    taller_by = (half_height or radius) - (robot.half_height or robot.radius)
    return replace(
        robot,
        radius=radius,
        max_accel=robot.max_accel * share,
        max_speed=robot.max_speed * (share if model.is_velocity_controlled or is_drive else 1),
        look_ahead=model.look_ahead or robot.look_ahead,  # its default would follow the radius
        half_height=half_height,
        floor_overlap=taller_by if robot.floor_overlap is None else robot.floor_overlap,
        max_turn_rate=turn_rate and turn_rate * share,
        max_reverse_speed=robot.max_reverse_speed and robot.max_reverse_speed * share,
        max_turn_accel=robot.max_turn_accel and robot.max_turn_accel * share,
    )


def _enlarged(mover: Mover, scenario: Scenario, dimensions: int) -> Mover:
    """By its noise, and by how far it gets between its sighting and a body's stop, beyond the reference's own."""
    errors = scenario.errors or Errors()
    late = 2 * scenario.dt + errors.delay + errors.jitter + LAGS_TO_REST * errors.lag
    return replace(mover, radius=mover.radius + mover.max_speed * late + math.sqrt(dimensions) * errors.position)


def _tightened(group: Group, bound: float) -> Group:
    """A member and the group's centre may each be off by the bound."""
    if group.barrier != "cohesion" or group.distance is None:
        return group
    return replace(group, distance=group.distance - 2 * bound)
