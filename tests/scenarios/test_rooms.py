import numpy as np
import pytest

from support.scenes import circle, run, swarm_of
from swarmcbf.agents.block import Block
from swarmcbf.agents.goals.navigator import Navigator
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.files.advisories import goal_warnings, start_warnings

pytestmark = pytest.mark.background
ROBOT = {"start": [-4, 0], "goal": [4, 0]}
DISC = {"kind": "circle", "centre": [0, 0], "radius": 1}
CUP = {"kind": "wall", "points": [[-2, 1.7], [1, 1.7], [1, -1.7], [-2, -1.7]]}
TRIANGLE = {"kind": "polygon", "points": [[-1, -1], [1, 0], [-1, 1]]}
BOX = {"kind": "box", "centre": [0, 0], "size": [2, 2]}
ROOM = {"min": [-5, -3], "max": [5, 3]}
planar_models = pytest.mark.parametrize("model", ["double_integrator", "single_integrator", "unicycle"])


def doorway(width):
    return [{"kind": "wall", "points": [[0, side * width / 2], [0, side * 3]]} for side in (-1, 1)]


@pytest.mark.extended(but_every=5)
@planar_models
@pytest.mark.parametrize("obstacle", [DISC, CUP, TRIANGLE, BOX], ids=lambda obstacle: obstacle["kind"])
def test_a_robot_finds_its_way_around(model, obstacle):
    """Start, goal and the obstacle's centre lie on one line."""
    summary, _ = run({"robots": [ROBOT | {"model": model}], "obstacles": [obstacle], "room": ROOM, "dt": 0.05})
    assert summary.success and summary.time < 25 and summary.min_clearance > 0


@pytest.mark.parametrize(
    ("robot", "obstacle"),
    [
        ({"start": [1.31, 0], "goal": [-4, 0]}, BOX),
        ({"start": [1.4, 0], "goal": [-4, 0], "model": "unicycle"}, DISC),
        ({"start": [0.305, 2], "goal": [-3, 2]}, {"kind": "wall", "points": [[0, 0], [0, 4]]}),
        ({"goal": [1.31, 0]}, DISC),
        ({"goal": [-1.31, 0]}, BOX),
    ],
)
def test_a_start_or_a_goal_may_lie_within_the_margin(robot, obstacle):
    summary, _ = run({"robots": [ROBOT | robot], "obstacles": [obstacle], "dt": 0.05})
    assert summary.success and summary.time < 15


def test_the_route_is_the_shortest():
    """Two tangents and an arc around the grown disc."""
    swarm, grown = swarm_of({"robots": [ROBOT], "obstacles": [DISC]}), 1.35
    shortest = 2 * np.sqrt(16 - grown**2) + 2 * grown * np.arcsin(grown / 4)
    assert Navigator(Block.whole(swarm)).guidance(swarm.start[:, :2]).remaining[0] == pytest.approx(shortest, rel=0.01)


@planar_models
@pytest.mark.parametrize("guard", [True, False])
@pytest.mark.extended
def test_no_robot_passes_through_a_thin_wall_between_samples(model, guard):
    """A step is forty times as long as the robot is wide, and the barrier is all but off."""
    robot = {"start": [-7.3, 0], "desired": [100, 0], "radius": 0.05, "max_speed": 20, "max_accel": 100, "model": model}
    wall = {"kind": "wall", "points": [[0, -50], [0, 50]]}
    summary, log = run(
        {"robots": [robot], "obstacles": [wall], "dt": 0.2, "duration": 3, "control": {"guard": guard, "penalty": 1e-9}}
    )
    x = log.states[:, 0, 0]
    assert (x.max() < -0.05) == guard and np.abs(x).min() > 0.05
    assert summary.collided == ([] if guard else [("0", "obstacles[0]")])


@pytest.mark.extended(but_every=5)
@planar_models
@pytest.mark.parametrize("seed", range(2))
def test_robots_that_ram_walls_stay_clear(model, seed):
    rng = np.random.default_rng(seed)
    robots = [
        {"start": [-4, y], "desired": rng.uniform([1, -0.3], [9, 0.3]), "model": model, "max_accel": 3}
        for y in (-2, -1, 0, 1, 2)
    ]
    tables = {
        "robots": robots,
        "room": ROOM,
        "obstacles": [DISC],
        "dt": 0.1,
        "duration": 15,
        "control": {"penalty": 1e-9, "rounds": 0},
    }
    summary, log = run(tables | {"faults": {"input_loss": 0.2}})
    positions = log.states[..., :2]
    assert summary.collisions == 0 and summary.min_clearance < 0.01
    assert (np.abs(positions) <= [4.7, 2.7]).all() and np.linalg.norm(positions, axis=-1).min() >= 1.3


@pytest.mark.parametrize("method", ["primal", "admm"])
def test_a_swap_through_a_door(method):
    robots = [{"start": [x, y], "goal": [-x, y]} for x in (-4, 4) for y in (-1, 1)]
    assert run({"robots": robots, "room": ROOM, "obstacles": doorway(1.6), "dt": 0.05, "control": {"method": method}})[
        0
    ].success


def test_a_diagonal_gap_is_found():
    blocks = [{"kind": "box", "centre": [side * 2.78, side * 2.78], "size": [5, 5]} for side in (-1, 1)]
    tables = {
        "robots": [{"start": [-2, 2], "goal": [3, -2]}],
        "room": {"min": [-5, -5], "max": [5, 5]},
        "obstacles": blocks,
    }
    assert run(tables | {"dt": 0.05})[0].success


@pytest.mark.parametrize("obstacles", [[], [DISC]])
def test_waypoints_are_visited_in_order_even_on_a_round_trip(obstacles):
    waypoints = [[4, 0], [0, 2.5], [0, -2.5]]
    summary, log = run(
        {"robots": [{"start": [-4, 0], "goal": [-4, 0], "waypoints": waypoints}], "obstacles": obstacles, "dt": 0.05}
    )
    visits = [np.flatnonzero(np.linalg.norm(log.states[:, 0, :2] - point, axis=1) <= 0.3)[0] for point in waypoints]
    assert summary.success and visits == sorted(visits)


@pytest.mark.parametrize(
    ("robot", "obstacles", "words"),
    [
        ({"start": [0, 0]}, [BOX], r"robots\[0\].start: here robot 'r' overlaps"),
        ({"start": [-1.2, 0]}, [DISC], r"robots\[0\].start"),
        ({"goal": [6, 0]}, [], r"robots\[0\].goal.*outside the room"),
        ({"waypoints": [[0, 0]]}, [TRIANGLE], r"waypoints\[0\]"),
        ({}, doorway(0.65), "robot 'r' has a goal or a waypoint that is walled in"),
        ({}, [{"kind": "wall", "points": [[3, 1], [4.6, 1], [4.6, -1], [3, -1], [3, 1]]}], "walled in"),
        ({}, [{"kind": "circle", "centre": [0, 0]}], r"obstacles\[0\]: a circle needs centre and radius"),
        ({}, [{"kind": "polygon", "points": [[0, 0], [1, 1], [1, 0], [0, 1]]}], "crosses itself"),
        ({}, [{"kind": "cone"}], "'cone' is not known"),
        ({"start": [-4, 4, 9], "goal": [4, 0, 9]}, [], r"robots\[0\].start.*outside the room"),
    ],
)
def test_refusals(robot, obstacles, words):
    with pytest.raises(InputError, match=words):
        swarm_of({"robots": [ROBOT | {"id": "r"} | robot], "room": ROOM, "obstacles": obstacles})


def test_a_start_too_fast_for_a_wall_is_named():
    swarm = swarm_of({"robots": [ROBOT | {"velocity": [-2, 0]}], "room": ROOM})
    assert "'0' start too fast to brake clear of an obstacle" in start_warnings(swarm)[0]
    assert start_warnings(swarm_of(circle(2) | {"room": ROOM})) == []


def test_goals_without_room_for_the_barrier_are_named():
    def warned(*goals, **body):
        robots = [{"start": [0, k], "goal": goal} for k, goal in enumerate(goals)]
        return " ".join(goal_warnings(swarm_of({"robots": robots, "room": ROOM, "defaults": body})))

    assert "'0' and '1'" in warned([2, 0], [2, 0.3])
    assert "0.65 m" in warned([4.5, 0], model="unicycle")
    assert warned([4.5, 0], [3.8, 0]) == ""
