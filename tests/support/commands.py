"""Runs the real command, in this process or in one of its own."""

import contextlib
import json
import os
import resource
import signal
import subprocess
import sys
import time
from urllib.parse import unquote

import psutil

from support.in_process import run_in_process

PYTHON = [sys.executable, "-P"] if sys.version_info >= (3, 11) else [sys.executable]
COMMAND = [*PYTHON, "-m", "swarmcbf"]
ROBOT = "swarmcbf.agents.process"
USERS_CODE = ("--plugin", "--plant", "--controller", "controller=")


def swarmcbf(*arguments, status=0, **options):
    """In this process, unless it has options for `spawned`, or imports users' code, which no process can forget."""
    if options or any(str(word).startswith(USERS_CODE) for word in arguments):
        return spawned(*arguments, status=status, **options)
    return _checked(run_in_process(*arguments), status)


def spawned(*arguments, status=0, prefix=(), **options):
    """In a process of its own: for signals, limits, encodings and imports. The options go to `subprocess.run`."""
    command = [*prefix, *COMMAND, *map(str, arguments)]
    return _checked(subprocess.run(command, capture_output=True, text=True, check=False, **options), status)


def _checked(done, status):
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def files_up_to(size):
    """Options for `spawned` that are like a full disk: a write fails."""

    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    no_bytecode = {"PYTHONDONTWRITEBYTECODE": "1"}  # it would be cut short, and kept
    return {"preexec_fn": limit, "env": os.environ | no_bytecode}


def document(*arguments, **options):
    return json.loads(swarmcbf(*arguments, "--json", **options).stdout)


def reported(*arguments):
    """The summary that `report` prints, whatever its verdict."""
    done = run_in_process("report", *arguments, "--json")
    assert done.stdout, done.stderr
    summary = json.loads(done.stdout)["summary"]
    _checked(done, 0 if summary["success"] else 1)
    return summary


@contextlib.contextmanager
def started(*arguments, prefix=(), **options):
    """A running command, killed with its children at the end of the block."""
    command = [*prefix, *COMMAND, *map(str, arguments)]
    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(psutil.NoSuchProcess):
                for member in [*process.children(recursive=True), process]:
                    member.kill()


def robots_of(run):
    """The robot processes of a local run, by the ids that a list of processes shows."""
    robots = {}
    for process in run.children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            if ROBOT in (words := process.cmdline()):
                robots[unquote(words[words.index(ROBOT) + 1])] = process
    return robots


def until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.005)
    return result


def steps_done(folder):
    path = folder / "steps.csv"
    return path.read_bytes().count(b"\n") - 1 if path.exists() else 0


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
