"""A scenario as arrays and objects, ready to compute with."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from swarmcbf.scenarios.arrays import Bools, Floats, Ints, norm, returned
from swarmcbf.scenarios.barriers.base import Barrier
from swarmcbf.scenarios.barriers.cohesion import Cohesion
from swarmcbf.scenarios.barriers.pairs import NONE, PairBarrier
from swarmcbf.scenarios.bodies import Bodies, half_heights, tallness
from swarmcbf.scenarios.error_bounds.design import TrackerDesign, design_trackers
from swarmcbf.scenarios.error_bounds.references import reference_scenario, without_tracking
from swarmcbf.scenarios.geometry.obstacles import NO_OBSTACLES, Interior, Obstacles, all_fit
from swarmcbf.scenarios.geometry.vectors import stretches_for
from swarmcbf.scenarios.models.base import Model, can_brake, parts_of
from swarmcbf.scenarios.models.columns import Columns
from swarmcbf.scenarios.models.differential_drive import DifferentialDrive
from swarmcbf.scenarios.models.fleet import FleetModel
from swarmcbf.scenarios.models.wheeled import Wheeled
from swarmcbf.scenarios.movers import NO_MOVERS, Movers, SeenMovers
from swarmcbf.scenarios.plugins import factories
from swarmcbf.scenarios.rooms.route import Route
from swarmcbf.scenarios.schema import LARGEST, Coordinates, Errors, Group, Robot, Scenario, follows_upstream

if TYPE_CHECKING:
    from swarmcbf.scenarios.rooms.obstacles import Room
    from swarmcbf.scenarios.routing import Router
    from swarmcbf.scenarios.volumes.solids import Volume

ROW_RANGE = 1.25  # of a robot's extent
UPSTREAM_LOOKS_AHEAD = 5.0  # s. An upstream steers against a swerve, so that must be early and gentle


@dataclass(frozen=True)
class SubNetwork:
    """The robots that share one constraint, and the links over which they talk."""

    members: Ints
    links: Ints  # pairs of positions in `members`
    hops: int  # at least the diameter
    barrier: Barrier | Cohesion


class Swarm:
    """What the controller steers. Robots are known by their index in the scenario's list.

    With tracking that is the references, so sizes and limits are theirs, and `physical` has the bodies' own.
    Everything here follows from the scenario, and nothing changes during a run.
    """

    def __init__(self, scenario: Scenario, trackers: Sequence[TrackerDesign] = ()) -> None:
        """`trackers` stand in for those that would be designed now, as a trace's do."""
        self.scenario = self.steered = scenario
        self.model, kinds = factories.model_of(scenario)
        self.kinds, self.models = np.array(kinds), parts_of(self.model)
        self.trackers: Sequence[TrackerDesign] = ()
        if scenario.control.tracking:
            self.trackers = trackers or design_trackers(scenario, self.own_models)
            self.steered = reference_scenario(scenario, self.own_models, self.trackers)
        robots, groups = self.steered.robots, self.steered.groups
        self.size = len(robots)
        self.ids = tuple(robot.id for robot in robots)
        self.index = {name: index for index, name in enumerate(self.ids)}
        self.barrier = factories.pair_barrier_of(scenario, self.model)
        self.has_pair_barrier = not (isinstance(self.barrier, PairBarrier) and self.barrier.kind == NONE)
        self.nominal = factories.nominal_of(scenario, self.model)
        self.bodies = self._bodies_of(robots)
        axes, inputs = self.model.dimensions, len(self.model.input_names)
        self.limits = returned("input_limits", self.model.input_limits(self.bodies), (self.size, inputs))
        self.start = _with_gaps([robot.start + (robot.velocity or ()) for robot in robots], len(self.model.state_names))
        if len(self.models) > 1:
            self.start[:, -1] = self.kinds
        self.state_columns, self.input_columns = Columns.of_states(self.model), Columns.of_inputs(self.model)
        self.look_aheads, self.has_inertia = self.model.look_aheads(self.start), self.model.has_inertia(self.start)
        self.goals = _with_gaps([robot.goal for robot in robots], axes)
        self.headings = _with_gaps([(robot.goal or ())[axes:] for robot in robots], 1)[:, 0]  # at the goals
        self.goals_with_headings = np.column_stack([self.goals, self.headings])
        self.has_goal = ~np.isnan(self.goals[:, 0])
        self.absent_at_first = tuple(index for index, robot in enumerate(robots) if not robot.present)
        self.present_at_first: Ints = np.flatnonzero([robot.present for robot in robots])
        self.fixed_inputs = _with_gaps([robot.desired for robot in robots], self.limits.shape[1])
        self.movers = Movers(self.steered.movers, axes) if scenario.movers else None
        self.has_obstacles = bool(scenario.room or scenario.obstacles or scenario.map)
        self.follows_upstream = follows_upstream(scenario)
        self.errors = scenario.errors or Errors()
        self.localisation_error = self.errors.localisation
        self.position_noise = 2 * math.sqrt(axes) * self.errors.position  # m between two frames, by noise alone
        self.groups = tuple(self._sub_network(f"groups[{n}]", group) for n, group in enumerate(groups))
        self.sensing_range = scenario.network.sensing_range or self._comfortable_range()

    @cached_property
    def physical(self) -> "Swarm":
        return Swarm(without_tracking(self.scenario)) if self.trackers else self

    @cached_property
    def fleet(self) -> FleetModel:
        return FleetModel(self.model, self.kinds, self.bodies, self.sunk, self.elongation, self.scenario.dt)

    @cached_property
    def tracking_bounds(self) -> Floats:
        """How far each body may be from what is steered, in m."""
        return np.array([tracker.bound for tracker in self.trackers] or np.zeros(self.size))

    @cached_property
    def step_limit(self) -> int:
        return math.ceil(self.scenario.duration / self.scenario.dt - 1e-9)

    @cached_property
    def own_models(self) -> list[Model]:
        return [self.models[kind] for kind in self.kinds.tolist()]

    def by_model(self, robots: Ints) -> list[tuple[Model, Ints]]:
        """Each model that occurs among these robots, and their places."""
        places = (np.flatnonzero(self.kinds[robots] == kind) for kind in range(len(self.models)))
        return [(model, own) for model, own in zip(self.models, places, strict=True) if len(own)]

    @cached_property
    def is_wheeled(self) -> Bools:
        return np.array([isinstance(model, Wheeled) for model in self.own_models])

    @cached_property
    def takes_heading(self) -> Bools:
        """Whose goal may have a heading: only a differential drive can turn on the spot."""
        return np.array([isinstance(model, DifferentialDrive) for model in self.own_models])

    @cached_property
    def room(self) -> "Room | None":
        """The obstacles of a swarm in the plane."""
        if not self.has_obstacles or self.model.dimensions != 2:
            return None
        from swarmcbf.scenarios.rooms.obstacles import room_of  # open space does without shapely

        return room_of(self.scenario.room, self.scenario.obstacles, self.scenario.map)

    @cached_property
    def volume(self) -> "Volume | None":
        """The obstacles of a swarm in space."""
        if not self.has_obstacles or self.model.dimensions != 3:
            return None
        from swarmcbf.scenarios.volumes.solids import volume_of

        return volume_of(self.scenario.room, self.scenario.obstacles)

    @cached_property
    def obstacles(self) -> Obstacles:
        return space.obstacles if (space := self.room or self.volume) else NO_OBSTACLES

    @cached_property
    def interior(self) -> Interior:
        return space.interior if (space := self.room or self.volume) else Interior()

    def fits(self, robots: Ints, positions: Floats, margin: Floats | float) -> Bools:
        """Whether each robot would be inside the room there, and keep the margin from every obstacle."""
        own = self.fleet.constants[robots % self.size]
        shapes = np.column_stack([own["radius"], own["tallness"], own["sunk"]])
        return all_fit(self.obstacles, self.interior, shapes, positions, margin + np.zeros(len(robots)))

    @cached_property
    def row_ranges(self) -> Floats:
        """Within which an edge or a solid gives each robot a barrier row."""
        bodies, settings = self.bodies, self.scenario.barrier
        clearance = bodies.radius + settings.margin + self.look_aheads
        return np.maximum(ROW_RANGE * self.extents, clearance + bodies.max_speed / max(settings.gain, 1.0))

    def seen_movers(self, sightings: Floats | None) -> SeenMovers:
        return NO_MOVERS if self.movers is None or sightings is None else SeenMovers(self.movers.bodies, sightings)

    @cached_property
    def floor_levels(self) -> Floats | None:
        """The height of each body's centre when it stands on the floor. None without a floor."""
        if self.volume is None or not self.volume.has_floor:
            return None
        return np.asarray(self.volume.low[2] + half_heights(self.physical.bodies))

    @cached_property
    def sunk(self) -> Floats:
        """How deep each reference may reach into the floor, so that its body can stand on it."""
        if self.volume is None or not self.volume.has_floor:
            return np.zeros(self.size)
        return np.array([robot.floor_overlap or 0.0 for robot in self.steered.robots])

    @cached_property
    def router(self) -> "Router":
        from swarmcbf.scenarios.routing import Router

        return Router(self.steered, self.look_aheads.tolist(), self.model.dimensions)

    def first_routes(self, robots: Iterable[int]) -> dict[int, Route]:
        """The shortest paths past the obstacles, from the starts."""
        return self.router.first_routes(self.steered, robots) if self.has_obstacles else {}

    def prepare_routes(self, robots: Iterable[int]) -> None:
        """Builds the graphs on which these robots' routes are extended, so that no step in real time has to."""
        if partial := [robot for robot, route in self.first_routes(robots).items() if not route.is_whole]:
            self.router.prepare(partial)

    @cached_property
    def elongation(self) -> float:
        """Times its radius, each body fits in a ball that keeps the guard's ellipsoids apart."""
        return max(float((half_heights(self.bodies) / self.bodies.radius).max()), 1.0)

    @cached_property
    def rounding_scale(self) -> float:
        """How many times as coarse coordinates are here as within `LARGEST` of the origin."""
        return max(float(np.abs(self.model.position(self.start)).max()) / LARGEST, 1.0)

    def pair_stretch(self, one: Ints, other: Ints) -> Floats:
        """For pairs of robots: the stretch after which they are balls. It is a plain 1 in a swarm of those."""
        if self.bodies.half_height is None:
            return np.ones((1, 1))
        radius, tall, one, other = self.bodies.radius, tallness(self.bodies), one % self.size, other % self.size
        return stretches_for(radius[one] + radius[other], tall[one] + tall[other], 3)

    def pair_distances(self, points: Floats, one: Ints, other: Ints) -> Floats:
        """After that stretch. `points` has a row for each robot."""
        return norm((points[one] - points[other]) * self.pair_stretch(one, other))

    @cached_property
    def largest_changes(self) -> Floats | None:
        """By how much each input may differ from the one a step before. None if no robot has a `max_turn_accel`."""
        if self.bodies.max_turn_accel is None:
            return None
        changes = np.full(self.limits.shape, np.inf)
        for model, robots in self.by_model(np.arange(self.size)):
            if isinstance(model, Wheeled):
                input_per_rate = self.limits[robots, 1] / model.turn_limit(self.bodies.take(robots))
                changes[robots, 1] = self.bodies.max_turn_accel[robots] * self.scenario.dt * input_per_rate
        return changes if np.isfinite(changes).any() else None

    def speeds(self, states: Floats) -> Floats:
        """Those that the robots keep without input."""
        return norm(self.model.velocity(states, np.zeros((len(states), self.limits.shape[1]))))

    def advance(self, states: Floats, inputs: Floats, seconds: float | Floats) -> Floats:
        return returned("advance", self.model.advance(states, inputs, seconds), states.shape)

    def within_limits(self, states: Floats, inputs: Floats, bodies: Bodies) -> Floats:
        cut = self.model.within_limits(states, inputs, bodies, self.scenario.dt)
        return returned("within_limits", cut, inputs.shape)

    def brakes(self, states: Floats, bodies: Bodies | None = None, seconds: float | None = None) -> Floats:
        """Of all robots, or of those with these `bodies`. They are to be held for the `seconds`, by default dt."""
        brakes = self.model.brake(states, bodies or self.bodies, seconds or self.scenario.dt)
        return returned("brake", brakes, (len(states), self.limits.shape[1]))

    def stop_points(self, states: Floats, bodies: Bodies | None = None) -> Floats:
        """Of all robots, or of those with these `bodies`. For a model without a braking law, its positions."""
        if not can_brake(self.model):
            return self.model.position(states)
        return self.model.stop_point(states, self.bodies if bodies is None else bodies, self.scenario.dt)

    @cached_property
    def extents(self) -> Floats:
        """For each robot, how far from its centre its body can be at the end of its next braking segment."""
        if not can_brake(self.model):
            return self.bodies.radius * self.elongation
        fastest = np.maximum(self.bodies.max_speed, self.speeds(self.start))
        return self.bodies.radius * self.elongation + self.model.reach(fastest, self.bodies, self.scenario.dt)

    def least_range(self) -> float:
        """The distance beyond which two robots' braking segments cannot meet within one step."""
        return float(np.sort(self.extents)[-2:].sum())

    def _comfortable_range(self) -> float:
        """Far enough for the guard, and for the barrier to act before the guard must."""
        barrier, size = self.scenario.barrier, self.bodies.radius.max() * self.elongation + self.look_aheads.max()
        closing = 2 * self.bodies.max_speed.max() / max(barrier.gain, 1.0)
        if self.follows_upstream:
            closing = 2 * self.bodies.max_speed.max() * UPSTREAM_LOOKS_AHEAD
        return max(1.25 * self.least_range(), float(2 * size + barrier.margin + closing))

    def _bodies_of(self, robots: tuple[Robot, ...]) -> Bodies:
        def limit(key: str) -> Floats | None:
            stated = [getattr(robot, key) for robot in robots]
            return None if set(stated) == {None} else np.array([np.inf if one is None else one for one in stated])

        heights = np.array([robot.half_height or robot.radius for robot in robots])
        return Bodies(
            radius=np.array([robot.radius for robot in robots]),
            max_accel=np.array([robot.max_accel for robot in robots]),
            max_speed=np.array([robot.max_speed for robot in robots]),
            half_height=heights if factories.has_ellipsoids(self.steered, self.model) else None,
            max_turn_rate=limit("max_turn_rate"),
            max_reverse_speed=limit("max_reverse_speed"),
            kind=self.kinds if len(self.models) > 1 else None,
            max_turn_accel=limit("max_turn_accel"),
        )

    def _sub_network(self, key: str, group: Group) -> SubNetwork:
        place = {name: position for position, name in enumerate(group.members)}
        links = np.array([(place[one], place[other]) for one, other in group.links or ()], dtype=np.int64)
        return SubNetwork(
            members=np.array([self.index[name] for name in group.members], dtype=np.int64),
            links=links if len(links) else np.column_stack(np.triu_indices(len(place), 1)),
            hops=group.hops or len(place) - 1,
            barrier=factories.group_barrier_of(key, group, self.model),
        )


def _with_gaps(vectors: list[Coordinates | None], width: int) -> Floats:
    """Each is cut, or padded with zeros, to the width. One that is missing gives a row of NaN."""
    return np.array([(vector + (0.0,) * width)[:width] if vector else (np.nan,) * width for vector in vectors])
