"""The pool that sweeps and certificates share."""

import subprocess
import sys
from pathlib import Path

import pytest

from swarmcbf.coordinator.experiments.worker_pool import DIED, WorkerPool

JOBS = """
import os, pathlib, time

class Job:
    def run(self):
        return "done"
    def failed(self, cause):
        return cause

class Last(Job):
    def run(self):
        pathlib.Path("last").touch()
        return "last"

class Slow(Job):
    def run(self):
        while not os.path.exists("last"):
            time.sleep(0.01)
        return "slow"

class Fatal(Job):
    def run(self):
        os._exit(1)

class Unloadable(Job):
    def __reduce__(self):
        return int, ("no number",)
"""


@pytest.fixture
def jobs(monkeypatch):
    Path("pool_jobs.py").write_text(JOBS)
    monkeypatch.syspath_prepend(Path.cwd())
    return __import__("pool_jobs")


@pytest.mark.extended
def test_results_keep_their_order_though_the_first_job_ends_late(jobs):
    results = WorkerPool(2).results_in_order([jobs.Slow(), jobs.Job(), jobs.Last()], 3)
    assert list(results) == ["slow", "done", "last"]


@pytest.mark.extended
def test_a_job_that_kills_its_worker_or_cannot_be_loaded_fails_alone(jobs):
    fatal, done, unloadable = WorkerPool(2).results_in_order([jobs.Fatal(), jobs.Job(), jobs.Unloadable()], 3)
    assert (fatal, done) == (DIED, "done") and unloadable.startswith("a worker could not load your code: ValueError")


SCRIPT = """
import os
from swarmcbf.coordinator.experiments.executors import local_executor

with local_executor(1) as executor:
    print([executor.submit(os.getenv, "PYTHONSAFEPATH").result()])
print([os.getenv("PYTHONSAFEPATH", "")])
"""


@pytest.mark.skipif(sys.version_info < (3, 11), reason="Python 3.10 has no PYTHONSAFEPATH")
def test_workers_import_no_file_of_the_working_directory_and_users_programs_may(monkeypatch):
    monkeypatch.delenv("PYTHONSAFEPATH", raising=False)
    for name in ("random.py", "copy.py", "signal.py"):
        Path(name).write_text("raise SystemExit('not the library')")
    Path("scripts").mkdir()
    Path("scripts/mine.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "scripts/mine.py"], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("['']\n['']\n", "")
