"""The compiled step on several threads."""

import os
import subprocess
import sys

import numpy as np
import pytest

import swarmcbf
from support.scenes import scattered

# It prints the threads that the process has gained after a small call, after a large one, and in a fork.
COUNTING = """
import os, numpy as np, swarmcbf

def call(worlds):
    states = np.tile([[-1.0, 0, 0.8, 0], [1.0, 0, -0.8, 0]], (worlds, 1, 1))
    before = len(os.listdir("/proc/self/task"))
    inputs = swarmcbf.SafetyFilter.for_robots(2, dt=0.1, envs=worlds)(states, states[..., 2:]).inputs
    print(len(os.listdir("/proc/self/task")) - before, flush=True)
    return inputs

call(10)
inputs = call(2000)
if child := os.fork():
    raise SystemExit(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
os._exit(not np.array_equal(call(2000), inputs))
"""


def counted(threads):
    command = [sys.executable, "-W", "ignore", "-c", COUNTING]
    environment = os.environ | {"SWARMCBF_THREADS": threads}
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=False, timeout=100)


@pytest.mark.skipif(sys.platform != "linux", reason="it counts threads in /proc")
@pytest.mark.parametrize(("threads", "gained"), [("1", "0 0 0"), ("3", "0 2 2")])
def test_only_large_calls_start_threads_and_a_fork_gets_its_own(threads, gained):
    done = counted(threads)
    assert (done.returncode, done.stdout.split()) == (0, gained.split()), done.stderr


def test_a_bad_variable_is_named():
    assert "SWARMCBF_THREADS must be a whole number" in counted("many").stderr


@pytest.mark.extended(but_every=5)
@pytest.mark.oldest
@pytest.mark.parametrize("method", ["primal", "admm", "stream"])
def test_a_large_swarm_moves_alike_on_any_number(method):
    tables = scattered(700, 0, size=36, method=method, rounds=3, dispatch=False) | {"dt": 0.1, "duration": 1.5}
    scenario, runs = swarmcbf.build_scenario(tables | {"defaults": {"max_speed": 1.0}}), []
    try:
        for threads in (1, 2, 5):
            swarmcbf.set_threads(threads)
            runs.append(swarmcbf.run(scenario).inputs)
    finally:
        assert swarmcbf.set_threads() == 5
    assert np.abs(runs[0]).max() > 0.5 and all(np.array_equal(runs[0], other) for other in runs[1:])
