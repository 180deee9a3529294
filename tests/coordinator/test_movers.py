"""Movers, in the simulator, a plant, the filter and the autopilot."""

import numpy as np
import pytest
from body_scenes import crossing, walker_at_a_parked_robot

import swarmcbf
from support.commands import document
from support.commands import swarmcbf as command
from support.imperfect import MILD
from support.manual import save_files_of
from support.scenes import record, run, save, swarm_of
from swarmcbf.coordinator.records.traces.replay import replay
from swarmcbf.coordinator.records.traces.restoring import rescore, swarm_in
from swarmcbf.protocol.trace.reader import Trace

pytestmark = pytest.mark.background
WALKER = walker_at_a_parked_robot(1.4, 4, 0) | {"dt": 0.05}
CORNERED = WALKER | {"room": {"min": [-0.4, -0.4], "max": [0.4, 0.4]}}


@pytest.mark.parametrize("model", ["double_integrator", "single_integrator", "differential_drive"])
@pytest.mark.parametrize(("speed", "distance", "angle"), [(1.4, 3, 0), (1.4, 8, 2), (0.4, 2, 4)])
@pytest.mark.extended(but_every=5)
def test_a_parked_robot_steps_aside_and_returns(speed, distance, angle, model):
    summary, log = run(tables := walker_at_a_parked_robot(speed, distance, angle, model) | {"dt": 0.05})
    end = swarm_of(tables).model.advance(log.states[-1], log.inputs[-1], 0.05)[0, :2]
    way, places = np.array([np.cos(angle), np.sin(angle)]), log.states[:, 0, :2]
    walker = way * np.minimum(speed * 0.05 * np.arange(len(places)) - distance, 3)[:, None]
    assert summary.success and not summary.mover_contacts and np.linalg.norm(places - walker, axis=1).min() > 0.65
    assert (places @ way).max() < 1 and np.linalg.norm(end) <= 0.1  # it was not herded along


@pytest.mark.parametrize("model", ["double_integrator", "differential_drive"])
@pytest.mark.parametrize(("speed", "half_width"), [(0.2, 1.3), (0.12, 9), (0.15, 1.4)])
@pytest.mark.extended
def test_a_slow_walker_does_not_herd_a_robot(speed, half_width, model):
    summary, log = run({
        "robots": [{"start": [0, 0], "goal": [0, 0], "model": model, "max_speed": 1}],
        "movers": [{"path": [[-2, 0], [3, 0]], "speed": speed}],
        "room": {"min": [-6, -half_width], "max": [6, half_width]},
        "control": {"method": "admm"},
        "dt": 0.05,
    })  # fmt: skip
    assert summary.success and not summary.mover_contacts and log.states[:, 0, 0].max() < 1


@pytest.mark.parametrize("model", ["single_integrator", "double_integrator", "differential_drive"])
@pytest.mark.parametrize(("speed", "half_width"), [(0.3, 1.05), (0.8, 1.2), (0.6, 1.1), (1.3, 1.2)])
@pytest.mark.extended(but_every=5)
def test_in_a_corridor_a_robot_goes_to_the_wall_and_is_not_driven_back(speed, half_width, model):
    summary, log = run({
        "robots": [{"start": [-2, 0], "goal": [2, 0], "model": model, "radius": 0.2, "max_speed": 1, "max_accel": 2}],
        "movers": [{"path": [[2 + 3 * speed, 0], [-5.5, 0]], "speed": speed}],
        "room": {"min": [-6, -half_width], "max": [6, half_width]},
        "dt": 0.05,
    })  # fmt: skip
    along = log.states[:, 0, 0]
    assert summary.success and not summary.mover_contacts and (np.maximum.accumulate(along) - along).max() < 0.5


def test_it_steps_to_the_side_that_has_room():
    for side in (1, -1):
        wall = {"kind": "wall", "points": [[-6, 0.4 * side], [6, 0.4 * side]]}
        summary, _ = run(WALKER | {"obstacles": [wall]})
        assert summary.success and not summary.mover_contacts


@pytest.mark.parametrize("model", ["double_integrator", "differential_drive"])
@pytest.mark.parametrize("seed", [6, 4])
@pytest.mark.extended
def test_twenty_robots_cross_ten_walkers(seed, model):
    summary, log = run(crossing(20, 10, seed, model))
    assert summary.success and summary.unprotected_steps == 0 and len(summary.mover_contacts) <= 2
    assert np.abs(log.states[:, :, 1]).max() < 8  # none is herded to where the walkers stop


def test_two_walkers_abreast_do_not_herd_a_robot():
    movers = [{"path": [[-7, y], [9, y]], "speed": 1.0} for y in (-0.5, 0.5)]
    summary, log = run({"robots": [{"start": [0, 0], "goal": [0, 0], "max_accel": 2}], "movers": movers, "dt": 0.05})
    assert summary.success and not summary.mover_contacts and log.states[:, 0, 0].max() < 1.5


@pytest.mark.extended
def test_contact_at_rest_is_told_from_a_collision(tmp_path):
    done = command("run", save(CORNERED, tmp_path), "--engine", "inline", "--out", "out")
    assert "OK: 1 of 1 robots arrived, none collided, 1 touched by a mover while at rest" in done.stdout
    assert document("report", "out")["summary"]["mover_contacts"] == [["0", "mover 0"]]
    reckless = {"control": {"guard": False, "penalty": 1e-9}, "barrier": {"gain": 1e6}, "duration": 3}
    summary, _ = run(WALKER | reckless | {"robots": [{"start": [0, 0], "desired": [-1, 0]}]})
    assert (summary.success, summary.collided, summary.collisions) == (False, [("0", "mover 0")], 1)


@pytest.mark.parametrize("speed", [1.45, 3])
def test_a_mover_that_breaks_its_bound_is_named(speed):
    with pytest.warns(UserWarning, match="speed above their max_speed"):
        summary = swarmcbf.run(swarmcbf.build_scenario(walker_at_a_parked_robot(speed, 6, 0))).summary
    assert summary.movers_too_fast == ["mover 0"] and not summary.success


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("control", [{}, {"method": "admm"}, {"method": "central"}, {"method": "split"}])
def test_every_method_replays(control, tmp_path):
    tables = crossing(3, 2, 1) | {"control": control, "dt": 0.1, "duration": 4}
    trace = Trace(record(tables, tmp_path))
    assert replay(trace).identical and rescore(trace, swarm_in(trace), []).min_clearance == run(tables)[0].min_clearance


def test_with_tracking_a_body_has_stopped_before_it_is_touched():
    corridor = {"room": {"min": [-1, -0.45], "max": [7, 0.45]}, "robots": [{"start": [6, 0], "goal": [0, 0]}]}
    movers = [{"path": [[-3, 0], [9, 0]]}]
    summary, log = run(WALKER | corridor | {"errors": MILD, "dt": 0.02, "movers": movers})
    bodies, walker = (
        np.array([getattr(step.observation, name)[0] for step in log.control_steps]) for name in ("bodies", "movers")
    )
    touching = np.linalg.norm(bodies[:, :2] - walker[:, :2], axis=1) < 0.6
    assert summary.success and summary.mover_contacts and np.abs(bodies[touching, 2:]).max() < 0.08


def test_drones_pass_a_person_on_the_side_and_a_ball_anywhere():
    robots = [{"start": [-3, 0, 2], "goal": [3, 0, 2], "half_height": 0.5}]
    for place in ([0, 0], [0, 0, 2]):
        summary, log = run({"robots": robots, "movers": [{"path": [place], "max_speed": 0.5}], "dt": 0.05})
        assert summary.success and not summary.mover_contacts and np.abs(log.states[:, 0, 1:3] - [0, 2]).max() > 0.6


def test_dispatch_goes_round_a_mover_that_stands_in_a_door():
    walls = [{"kind": "wall", "points": [[0, low], [0, high]]} for low, high in ((-3, -0.5), (0.5, 1.6), (2.8, 3))]
    tables = {"robots": [{"start": [-3, 0], "goal": [3, 0]}], "room": {"min": [-4, -3], "max": [4, 3]}, "dt": 0.05}
    summary, log = run(tables | {"obstacles": walls, "movers": [{"path": [[0, 0]], "max_speed": 0.5}]})
    assert summary.success and log.states[:, 0, 1].max() > 1.8


def walker_at(step):
    return np.array([[min(-4 + 0.07 * step, 3), 0, 1.4, 0]])


class Lab(swarmcbf.Plant):
    def __init__(self):
        self.states, self.step, self.hidden = np.zeros((1, 4)), 0, ()

    def sense(self):
        return self.states

    def apply(self, inputs, dt):
        self.states, self.step = (
            self.states + np.hstack([self.states[:, 2:] + inputs * dt / 2, inputs]) * dt,
            self.step + 1,
        )

    def stop(self):
        pass


class WatchedLab(Lab):
    def sense_movers(self):
        return walker_at(self.step) + (np.nan if self.step in self.hidden else 0)


@pytest.mark.extended
@pytest.mark.parametrize("path", [[[7, 1], [4, 1]], [[7, 1.8], [1, 1.8]]])
def test_no_plan_leads_so_near_a_standing_person_that_the_robot_could_not_move(tmp_path, path):
    save_files_of("fleet.md", tmp_path)
    scenario = swarmcbf.load_scenario("office.toml", {"movers": [{"path": path, "speed": 0.5}]})
    assert swarmcbf.run(scenario).summary.success


def test_a_plant_senses_movers_and_robots_stand_while_one_may_be_anywhere():
    scenario = swarmcbf.build_scenario(WALKER | {"robots": [{"start": [0, 0], "goal": [-6, 0]}]})
    with pytest.raises(swarmcbf.InputError, match="movers need sense_movers"):
        swarmcbf.run(scenario, plant=Lab())
    assert swarmcbf.run(scenario, plant=WatchedLab()).summary.min_clearance > 0.1
    lab = WatchedLab()
    lab.hidden = range(15, 120)
    with pytest.warns(UserWarning, match="mover 0 is not seen"):
        result = swarmcbf.run(scenario, plant=lab)
    assert result.summary.unjudged_movers == [("0", "mover 0")]
    assert result.summary.success and np.abs(result.states[60:120, 0, 2:]).max() < 1e-9 < np.abs(
        result.states[10, 0, 2]
    )


class ComingAndGoing(Lab):
    def __init__(self, places):
        super().__init__()
        self._places = places

    def sense_movers(self):
        return [[*self._places[min(self.step // 20, len(self._places) - 1)], np.nan, np.nan]]


@pytest.mark.parametrize(
    ("places", "keeps_its_bound"),
    [
        ([(0, 4), (0, -30), (1, 5)], True),  # the straight line would go through the robot
        ([(0, 30), (0, 1.5)], False),
        ([(0, 4), (0, 10)], False),
        ([(0, 30), (0, 5), (0, 7)], False),
    ],
)
def test_a_person_may_leave_and_come_in_but_not_beside_a_robot(places, keeps_its_bound):
    scenario = swarmcbf.build_scenario(WALKER | {"robots": [{"start": [0, 0], "goal": [-4, 0], "max_accel": 2}]})
    summary = swarmcbf.run(scenario, plant=ComingAndGoing(places)).summary
    assert summary.arrived == 1 and summary.success == keeps_its_bound == (not summary.movers_too_fast)


def test_a_position_without_a_velocity_is_a_sighting():
    scenario, at_rest, push = swarmcbf.build_scenario(WALKER), [[0, 0, 0, 0]], [[1, 0]]
    assert swarmcbf.SafetyFilter(scenario)(at_rest, push, [[50, 0, np.nan, np.nan]]).inputs[0, 0] > 0.9
    assert not swarmcbf.SafetyFilter(scenario)(at_rest, push, [[50, np.nan, 0, 0]]).inputs.any()


@pytest.mark.parametrize(("gap", "moves"), [(0.83, False), (0.95, True)])
def test_a_run_says_how_near_a_mover_holds_a_robot(gap, moves, tmp_path):
    body = {"model": "differential_drive", "radius": 0.15, "max_speed": 0.22, "tracking_error": 0.07}
    tables = {
        "robots": [body | {"start": [0, 0, 3.14], "goal": [-4, 0]}],
        "movers": [{"id": "visitor", "path": [[0.45 + gap, 0]]}],
        "errors": {"position": 0.002, "delay": 0.06, "lag": 0.1},
        "dt": 0.05,
        "duration": 7,
    }
    said = command("run", save(tables, tmp_path), "--engine", "inline", "--no-report", "--out", "out", status=1).stderr
    travelled = -float((tmp_path / "out/trajectory.csv").read_text().splitlines()[-1].split(",")[2])
    assert "stands still while a mover is within 0.857 m" in said
    assert (travelled > 0.01) == moves == ("robot 0 is held up by visitor" not in said)


class SlowlySensed(Lab):
    """A walker at 1.2 m/s, whose frames do not keep to the steps."""

    def __init__(self, rate):
        super().__init__()
        self._rate, self._frame = rate, -1

    def sense_movers(self):
        before, self._frame = self._frame, int(self.step * 0.05 * self._rate + 1e-9)
        return np.array([[-4 + 1.2 * self._frame / self._rate, 0, 1.2, 0]]) * (np.nan if before == self._frame else 1)


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("rate", [10, 15, 30])
def test_a_mover_that_is_sensed_at_its_own_rate_is_avoided_and_judged(rate):
    far_off = {"robots": [{"start": [0, 0], "goal": [0, 0.5]}], "duration": 12}
    summary = swarmcbf.run(
        swarmcbf.build_scenario(WALKER | far_off | {"goal_tolerance": 1e-9}), plant=SlowlySensed(rate)
    ).summary
    assert not summary.movers_too_fast and not summary.mover_contacts and 0.1 < summary.min_clearance < 1.5
    blind = far_off | {
        "robots": [{"start": [0, 0], "desired": [0, 0]}],
        "control": {"penalty": 1e-9},
        "barrier": {"gain": 1e6},
    }
    summary = swarmcbf.run(swarmcbf.build_scenario(WALKER | blind), plant=SlowlySensed(rate)).summary
    assert summary.min_clearance < -0.3 and len(summary.mover_contacts) + summary.collisions


@pytest.mark.parametrize("model", ["double_integrator", "single_integrator", "differential_drive"])
@pytest.mark.parametrize(
    "scene",
    [
        {"movers": [{"path": [[0, 0]]}]},
        {"movers": [{"path": [[0, 0.9]]}, {"path": [[0, -0.9]]}]},
        {"movers": [{"path": [[0, 0]]}], "room": {"min": [-4, -1.3], "max": [4, 1.3]}},
        {"movers": [{"path": [[5, 0], [-5.5, 0]], "speed": 0.8}], "room": {"min": [-6, -1.2], "max": [6, 1.2]}},
        {"movers": [{"path": [[-1.6, 0], [1.6, 0]], "speed": 0.13}], "robots": [{"start": [0, 0], "goal": [0, 0]}]},
    ],
    ids=["standing", "between two", "beside a wall", "corridor", "creeping"],
)
@pytest.mark.extended(but_every=5)
def test_a_robot_neither_crawls_nor_is_pushed(scene, model):
    body = {"model": model, "radius": 0.2, "max_speed": 1, "max_accel": 2}
    summary, log = run({"robots": [{"start": [-2, 0], "goal": [2, 0]}], "defaults": body, "dt": 0.05} | scene)
    assert summary.success and not summary.mover_contacts and np.abs(log.states[:, 0, 0]).max() < 2.7
    assert summary.time < (35 if "robots" in scene else 15)


def test_the_autopilot_steps_aside_and_the_filter_stops_in_time():
    scenario = swarmcbf.build_scenario(WALKER)
    pilot, safe, piloted, filtered = swarmcbf.Autopilot(scenario), swarmcbf.SafetyFilter(scenario), Lab(), Lab()
    for step in range(170):
        walker = walker_at(step)
        result, attack = (
            pilot(piloted.states, movers=walker),
            safe(filtered.states, walker[:, :2] - filtered.states[:, :2], walker),
        )
        assert np.linalg.norm(piloted.states[0, :2] - walker[0, :2]) > 0.6 and attack.protected.all()
        assert (
            np.linalg.norm(filtered.states[0, :2] - walker[0, :2]) > 0.6 or np.abs(filtered.states[0, 2:]).max() < 1e-9
        )
        piloted.apply(result.inputs, 0.05)
        filtered.apply(attack.inputs, 0.05)
    assert result.arrived.all()
    assert not swarmcbf.SafetyFilter(scenario)([[0, 0, -2, 0]], [[0, 0]], [[-2, 0, 0, 0]]).protected.any()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda scenario: swarmcbf.SafetyFilter(scenario)(np.zeros((1, 4)), [[0, 0]]), "the scenario has 1, so give"),
        (lambda scenario: swarmcbf.Autopilot(scenario)(np.zeros((1, 4)), movers=[[1, 2]]), "a row for each mover"),
        (lambda _: swarmcbf.SafetyFilter.for_robots(1, dt=0.1)(np.zeros((1, 4)), [[0, 0]], [[1, 2, 3, 4]]), "declare"),
        (lambda _: swarmcbf.verify(swarmcbf.build_scenario(CORNERED)), "movers: verification"),
        (lambda _: run(WALKER | {"movers": [{"id": "visitor"}]}), r"movers\[0\].path: a simulated mover needs"),
        (lambda _: swarm_of(WALKER | {"movers": [{"id": "0"}]}), "duplicate id '0'"),
        (lambda _: swarm_of(WALKER | {"movers": [{"id": "=cmd()"}]}), "cannot be an id"),
        (lambda _: swarm_of(WALKER | {"movers": [{"path": [[0, 0, 0]]}]}), r"points as \[x, y\]"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(swarmcbf.InputError, match=words):
        call(swarmcbf.build_scenario(WALKER))


@pytest.mark.parametrize("away", [[100, 3, 1], [0, 3, 100], [0, 3, -100], [9, 12, 10]])
def test_a_mover_may_leave_in_any_direction(away):
    class Lab(swarmcbf.Plant):
        step = 0

        def sense(self):
            return [[-1, 0, 1, 0, 0, 0]]

        def sense_movers(self):
            return [[*([0, 3, 1] if self.step < 3 else away), 0, 0, 0]]

        def apply(self, inputs, dt):
            self.step += 1

        def stop(self):
            pass

    robots = [{"start": [-1, 0, 1], "desired": [0, 0, 0]}]
    scenario = swarmcbf.build_scenario({"dt": 0.1, "duration": 1, "robots": robots, "movers": [{"path": [[0, 3, 1]]}]})
    assert swarmcbf.run(scenario, plant=Lab()).summary.success
