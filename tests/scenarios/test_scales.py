"""The same scene from millimetres to kilometres, and far from the origin."""

import numpy as np
import pytest
import tomli

import swarmcbf
from support.commands import document
from support.commands import swarmcbf as command
from support.ramming import motley_crowd, ram
from support.scenes import DATA, record, save, swarm_of
from swarmcbf.coordinator.records.traces.replay import replay
from swarmcbf.protocol.trace.reader import Trace
from swarmcbf.scenarios.files.generation.new_scenes import generate
from swarmcbf.scenarios.schema import Body


def through_a_door(scale, origin=(0, 0), method="admm"):
    def at(x, y):
        return [origin[0] + scale * x, origin[1] + scale * y]

    ends = [(at(x, y), at(-x, y)) for x in (-2.5, 2.5) for y in (-0.6, 0.6)]
    return {
        "dt": 0.05,
        "goal_tolerance": 0.1 * scale,
        "defaults": {"radius": 0.3 * scale, "max_accel": scale, "max_speed": 2 * scale},
        "barrier": {"margin": 0.05 * scale},
        "control": {"method": method},
        "robots": [{"start": start, "goal": goal} for start, goal in ends],
        "room": {"min": at(-4, -2), "max": at(4, 2)},
        "obstacles": [{"kind": "box", "centre": at(0, y), "size": [0.2 * scale, 1.5 * scale]} for y in (-1.25, 1.25)],
    }


@pytest.mark.parametrize("method", ["primal", "admm"])
@pytest.mark.parametrize("scale", [1e-3, 1e-2, 1, 1e3])
def test_a_generated_swap_really_swaps(scale, method):
    body = Body(radius=0.3 * scale, max_accel=scale, max_speed=2 * scale)
    tables = tomli.loads(generate("circle", 4, body, None, None, 0)) | {"dt": 0.05, "control": {"method": method}}
    run = swarmcbf.run(swarmcbf.build_scenario(tables))
    assert run.summary.success and 4 < run.summary.time < 15
    assert np.abs(run.states[-1, :, :2] + run.states[0, :, :2]).max() <= 0.1 * scale


@pytest.mark.parametrize(
    ("scale", "origin"), [(1e-3, (0, 0)), (1e3, (0, 0)), (1, (388_099, 9_948_996)), (1, (-2e7, 6.1e7))]
)
@pytest.mark.extended(but_every=5)
def test_a_door_at_any_scale_and_place(scale, origin):
    summary = swarmcbf.run(swarmcbf.build_scenario(through_a_door(scale, origin))).summary
    assert summary.success and summary.time < 45 and summary.unprotected_steps == 0


@pytest.mark.parametrize("northing", [1e7, 9e7])
def test_the_guard_holds_far_from_the_origin(northing):
    near = motley_crowd(3, 0.05).scenario
    moved = [{"start": np.add(one.start, northing), "goal": np.add(one.start, northing)} for one in near.robots]
    robots = [
        place | {key: getattr(one, key) for key in ("radius", "max_accel")}
        for place, one in zip(moved, near.robots, strict=True)
    ]
    assert 0 < ram(swarm_of({"robots": robots, "dt": 0.05}), 3, 400)[0] < 0.01


def test_the_tiny_swap_that_new_makes(tmp_path):
    (tmp_path / "tiny.toml").write_text(
        command("new", "circle", "--robots", 4, "--radius", 0.002, "--max-speed", 0.01).stdout
    )
    done = command("run", "tiny.toml", "--engine", "inline", "--no-report", "--out", "out")
    assert "warning" not in done.stderr and len((tmp_path / "out/steps.csv").read_text().splitlines()) > 200


def test_a_tolerance_that_swallows_the_trip_is_named(tmp_path):
    done = command("run", DATA / "input/tiny_robots_ok_in_0_steps.toml", "--engine", "inline", "--no-report")
    assert "goal_tolerance = 0.1 m swallows" in done.stderr and "lower it to 0.004" in done.stderr
    swap = [{"start": [x, 0], "goal": [-x, 0], "radius": 0.01} for x in (-0.045, 0.045)]
    with pytest.warns(UserWarning, match="swallows"):
        swarmcbf.run(swarmcbf.build_scenario({"robots": swap}))
    parked = [
        {"start": [0, 0], "goal": [0, 0.05]},
        {"start": [2, 0], "goal": [2, 0]},
        {"start": [4, 0], "goal": [5, 0]},
    ]
    assert (
        "warning" not in command("run", save({"robots": parked}, tmp_path), "--engine", "inline", "--no-report").stderr
    )


@pytest.mark.extended
def test_utm_coordinates_run_in_processes_and_replay():
    assert document("run", DATA / "input/utm_northing_refused.toml", "--out", "out", "--set", "dt=0.1")["arrived"] == 2
    assert document("replay", "out")["identical"]


@pytest.mark.extended
def test_a_derived_range_beyond_the_usual_bound(tmp_path):
    path = DATA / "input/max_speed_1000_derived_range.toml"
    for engine in ("processes", "inline"):
        assert document("run", path, "--engine", engine, "--out", engine, "--no-report", status=1)["steps"] == 5
        assert document("replay", engine)["identical"]
    scenario = swarmcbf.load_scenario(path)
    assert scenario.network.sensing_range > 1e6 and swarmcbf.verify(scenario, samples=5).samples == 5


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(40))
@pytest.mark.extended(but_every=5)
def test_whatever_loads_also_reaches_agents_replays_and_passes_the_api(seed, tmp_path):
    from swarmcbf.coordinator.engines.network.roster import Roster
    from swarmcbf.protocol.wire.codec import decode, encode
    from swarmcbf.protocol.wire.messages import Hello

    rng = np.random.default_rng(seed)

    def extreme():
        return float(rng.choice([1e-9, 1e-3, 1, 1e3, 1e6]))

    body = {key: extreme() for key in ("radius", "max_accel", "max_speed", "tracking_error") if rng.random() < 0.6}
    body["model"] = str(rng.choice(["double_integrator", "single_integrator", "unicycle"]))
    apart, dt = min(4 * body.get("radius", 0.3) + 4 * body.get("tracking_error", 0), 9e7), min(extreme(), 1e5)
    robots = [{"start": [x, 0], "goal": [-x, 0]} for x in (-apart, apart)]
    tables = {"robots": robots, "defaults": body, "dt": dt, "duration": 3 * dt, "barrier": {"gain": extreme()}}
    try:
        swarm = swarm_of(tables)
    except swarmcbf.InputError as error:
        assert "with the tracking error" in str(error) or "errors: the tracker" in str(error)
        return
    welcome = Roster(swarm, "ipc://hub", [], True).greet(Hello(1, "0", "ipc://a", 0, ""), b"", 0)
    assert decode(encode(welcome)).scenario == swarm.steered
    assert replay(Trace(record(tables, tmp_path))).identical
    assert np.isfinite(swarmcbf.SafetyFilter(swarm.scenario)(swarm.start, np.zeros((2, 2))).inputs).all()
    assert swarmcbf.run(swarm.scenario).summary.collisions == 0


def test_a_robot_that_cannot_start_gives_its_reason(tmp_path, monkeypatch):
    (tmp_path / "picky.py").write_text(
        "import sys, swarmcbf\n"
        "@swarmcbf.register('picky')\n"
        "class Picky(swarmcbf.NominalController):\n"
        "    def __init__(self): assert 'agents' not in sys.argv[0], 'the licence server is down'\n"
        "    def desired(self, states, targets, bodies): return 0 * targets\n"
    )
    said = command("run", "paper-swap", "--plugin", "picky.py", "--set", "nominal.kind=picky", status=3).stderr
    assert "died while starting (exit status 3): AssertionError: the licence server is down" in said
