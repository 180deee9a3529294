"""The user's environment and the user's slips: a verdict or a clear error, and never a false status 1."""

import json
import os
import socket
import subprocess
import sys
import threading

import pytest

import swarmcbf
from support.commands import COMMAND, started, until
from support.commands import swarmcbf as command
from support.lan import LanSwarm, Loopback
from support.scenes import DATA, circle, save
from swarmcbf.protocol.wire.keys import load_keys, make_keys

SHORT = circle(2, size=1.5, rounds=2) | {"dt": 0.1}


@pytest.mark.extended
@pytest.mark.parametrize(
    ("variables", "settings"),
    [
        ({"MPLBACKEND": "module://matplotlib_inline.backend_inline"}, ""),
        ({"MPLBACKEND": "inline"}, "text.usetex: True\nsavefig.format: pgf\nfigure.dpi: 100000"),
    ],
)
def test_matplotlib_settings_do_not_reach_our_pictures(variables, settings, tmp_path):
    (tmp_path / "matplotlibrc").write_text(settings)
    path, options = save(SHORT, tmp_path), {"env": os.environ | variables}
    assert not command("run", path, "--engine", "inline", "--out", "out", **options).stderr
    command("verify", path, "--samples", 20, "--validate", "--out", "out", **options)
    assert {(tmp_path / "out" / name).read_bytes()[:4] for name in ("paths.png", "validation.png")} == {b"\x89PNG"}


@pytest.mark.extended
def test_a_failed_picture_never_costs_the_verdict(tmp_path, monkeypatch):
    (tmp_path / "broken/matplotlib").mkdir(parents=True)
    (tmp_path / "broken/matplotlib/__init__.py").write_text("raise OSError('no fonts')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "broken"), prepend=os.pathsep)
    path, options = save(SHORT, tmp_path), {"env": os.environ}
    done = command("run", path, "--engine", "inline", "--out", "out", **options)
    assert done.stdout.startswith("OK") and "the pictures could not be made: OSError: no fonts" in done.stderr
    assert "OK: 2 of 2" in (tmp_path / "out/report.html").read_text()
    assert "Theorem 4" in command("verify", path, "--samples", 20, "--validate", **options).stdout
    assert "no fonts" in command("report", "out", status=3, **options).stderr


@pytest.mark.extended
@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_documents_are_utf_8_under_any_code_page(encoding):
    def output(*arguments):
        done = subprocess.run(
            [*COMMAND, *arguments], env=os.environ | {"PYTHONIOENCODING": encoding}, capture_output=True, check=False
        )
        return done.stdout.decode("utf-8")

    path = DATA / "input/json_stdout_code_page.toml"
    assert json.loads(output("run", path, "--set", "duration=0.1", "--no-report", "--out", "out", "--json"))[
        "not_arrived"
    ] == ["Zoë", "робот", "агент"]
    assert json.loads(output("step", path, "--engine", "inline", "--json"))["robots"][1]["id"] == "робот"
    assert json.loads(output("trace", "out", "--json"))[0]["from"] == "Zoë"
    assert output("new", "paper-verify") == command("new", "paper-verify").stdout


@pytest.mark.parametrize(("statement", "words"), [("1 / 0", "ZeroDivisionError"), ("sys.exit(1)", "sys.exit(1)")])
def test_an_unexpected_error_is_exit_3(statement, words, tmp_path):
    (tmp_path / "flaky.py").write_text(
        "import sys, swarmcbf\n"
        "@swarmcbf.register('flaky')\n"
        "class Flaky(swarmcbf.NominalController):\n"
        "    def desired(self, states, targets, bodies):\n"
        f"        if states[:, 2:].any(): {statement}\n"
        "        return targets - states[:, :2]\n"
    )
    run = "run", save(SHORT | {"nominal": {"kind": "flaky"}}, tmp_path), "--engine", "inline", "--plugin", "flaky.py"
    assert words in command(*run, status=3).stderr


def test_a_closed_output_is_no_collision():
    with started("new", "random", "--robots", 5000) as process:
        process.stdout.close()
        assert "output was closed" in process.stderr.read() and process.wait() == 3


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda scenario: swarmcbf.SafetyFilter.for_robots(2.5, dt=0.1), "count must be a whole number"),
        (lambda scenario: swarmcbf.SafetyFilter.for_robots("2", dt=0.1), "count must be a whole number"),
        (lambda scenario: swarmcbf.verify(scenario, workers=1.5), "workers must be a whole number"),
        (lambda scenario: swarmcbf.verify(scenario, controller=5), "controller must be a function"),
        (lambda scenario: swarmcbf.verify(scenario, samples=[1]), "verification.samples"),
        (lambda scenario: swarmcbf.run(scenario, engine=5), "unknown engine 5"),
        (lambda scenario: swarmcbf.run(scenario, out=5), "out must be the path"),
        (lambda scenario: swarmcbf.load_scenario(5), "takes a path"),
        (lambda scenario: swarmcbf.load_scenario("a\0b"), "cannot be read"),
        (lambda scenario: swarmcbf.load_scenario("door", [5]), "table.key=value"),
        (lambda scenario: swarmcbf.load_scenario("door", ["a." * 3000 + "a=1"]), "table.key=value"),
        (lambda scenario: swarmcbf.register(5)(swarmcbf.Barrier), "cannot be registered"),
        (lambda scenario: swarmcbf.check_gradients(5, [[[0]]]), "instance of a Barrier"),
    ],
)
@pytest.mark.oldest
def test_slips_in_python(call, words):
    with pytest.raises(swarmcbf.InputError, match=words):
        call(swarmcbf.build_scenario(SHORT))


def test_a_whole_float_is_a_count():
    assert (
        swarmcbf.SafetyFilter.for_robots(2.0, dt=0.1, dimensions=2.0)(
            [[0, 0, 0, 0], [5, 0, 0, 0]], [[1, 0], [0, 0]]
        ).inputs[0, 0]
        == 1
    )
    assert swarmcbf.verify(swarmcbf.build_scenario(SHORT), samples=10.0, workers=1.0).samples == 10


@pytest.mark.extended
def test_a_dask_scheduler_without_swarmcbf(tmp_path):
    address = Loopback().coordinator
    cluster = (
        "import sys, time, distributed\n"
        "sys.modules['swarmcbf'] = None\n"
        f"cluster = distributed.LocalCluster(1, 1, processes=False, scheduler_port={address.split(':')[1]},\n"
        "    protocol='tcp', host='127.0.0.1', dashboard_address='127.0.0.1:0')\n"
        "print(flush=True); time.sleep(200)"
    )
    with subprocess.Popen([sys.executable, "-c", cluster], stdout=subprocess.PIPE) as scheduler:
        try:
            scheduler.stdout.readline()
            said = command("verify", "paper-verify", "--scheduler", address, status=3).stderr
        finally:
            scheduler.kill()
    assert "the Dask scheduler cannot import swarmcbf" in said


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-8-sig"])
def test_a_key_file_as_windows_saves_it(encoding, tmp_path):
    path = make_keys(tmp_path / "keys", ["Zoë"])[0]
    keys = load_keys(path, None)
    path.write_text(path.read_text("utf-8"), encoding, newline="\r\n")
    assert load_keys(path, None) == keys


class PortForward:
    """Like ssh -L: it accepts, and closes again if nobody is behind it."""

    def __init__(self, target):
        self._listener, self._target, self.turned_away = socket.create_server(("127.0.0.1", 0)), target.split(":"), 0
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        while True:
            near = self._listener.accept()[0]
            try:
                far = socket.create_connection(self._target)
            except OSError:
                near.close()
                self.turned_away += 1
                continue
            for ends in ((near, far), (far, near)):
                threading.Thread(target=self._copy, args=ends, daemon=True).start()

    @staticmethod
    def _copy(source, sink):
        try:
            while data := source.recv(65536):
                sink.sendall(data)
            sink.shutdown(socket.SHUT_RDWR)
        except OSError:
            sink.close()


@pytest.mark.extended
def test_an_agent_waits_behind_a_port_forward_but_still_names_wrong_keys(tmp_path):
    with LanSwarm(SHORT, tmp_path, keys=True) as swarm:
        forward = PortForward(swarm.network.coordinator)
        make_keys(tmp_path / "other", ["1"])
        patient = swarm.start_agent(0, "--coordinator", forward.address)
        until(lambda: forward.turned_away > 15)
        assert patient.poll() is None
        swarm.start_coordinator()
        swarm.coordinator.stderr.readline()
        stranger = swarm.start_agent(1, "--coordinator", forward.address, keys=("--keys", "other"))
        assert "both sides need --keys" in stranger.communicate()[1]
        swarm.start_agent(1)
        assert swarm.finish()["arrived"] == 2


@pytest.mark.parametrize("name", ["a\0b", "x" * 300], ids=["null", "long"])
def test_a_name_that_no_folder_can_have(name):
    with pytest.raises(swarmcbf.InputError, match="no folder can have that name"):
        swarmcbf.run(swarmcbf.build_scenario(SHORT), out=name)
