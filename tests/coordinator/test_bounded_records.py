"""Under --forever each record stays within a bound, in parts that stand alone. The bound here is a small one."""

import csv
import json
import shutil
import signal
import sys
import threading
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from mcap.reader import make_reader
from mcap.writer import Writer

import swarmcbf
from support.commands import started, until
from support.scenes import circle, save, swarm_of
from support.traces import read_plainly, write_plainly
from swarmcbf.agents.goals.requests import AtOnce
from swarmcbf.agents.onboard.process.robot_trace import RobotTrace
from swarmcbf.agents.plants.connection import connected
from swarmcbf.cli.main import swarmcbf as commands
from swarmcbf.coordinator.engines.base import RunOptions
from swarmcbf.coordinator.engines.choice import prepare_engine
from swarmcbf.coordinator.onboard.local_fleet import local_fleet
from swarmcbf.coordinator.records.results.folder import RUN_FILES, ResultFolder
from swarmcbf.coordinator.records.results.saved_run import run_into, watch_into
from swarmcbf.coordinator.records.traces.onboard_files import traces_at
from swarmcbf.coordinator.records.traces.onboard_restoring import judged
from swarmcbf.coordinator.records.traces.restoring import swarm_in
from swarmcbf.coordinator.scoring.observers import Observer
from swarmcbf.coordinator.scoring.verdict import headline
from swarmcbf.protocol.trace import parts
from swarmcbf.protocol.trace.records import RobotStart
from swarmcbf.protocol.wire.onboard import Telemetry
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.files.onboard import for_onboard
from swarmcbf.scenarios.swarm import Swarm

ROW = {
    "dt": 0.1,
    "defaults": {"model": "single_integrator"},
    "robots": [{"start": [0, 3 * k], "goal": [2, 3 * k]} for k in range(5)],
}
ROW["robots"][4]["waypoints"] = [[1, 13]]
TRIO = circle(3, size=3) | {"dt": 0.1, "defaults": {"radius": 0.2, "max_speed": 1, "max_accel": 2}}
FOREVER = RunOptions(record=True, forever=True)


class Operated(swarmcbf.Plant):
    """Its orders all come in the first steps."""

    def __init__(self):
        self.positions, self.step = np.array([robot["start"] for robot in ROW["robots"]], dtype=float), 0

    def sense(self):
        return self.positions

    def apply(self, inputs, dt):
        self.positions, self.step = self.positions + inputs * dt, self.step + 1

    def take_orders(self):
        return {2: [("hold", "0"), ("hold", "1"), ("cancel", "1")], 3: [("resume", "1"), ("remove", "2")]}.get(
            self.step
        )

    def goals(self):
        return np.where(np.arange(5)[:, None] == 3, [-2.0, 9.0], np.nan) if self.step == 4 else None

    def stop(self):
        pass


class CtrlC(Observer):
    def __init__(self, step):
        self._step = step

    def add(self, control_step):
        if control_step.reading.step == self._step:
            signal.raise_signal(signal.SIGINT)


class Seen(Observer):
    def __init__(self):
        self.bodies = []

    def add(self, control_step):
        self.bodies.append(control_step.observation.bodies.tolist())


@pytest.fixture
def bound(monkeypatch):
    monkeypatch.setattr("swarmcbf.protocol.trace.writer.Writer", partial(Writer, chunk_size=2000))
    monkeypatch.setattr(parts, "ThreadPoolExecutor", lambda _: AtOnce())  # so that load cannot make a part longer

    def choose(size, count):
        monkeypatch.setattr(parts, "BOUND", size)
        monkeypatch.setattr(parts, "PARTS", count)

    return choose


def run_coordinated(steps, observers=(), report=False, options=FOREVER):
    swarm, folder = swarm_of(ROW), ResultFolder(Path("out"), "", RUN_FILES, overwrite=True)
    with connected(lambda: swarm, Operated()) as plant:
        engine = prepare_engine(swarm, "inline", options)
        return run_into(folder, plant, engine, options, [*observers, CtrlC(steps)], report)


def run_on_board(steps, observers=()):
    swarm = Swarm(for_onboard(swarmcbf.build_scenario(TRIO)))
    folder, fleet = ResultFolder(Path("out"), "", ()), local_fleet(swarm, "inline", realtime=False)
    return watch_into(swarm, fleet, folder, FOREVER, [*observers, CtrlC(steps)], report=False)


def command(*arguments, status=0):
    done = CliRunner().invoke(commands, list(map(str, arguments)), standalone_mode=False, catch_exceptions=False)
    assert (done.return_value or 0) == status, done.output
    return done


def listed(path):
    return json.loads(command("trace", path, "--kind", "input", "--json").stdout)


def judge(*paths, observers=()):
    traces = traces_at(paths)
    return judged(traces, swarm_in(traces[0]), observers)


def files(pattern):
    return sorted(Path().glob(pattern), key=lambda path: (len(path.name), path.name))


def size_of(pattern):
    return sum(path.stat().st_size for path in files(pattern))


@pytest.mark.extended
def test_a_run_keeps_the_newest_of_each_record_within_the_bound(bound):
    bound(20_000, 5)
    Path("out").mkdir()
    Path("out/trace.mine.mcap").write_text("mine")
    summary = run_coordinated(1200)
    assert summary.success and Path("out/trace.mine.mcap").read_text() == "mine"
    for record in ("trace", "trajectory", "steps"):
        assert 8_000 < size_of(f"out/{record}*") <= 20_000
    times = [float(row["t"]) for path in files("out/steps*") for row in csv.DictReader(path.read_text().splitlines())]
    assert times == pytest.approx(0.1 * np.arange(summary.steps - len(times), summary.steps)) and times[0] > 0
    assert [event["step"] for event in listed("out")][-1] == 1200
    with pytest.raises(InputError, match="cannot be replayed without the parts before it"):
        command("replay", "out")
    bound(10**9, 5)
    assert run_coordinated(3).success and not files("out/*part*")


@pytest.mark.extended
def test_parts_make_the_whole_and_each_knows_the_earlier_orders(bound):
    bound(10_000_000, 400)
    summary = run_coordinated(250)
    traces = files("out/trace*")
    assert len(traces) > 3 and judge(Path("out")) == summary
    assert json.loads(command("replay", "out", "--json").stdout)["steps"] == summary.steps
    assert [event for path in traces for event in listed(path)] == listed("out")
    assert summary.status == {"0": "held", "1": "idle", "2": "absent", "3": "arrived", "4": "arrived"}
    for path in traces:
        alone = judge(path)
        assert not alone.success and headline(alone).startswith("NOT JUDGED")
    assert alone.status == summary.status
    with pytest.raises(InputError, match="missing"):
        judge(traces[0], traces[2])


@pytest.mark.extended
def test_a_part_is_drawn_at_its_own_time_and_spares_the_report_of_the_whole(bound):
    bound(100_000, 5)
    run_coordinated(300, report=True)
    whole, last = Path("out/report.html").read_bytes(), files("out/trace*")[-1]
    assert b"<h1>OK" in whole
    assert command("report", "out", status=1).stdout.startswith("NOT JUDGED")
    assert "only a part" in command("report", last, status=1).stderr
    assert (
        Path("out/report.html").read_bytes() == whole and "only a part" in Path("out/partial/report.html").read_text()
    )
    command("export", last, "--out", "scene.mcap")
    with Path("scene.mcap").open("rb") as file:
        times = [message.log_time for *_, message in make_reader(file).iter_messages(["/poses"])]
    steps = [record["step"] for topic, record in read_plainly(last) if topic == "/step"]
    assert times == [100_000_000 * step for step in (*steps, steps[-1] + 1)]


def test_a_run_that_is_not_forever_has_one_part(bound):
    bound(2_000, 5)
    with pytest.raises(KeyboardInterrupt):
        run_coordinated(30, options=RunOptions(record=True))
    assert not files("out/*part*") and listed("out")[0]["step"] == 0


@pytest.mark.extended
def test_on_board_parts_make_the_whole_and_stand_alone(bound):
    bound(30_000_000, 1000)
    summary = run_on_board(100, [live := Seen()])
    assert judge(Path("out")) == summary and judge(Path("out/robots")).success
    assert json.loads(command("replay", "out", "--json").stdout)["identical"]
    own = files("out/robots/robot-0.*")
    assert (
        len(own) > 2 and [event for path in own for event in listed(path)] == listed("out")[: len(listed("out")) // 3]
    )
    for path in own[1:]:
        assert headline(judge(path)).startswith("NOT JUDGED")
    alone = judge(files("out/trace*")[1], observers=[drawn := Seen()])
    assert alone.ending == "partial" and not alone.success and 0 < alone.steps < summary.steps
    nearest = np.abs(np.array(drawn.bodies)[:, None] - live.bodies)[..., :2].max(axis=(2, 3)).min(axis=1)
    assert nearest.max() < 0.1  # a step's way
    own[0].unlink()
    assert "cannot be replayed" in (done := command("replay", "out", status=1)).stderr and "INCOMPLETE" in done.stdout


@pytest.mark.extended
def test_on_board_the_robots_of_one_run_share_a_bound(bound):
    bound(300_000, 5)
    run_on_board(300)
    assert 100_000 < size_of("out/robots/*") <= 300_000 and not files("out/robots/robot-0.1.mcap")
    kept = judge(Path("out/robots"))
    assert headline(kept).startswith("NOT JUDGED: 3 of 3 robots arrived") and kept.steps < 200


def test_a_contact_in_a_part_is_a_failure(bound):
    bound(10_000_000, 400)
    run_coordinated(150)
    messages = read_plainly(path := files("out/trace*")[1])
    step = next(record for topic, record in messages if topic == "/step")
    for states in (step["states"], step["bodies"]["states"]):
        states[1] = states[0]
    assert headline(judge(write_plainly(path, messages))).startswith("FAILED")


def test_restarts_share_the_bound_and_delete_only_their_own_parts(monkeypatch):
    monkeypatch.setattr(parts, "MOST_FILES", 6)
    swarm = swarm_of({"robots": [ROW["robots"][k] | {"id": name} for k, name in enumerate(["a", "a.1"])]})

    def start(robot, bound):
        trace = RobotTrace(Path(), swarm, RobotStart(robot, 1, 0.0), None, pytest.fail, bound)
        trace.close("stopped")
        return trace.path

    stored = [start(0, None), start(1, 10**9), Path(shutil.copy(start(0, 10**9), "robot-a.2-crash.mcap"))]
    stored += [Path("robot-a.3.mcap"), Path("robot-a.4.mcap")]
    stored[3].write_text("mine")
    stored[4].touch()
    newest = [start(0, 10**9) for _ in range(10)]
    assert set(Path().iterdir()) == {*stored, *newest[-6:]}
    size = newest[-1].stat().st_size
    newest += [start(0, 3 * size)]
    assert set(Path().iterdir()) == {*stored, *newest[-3:]} and newest[-1].name == "robot-a.15.mcap"


@pytest.mark.extended
def test_of_a_robots_many_runs_the_latest_is_drawn():
    run_on_board(80)
    for path in files("out/robots/*"):
        messages = read_plainly(path)
        messages[0][1]["onboard"]["epoch"] += 86_400
        for record in (record for topic, record in messages if topic == "/tick" and record["news"]):
            record["news"][Telemetry.__struct_fields__.index("time")] += 86_400
        write_plainly(path.with_name(path.name.replace(".1.mcap", ".2.mcap")), messages)
    done = command("report", "out/robots", status=1)
    assert done.stdout.startswith("NOT JUDGED: 3 of 3") and "robot-0.1.mcap" in done.stderr
    assert judge(*files("out/robots/*.2.mcap")).success


@pytest.mark.parametrize("slow", ["open", "unlink"])
def test_no_step_waits_for_a_file_to_be_made_or_deleted(monkeypatch, slow):
    monkeypatch.setattr(parts, "BOUND", 10_000)
    is_over, waited, real = threading.Event(), [], getattr(Path, slow)

    def hang(path, *arguments, **options):
        if ".part-" in path.name:
            waited.append(is_over.wait(60))
        return real(path, *arguments, **options)

    class Release(Observer):
        def add(self, control_step):
            if control_step.reading.step == 200:
                assert not waited
                is_over.set()

    monkeypatch.setattr(Path, slow, hang)
    assert run_coordinated(200, [Release()]).success and waited and all(waited)


@pytest.mark.extended
@pytest.mark.parametrize("how", [["run"], ["run", "--onboard"]])
def test_processes_keep_to_the_bound(tmp_path, monkeypatch, how):
    small = (
        "from swarmcbf.protocol.trace import parts; parts.BOUND = 200_000; from swarmcbf.cli.main import main; main()"
    )
    monkeypatch.setattr("support.commands.COMMAND", [sys.executable, "-c", small])
    patterns = ["out/robots/robot-0.*"] if "--onboard" in how else ["out/trace.*", "out/trajectory.*"]
    with started(*how, save(TRIO, tmp_path), "--forever", "--no-report", "--out", "out") as run:
        firsts = [until(partial(files, pattern))[0] for pattern in patterns]
        until(lambda: not any(path.exists() for path in firsts))
        run.send_signal(signal.SIGINT)
        assert "Traceback" not in run.communicate()[1]
    assert judge(Path("out/robots" if "--onboard" in how else "out")).ending == "partial"
