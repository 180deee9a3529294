"""The pool that sweeps and certificates share."""

import sys
from pathlib import Path

import psutil
import pytest

from support.commands import alive, until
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

class Forks(Job):
    def run(self):
        if not (child := os.fork()):
            time.sleep(20)
            os._exit(0)
        return child

class ForksAndDies(Forks):
    def run(self):
        with open("forks", "a") as file:
            print(super().run(), file=file)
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
    results = WorkerPool(2).results_in_order([jobs.Slow(), jobs.Job(), jobs.Last()])
    assert list(results) == ["slow", "done", "last"]


@pytest.mark.extended
def test_a_job_that_kills_its_worker_or_cannot_be_loaded_fails_alone(jobs):
    fatal, done, unloadable = WorkerPool(2).results_in_order([jobs.Fatal(), jobs.Job(), jobs.Unloadable()])
    assert (fatal, done) == (DIED, "done") and unloadable.startswith("a worker could not load your code: ValueError")


@pytest.mark.extended
def test_a_job_whose_worker_is_killed_once_is_done_again(jobs):
    assert list(WorkerPool(2).results_in_order([jobs.Unlucky()])) == ["done"]


def test_a_process_that_a_job_has_forked_ends_with_the_pool(jobs):
    (fork,) = [psutil.Process(number) for number in WorkerPool(2).results_in_order([jobs.Forks()])]
    until(lambda: not alive(fork), seconds=10)


@pytest.mark.extended
def test_a_process_that_a_job_has_forked_does_not_hide_the_workers_death(jobs):
    assert list(WorkerPool(2).results_in_order([jobs.ForksAndDies()])) == [DIED]
    forks = [psutil.Process(int(number)) for number in Path("forks").read_text().split()]
    assert all(map(alive, forks))
    for fork in forks:
        fork.kill()


def test_the_search_path_may_hold_a_path_object(jobs, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path, Path("lib")])
    assert list(WorkerPool(2).results_in_order([jobs.Job()])) == ["done"]


def test_workers_import_no_file_of_the_working_directory(jobs, monkeypatch):
    Path("work").mkdir()
    monkeypatch.chdir("work")
    for name in ("random.py", "copy.py", "signal.py"):
        Path(name).write_text("raise SystemExit('not the library')")
    monkeypatch.setattr(sys, "path", list(filter(None, sys.path)))  # as under the command
    assert list(WorkerPool(2).results_in_order([jobs.Job()])) == ["done"]
