"""Things that happen to a fleet in a working day. Each case asserts what should follow, and returns a time in s."""

import warnings
from collections.abc import Callable

import numpy as np
from fleet_rig import Fleet, Variation
from scenes import Tables

from swarmcbf.scenarios.arrays import norm

SLOW = {"dt": 0.1, "defaults": {"radius": 0.2, "max_speed": 0.5}}
HALL = {"min": [-4, -3], "max": [4, 3]}


def walls(*spans: tuple[float, float]) -> list[Tables]:
    return [{"kind": "wall", "points": [[0, low], [0, high]]} for low, high in spans]


def lane(length: float, room: float) -> Tables:
    """It is 0.7 m wide."""
    sides = [{"kind": "box", "centre": [0, y], "size": [length, 1.65]} for y in (-1.175, 1.175)]
    return {"room": {"min": [-room, -2], "max": [room, 2]}, "obstacles": sides}


ONE_DOOR = SLOW | {"room": HALL, "obstacles": walls((-3, -0.4), (0.4, 3))}
TWO_DOORS = SLOW | {"room": HALL, "obstacles": walls((-3, -0.4), (0.4, 1.8), (2.6, 3))}


def _arrives(fleet: Fleet, robots: list[int], latest: float) -> float:
    time = fleet.time_of_arrival(robots, latest)
    assert time <= latest, (fleet.result.status, fleet.result.reason, fleet.positions)
    assert fleet.least_gap >= 0
    return time


def cancel_brakes_straight(variation: Variation) -> float:
    body = {"model": "differential_drive", "radius": 0.2, "max_speed": 1.5, "max_accel": 0.5}
    fleet = Fleet(variation.scene({"dt": 0.1, "defaults": body, "robots": [{"start": [0, 0], "goal": [30, 0]}]}))
    fleet.run(5)
    before = fleet.states[0].copy()
    fleet.pilot.order("cancel")
    assert fleet.run(10).status == ["idle"] and not fleet.result.arrived[0]
    x, y = fleet.positions[0] - before[:2]
    assert abs(y * np.cos(before[2]) - x * np.sin(before[2])) < 0.01 and abs(fleet.states[0, 2] - before[2]) < 0.01
    assert abs(fleet.states[0, 3]) < 1e-3 and 1 < np.hypot(x, y) < 4
    return fleet.time


def goal_inside_a_ring(variation: Variation) -> float:
    turns = np.arange(6) * np.pi / 3
    ring = [
        {"start": place, "goal": place} for place in (0.7 * np.column_stack([np.cos(turns), np.sin(turns)])).tolist()
    ]
    fleet = Fleet(variation.scene({"dt": 0.05, "robots": [{"start": [-4, 0.1], "goal": [0, 0]}, *ring]}))
    return _arrives(fleet, list(range(7)), 90)


def _past_a_halted_robot(variation: Variation, tables: Tables, runner: Tables, halted: Tables) -> float:
    """By the seed, its stop button is pressed, it is held, or it is not seen."""
    tracked = {} if variation.seed else {"defaults": SLOW["defaults"] | {"tracking_error": 0.05}}  # type: ignore[operator]
    fleet = Fleet(variation.scene(tables | tracked | {"robots": [runner, halted]}))
    fleet.stopped = {1}
    fleet.step()
    if variation.seed % 3 == 1:
        fleet.pilot.order("hold", ["1"])
    elif variation.seed % 3 == 2:
        fleet.hidden = {1}
    time = _arrives(fleet, [0], 60)
    assert fleet.result.status[1] in ("held", "strayed", "blocked") and fleet.result.reason[1]
    return time


def halted_in_a_door(variation: Variation) -> float:
    runner, halted = {"start": [-2, 0], "goal": [2, 0]}, {"start": [0, 0], "goal": [-3, -2]}
    return _past_a_halted_robot(variation, TWO_DOORS, runner, halted)


def halted_before_its_turn(variation: Variation) -> float:
    runner, halted = {"start": [-3, 0], "goal": [3, -1]}, {"start": [1.5, 1], "goal": [-3, -2], "priority": 1}
    return _past_a_halted_robot(variation, ONE_DOOR, runner, halted)


def pad_is_taken(variation: Variation) -> float:
    body = {"radius": 0.15, "half_height": 0.3, "max_speed": 1, "max_accel": 2}
    robots = [{"id": "landed", "start": [0, 0, 0.3]}, {"id": "late", "start": [1, 0, 1.5]}]
    tables = {"dt": 0.05, "defaults": body, "room": {"min": [-3, -2, 0], "max": [3, 2, 3]}}
    fleet = Fleet(variation.scene(tables | {"robots": [robot | {"goal": [0, 0, 0.3]} for robot in robots]}))
    while fleet.time < 20:
        fleet.step()
        assert norm(fleet.positions[0] - [0, 0, 0.3]) < 0.01
    assert fleet.result.status == ["arrived", "waiting"] and "taken by robot landed" in fleet.result.reason[1]
    assert norm(fleet.positions[1] - fleet.positions[0]) < 2.5 and fleet.positions[1, 2] > 0.4
    assert norm(fleet.states[1, 3:]) < 0.01
    fleet.step([[-2, 0, 1.5], [np.nan] * 3])
    return _arrives(fleet, [0, 1], 45) - 20


def nudged_goals_in_a_lane(variation: Variation) -> float:
    robots = [{"start": [-4, 0], "goal": [4, 1]}, {"start": [4, 0], "goal": [-4, 1]}]
    fleet = Fleet(variation.scene(SLOW | lane(6, 6) | {"robots": robots}))
    nudge, period = variation.random.uniform((0.1, 1), (0.6, 5)) if variation.seed else (0.15, 4)
    while not (variation.undone(fleet.positions)[:, 0] * [1, -1] > 3.2).all():
        shifts = nudge * ((fleet.time + np.array([0, period / 2])) // period % 2)
        fleet.step(variation.of([[4, 1 + shifts[0]], [-4, 1 + shifts[1]]]))
        assert fleet.time < 60, fleet.positions
    return fleet.time


def person_in_the_only_door(variation: Variation) -> float:
    tables = ONE_DOOR | {
        "robots": [{"start": [-3, 1], "goal": [3, 1]}],
        "movers": [{"id": "visitor", "path": [[0, 0]]}],
    }
    fleet = Fleet(variation.scene(tables))
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        while not told and fleet.time < 60:
            fleet.step()
    assert told and "past visitor" in str(told[0].message)
    time = fleet.time
    assert fleet.run(5).status == ["blocked"] and "visitor" in fleet.result.reason[0]
    return time


def person_sways_in_a_door(variation: Variation) -> float:
    """In the variations the person potters farther, and to any side."""
    steps = (
        [[0, -0.1], [0, 0.1]] * 60 if not variation.seed else variation.random.uniform(-1, 1, (200, 2)) * [0.3, 0.15]
    )
    person = {"speed": variation.random.uniform(0.2, 0.6) if variation.seed else 0.2, "path": steps}
    scene = {"room": {"min": [-3, -1], "max": [3, 3]}, "obstacles": walls((-1, -0.5), (0.5, 2)), "movers": [person]}
    return _arrives(Fleet(variation.scene(SLOW | scene | {"robots": [{"start": [-2, 0], "goal": [2, 0]}]})), [0], 50)


def urgent_behind_slow(variation: Variation) -> float:
    slow = {"start": [-2.7, 0], "goal": [3, 1], "max_speed": 0.1}
    urgent = {"start": [-3.7, 0], "goal": [3, -1], "max_speed": 1, "priority": 10}
    fleet = Fleet(variation.scene(SLOW | lane(4, 4.5) | {"robots": [slow, urgent]}))
    time = _arrives(fleet, [1], 30)
    assert variation.undone(fleet.positions)[0, 0] < 0
    _arrives(fleet, [0, 1], 150)
    return time


def refused_goal(variation: Variation) -> float:
    pillar = {"kind": "box", "centre": [5, 0], "size": [2, 2]}
    fleet = Fleet(variation.scene({"dt": 0.1, "robots": [{"start": [0, 0], "goal": [0, 0]}], "obstacles": [pillar]}))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for _ in range(3):
            result = fleet.step(variation.of([[5, 0]]))
            assert result.status == ["refused"] and "obstacle" in result.reason[0] and not result.arrived[0]
    fleet.step(variation.of([[2, 0]]))
    return _arrives(fleet, [0], 15)


def carried_past_the_wall(variation: Variation) -> float:
    robots = [{"start": [-2, 0], "goal": [2, 1]}, {"start": [2, 0], "goal": [-2, 1]}]
    fleet = Fleet(variation.scene(ONE_DOOR | {"robots": robots}))
    fleet.run(2)
    fleet.put(0, variation.of([2, -2]))
    while not fleet.step().arrived[0]:
        assert variation.undone(fleet.positions)[0, 0] > 1.2 and fleet.time < 20, fleet.positions
    return fleet.time - 2


def goal_just_behind(variation: Variation) -> float:
    """It is to face as it does now, so it backs up."""
    behind = variation.random.uniform((-0.6, -0.1), (-0.15, 0.1)) if variation.seed else np.array([-0.25, 0.02])
    tables: Tables = {
        "dt": 0.1,
        "defaults": {"model": "differential_drive"},
        "robots": [{"start": [0, 0], "goal": behind}],
    }
    (robot,) = (tables := variation.scene(tables))["robots"]
    robot["start"][2] = variation.angle
    robot["goal"].append(variation.angle)
    fleet, turned = Fleet(tables), 0.0
    while not fleet.step().arrived[0]:
        turned += abs(fleet.result.inputs[0, 1]) * 0.1
        assert turned < np.pi / 2 and fleet.time < 10
    return fleet.time


CASES: list[Callable[[Variation], float]] = [
    cancel_brakes_straight,
    goal_inside_a_ring,
    halted_in_a_door,
    halted_before_its_turn,
    pad_is_taken,
    nudged_goals_in_a_lane,
    person_in_the_only_door,
    person_sways_in_a_door,
    urgent_behind_slow,
    refused_goal,
    carried_past_the_wall,
    goal_just_behind,
]
