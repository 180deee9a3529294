"""Runs the real command in a real process."""

import contextlib
import json
import subprocess
import sys
import time

import psutil

COMMAND = [sys.executable, *["-P"] * (sys.version_info >= (3, 11)), "-m", "swarmcbf"]


def swarmcbf(*arguments, status=0, prefix=(), **options):
    done = subprocess.run(
        [*prefix, *COMMAND, *map(str, arguments)], capture_output=True, text=True, check=False, **options
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def document(*arguments, **options):
    return json.loads(swarmcbf(*arguments, "--json", **options).stdout)


def reported(*arguments):
    """The summary that `report` prints, whatever its verdict."""
    done = subprocess.run([*COMMAND, "report", *arguments, "--json"], capture_output=True, text=True, check=False)
    assert done.stdout, done.stderr
    summary = json.loads(done.stdout)["summary"]
    assert done.returncode == (0 if summary["success"] else 1)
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
