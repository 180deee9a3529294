"""The pool that sweeps and certificates share."""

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

class Unlucky(Job):
    def run(self):
        if not os.path.exists("killed"):
            pathlib.Path("killed").touch()
            os._exit(1)
        return "done"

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
    results = WorkerPool(2).results_in_order([jobs.Slow(), jobs.Job(), jobs.Last()])
    assert list(results) == ["slow", "done", "last"]


@pytest.mark.extended
def test_a_job_that_kills_its_worker_or_cannot_be_loaded_fails_alone(jobs):
    fatal, done, unloadable = WorkerPool(2).results_in_order([jobs.Fatal(), jobs.Job(), jobs.Unloadable()])
    assert (fatal, done) == (DIED, "done") and unloadable.startswith("a worker could not load your code: ValueError")


@pytest.mark.extended
def test_a_job_whose_worker_is_killed_once_is_done_again(jobs):
    assert list(WorkerPool(2).results_in_order([jobs.Unlucky()])) == ["done"]


def test_workers_import_no_file_of_the_working_directory(jobs, monkeypatch):
    Path("work").mkdir()
    monkeypatch.chdir("work")
    for name in ("random.py", "copy.py", "signal.py"):
        Path(name).write_text("raise SystemExit('not the library')")
    monkeypatch.setattr(sys, "path", list(filter(None, sys.path)))  # as under the command
    assert list(WorkerPool(2).results_in_order([jobs.Job()])) == ["done"]
