"""Windows, macOS and 32-bit machines, by imitation: a sitecustomize changes every process that a command starts."""

import importlib
import json
import os
import pkgutil
import re
import resource
import subprocess
import sys
from unittest import mock

import psutil
import pytest

import swarmcbf
from support.commands import spawned
from support.lan import LanSwarm
from support.scenes import circle
from swarmcbf.agents.system import children
from swarmcbf.protocol.wire.keys import load_keys, make_keys

SHORT = circle(2, size=1.5, rounds=2) | {"dt": 0.1}
WINDOWS = """
import asyncio, sys, time, zmq
def no_readers(*arguments): raise NotImplementedError("a Proactor loop has no add_reader")
asyncio.SelectorEventLoop.add_reader = no_readers
sys.modules["tornado"] = None
zmq.has = lambda feature, has=zmq.has: feature != "ipc" and has(feature)
def coarse(exact=time.monotonic):
    assert not sys._getframe(1).f_globals["__name__"].startswith("swarmcbf"), "this clock ticks every 15.6 ms"
    return exact()
time.monotonic = coarse
from swarmcbf.agents.system import forking
forking.CAN_FORK = False
"""


def document(*arguments, **options):
    """Only a new process reads the sitecustomize."""
    return json.loads(spawned(*arguments, "--json", **options).stdout)


@pytest.mark.extended
def test_keys_and_real_time_as_on_windows(customize, tmp_path):
    customize(WINDOWS)
    with LanSwarm(SHORT, tmp_path, keys=True) as swarm:
        swarm.start("--realtime")
        assert swarm.finish()["arrived"] == 2
    assert document("run", swarm.path, "--no-report")["arrived"] == 2


@pytest.mark.oldest
def test_every_module_imports():
    names = [module.name for module in pkgutil.walk_packages(swarmcbf.__path__, "swarmcbf.")]
    assert len(names) > 200
    for name in names:
        importlib.import_module(name)


def test_children_are_kept_from_ctrl_c_on_windows(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    with mock.patch("subprocess.Popen") as popen:
        children.NewChild("the planner", "planner")
    assert popen.call_args.kwargs["creationflags"] == 0x200


def test_agents_and_coordinators_raise_the_limit_of_open_files_that_macos_sets(tmp_path):
    prefix = "prlimit", "--nofile=256:4096"
    with LanSwarm(SHORT, tmp_path) as swarm:
        swarm.start_coordinator(prefix=prefix)
        for process in (swarm.coordinator, swarm.start_agent(0, prefix=prefix)):
            process.stderr.readline()
            assert psutil.Process(process.pid).rlimit(resource.RLIMIT_NOFILE) == (4096, 4096)


def test_ids_that_differ_only_in_case_have_their_own_key_files(tmp_path):
    ids = ["Rover", "rover", "ROVER", "other"]
    files = make_keys(tmp_path / "keys", ids)
    assert len({path.name.casefold() for path in files}) == 5
    assert {robot: load_keys(tmp_path / "keys", robot).public for robot in ids} == load_keys(
        tmp_path / "keys", None
    ).robots


def test_the_scripts_look_where_a_windows_venv_keeps_its_programs():
    from support.scenes import ROOT

    script = f'OSTYPE=msys; source "{ROOT}/scripts/environment.sh"; echo $bin'
    assert re.search(r"\.venv/Scripts$", subprocess.check_output(["bash", "-c", script], text=True, env=os.environ))
