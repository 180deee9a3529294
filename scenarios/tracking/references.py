"""The scenario of the references: exact robots, larger by the bound and weaker by the reserve."""

from collections.abc import Sequence

from msgspec.structs import replace

from swarmcbf.scenarios.models.base import Model
from swarmcbf.scenarios.schema import Group, Scenario
from swarmcbf.scenarios.tracking.design import TrackerDesign


def without_tracking(scenario: Scenario) -> Scenario:
    return replace(scenario, control=replace(scenario.control, tracking=False))


def reference_scenario(scenario: Scenario, model: Model, trackers: Sequence[TrackerDesign]) -> Scenario:
    robots = tuple(
        replace(
            robot,
            radius=robot.radius + tracker.bound,
            max_accel=robot.max_accel * (1 - tracker.reserve),
            max_speed=robot.max_speed * (1 - tracker.reserve * model.is_velocity_controlled),
            look_ahead=model.look_ahead or robot.look_ahead,  # its default would follow the radius
        )
        for robot, tracker in zip(scenario.robots, trackers, strict=True)
    )
    bounds = {robot.id: tracker.bound for robot, tracker in zip(robots, trackers, strict=True)}
    groups = tuple(_tightened(group, max(bounds[member] for member in group.members)) for group in scenario.groups)
    return replace(without_tracking(scenario), robots=robots, groups=groups)


def _tightened(group: Group, bound: float) -> Group:
    """A member and the group's centre may each be off by the bound."""
    if group.barrier != "cohesion" or group.distance is None:
        return group
    return replace(group, distance=group.distance - 2 * bound)
