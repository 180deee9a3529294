"""Which robots need dispatch: those that meet in a single lane, want one waypoint, or are stalled."""

from collections import defaultdict

import numpy as np
from scipy.spatial import KDTree

from swarmcbf.agents.dispatch.idleness import Idleness
from swarmcbf.agents.dispatch.roadmap.free_space import FreeSpace
from swarmcbf.agents.dispatch.roadmap.medial_axis import medial_axis
from swarmcbf.agents.goals.navigator import Navigator
from swarmcbf.scenarios.arrays import Bools, Floats, norm
from swarmcbf.scenarios.compiling.arguments import table_of
from swarmcbf.scenarios.geometry.graphs import components
from swarmcbf.scenarios.geometry.polylines import sampled
from swarmcbf.scenarios.models.wheeled import Wheeled
from swarmcbf.scenarios.swarm import Swarm

LOOKAHEAD = 7.0  # spacings along a route, within which a conflict counts
SURVEY_PERIOD = 0.5  # s, in which each robot's route is looked at once
PROGRESS = 0.3  # of the radius: the least gain that counts
NEIGHBOURHOOD = 2.0  # spacings
STALL, STALL_HOPS = 4.0, 3.0  # the least seconds without progress, and the time of that many moves if it is longer
IN_TRAFFIC, HEMMED_IN = 5, 0.5  # times the patience


def way_ahead(robot: int, positions: Floats, navigator: Navigator, spacing: float) -> Floats:
    """A point at every third of a spacing, as far toward its next stop as a conflict counts."""
    return sampled(np.vstack([positions[robot], navigator.points_ahead(robot)]), spacing / 3, LOOKAHEAD * spacing)


class SingleLanes:
    """Knows which networks of single lanes each robot is in, or is about to enter."""

    def __init__(self, space: FreeSpace | None, dt: float) -> None:
        self._tree: KDTree | None = None
        self._used: dict[int, set[int]] = {}
        self.entries: dict[int, tuple[float, Floats]] = {}  # of robots outside: how far it is to a lane, and its mouth
        self._period = max(round(SURVEY_PERIOD / dt), 1)
        if space is not None and (axis := medial_axis(space)).narrow.any():
            self._space, self._tree = space, KDTree(axis.points[axis.narrow])
            self._passage = axis.passages()[axis.narrow]

    def survey(self, step: int, positions: Floats, navigator: Navigator, robots: Bools) -> None:
        if self._tree is None:
            return
        spacing = self._space.spacing
        due = np.flatnonzero(robots)
        for robot in (due if step == 0 else due[due % self._period == step % self._period]).tolist():
            distance, nearest = self._tree.query(way_ahead(robot, positions, navigator, spacing))
            inside = distance < spacing / 2
            self._used[robot] = set(self._passage[nearest[inside]].tolist())
            self.entries.pop(robot, None)
            if first := int(inside.argmax()):
                self.entries[robot] = first * spacing / 3, self._tree.data[nearest[first]]

    def forget(self, robots: list[int]) -> None:
        for robot in robots:
            self._used.pop(robot, None)
            self.entries.pop(robot, None)

    def lane_at(self, mouth: Floats) -> Floats:
        """Points along the network that begins there."""
        assert self._tree is not None
        return np.asarray(self._tree.data[self._passage == self._passage[self._tree.query(mouth)[1]]])

    def contested(self, robots: Bools, travelling: Bools) -> list[int]:
        """The robots that share a network with another, if one of them has somewhere to go."""
        users = defaultdict(list)
        for robot, passages in self._used.items():
            if robots[robot]:
                for passage in passages:
                    users[passage].append(robot)
        return [
            robot for sharing in users.values() if len(sharing) > 1 and travelling[sharing].any() for robot in sharing
        ]

    def distance_from(self, points: Floats) -> float:
        return np.inf if self._tree is None else float(self._tree.query(points)[0].min())


def sharing_a_waypoint(
    positions: Floats, navigator: Navigator, robots: Bools, on_last_leg: Bools, spacing: float
) -> list[int]:
    """Robots that are near their next waypoint, with those whose own next stop is in its way."""
    if on_last_leg.all():
        return []
    stops = navigator.next_stops
    near = np.flatnonzero(robots & (norm(stops - positions) < LOOKAHEAD * spacing))
    pairs = near[KDTree(stops[near]).query_pairs(spacing / 2, output_type="ndarray")]
    return list(pairs[~on_last_leg[pairs].all(axis=1)].ravel().tolist())


class Stalls:
    def __init__(self, swarm: Swarm, spacing: float) -> None:
        self._spacing = spacing
        move_time = np.maximum(_move_time(swarm, spacing), 1 / swarm.scenario.nominal.position_gain)
        self.patience = np.maximum(STALL, STALL_HOPS * move_time) / swarm.scenario.dt  # steps, for each robot
        least_gain = np.minimum(PROGRESS * swarm.bodies.radius, swarm.scenario.goal_tolerance)
        self.idleness = table_of(Idleness, swarm.size, least_gain=least_gain, near_goal=LOOKAHEAD * spacing / 2)
        self.restart(list(range(swarm.size)))

    def restart(self, robots: list[int]) -> None:
        if robots:
            self.idleness["steps"][robots] = self.idleness["steps_in_all"][robots] = 0.0
            self.idleness["least_left"][robots] = self.idleness["least_left_in_all"][robots] = np.inf

    def stalled(self, positions: Floats, travelling: Bools, goals: Floats, parked: Floats) -> list[int]:
        """A robot in a queue or a crowd of which some part still moves gets far longer.

        Neither that nor its speed excuses one whose goal is hemmed in by parked robots.
        """
        robots = np.flatnonzero(travelling)
        idle, idle_in_all = ((self.idleness[name] / self.patience)[robots] for name in ("steps", "steps_in_all"))
        is_stalled = idle_in_all >= IN_TRAFFIC
        if len(parked) > 1 and (is_held_up := idle_in_all >= HEMMED_IN).any():
            is_stalled |= is_held_up & (KDTree(parked).query(goals[robots], k=[2])[0][:, 0] < self._spacing)
        if not (idle >= 1).any():
            return list(robots[is_stalled].tolist())
        pairs = KDTree(positions[robots]).query_pairs(NEIGHBOURHOOD * self._spacing, output_type="ndarray")
        crowd = components(len(robots), *pairs.T)
        still_moves = np.isin(crowd, crowd[idle < 1])
        return list(robots[~still_moves | is_stalled].tolist())


def _move_time(swarm: Swarm, spacing: float) -> Floats:
    """From one node to the next, with a quarter turn."""
    bodies = swarm.bodies
    time = np.maximum(spacing / bodies.max_speed, np.sqrt(spacing / bodies.max_accel))
    for model, robots in swarm.by_model(np.arange(swarm.size)):
        if isinstance(model, Wheeled):
            time[robots] += (np.pi / 2 / model.turn_limit(bodies.take(robots))) * swarm.has_inertia[robots]
    return time if bodies.max_turn_accel is None else time + np.sqrt(np.pi / 2 / bodies.max_turn_accel)
