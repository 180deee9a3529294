"""A run from the command line: its folder, its progress bar and its verdict."""

import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path
from queue import SimpleQueue

import click

from swarmcbf.agents.interrupts import end_on_every_signal
from swarmcbf.agents.plants.base import Plant
from swarmcbf.agents.plants.connection import connected
from swarmcbf.cli.shared.options import ROS2, latest_warnings, listing, notify, warn
from swarmcbf.cli.shared.progress import RunProgress
from swarmcbf.coordinator.documents import as_json
from swarmcbf.coordinator.engines.base import Engine, OperatorOrder, RunOptions
from swarmcbf.coordinator.observers import Observer
from swarmcbf.coordinator.results.folder import RUN_FILES, ResultFolder
from swarmcbf.coordinator.results.notices import FailureNotices, LateInputNotices, StartCheck, robot_notices
from swarmcbf.coordinator.results.saved_run import run_into
from swarmcbf.coordinator.scoring import verdict
from swarmcbf.scenarios.errors import InputError, RunError, SwarmError
from swarmcbf.scenarios.files.advisories import goal_warnings, scenario_warnings, tracking_notice
from swarmcbf.scenarios.plugins.importing import import_function
from swarmcbf.scenarios.swarm import Swarm


def run_and_report(
    swarm: Swarm,
    engine: AbstractContextManager[Engine],
    options: RunOptions,
    out: Path | None,
    overwrite: bool,
    no_report: bool,
    as_document: bool,
    plant: str | None,
    watch: int | None,
    control: int | None,
) -> int:
    if swarm.trackers:
        notify(tracking_notice(swarm))
    for message in [*scenario_warnings(swarm), *goal_warnings(swarm)]:
        warn(message)
    folder = ResultFolder(out, swarm.scenario.name, RUN_FILES, overwrite)
    with (
        redirect_stdout(sys.stderr),  # users' code may print
        _watched(swarm, watch, control) as (watchers, console),
        connected(lambda: swarm, None if plant is None else _plant_named(plant, swarm)) as bodies,
        closing(RunProgress(swarm)) as progress,
    ):
        notices = [*robot_notices(swarm, warn, notify), FailureNotices(swarm, warn), LateInputNotices(swarm, warn)]
        observers = [progress, *watchers, *notices, *[StartCheck(swarm, warn)] * bool(plant)]
        try:
            summary = run_into(folder, bodies, engine, replace(options, console=console), observers, not no_report)
        except BaseException:
            if folder.claimed:
                notify(f"What was written so far is in {folder.claimed}")
            raise
    page = folder.claim() / "report.html"
    sentences = [verdict.headline(summary), *verdict.problems(summary)]
    rows = verdict.figures(summary) | {"results": str(page if page.exists() else page.parent)}
    click.echo(as_json(summary).encode() if as_document else listing(sentences, rows), nl=False)
    return 0 if summary.success else 1


@contextmanager
def _watched(
    swarm: Swarm, watch: int | None, control: int | None
) -> Iterator[tuple[list[Observer], "SimpleQueue[OperatorOrder] | None"]]:
    """Takes the two ports."""
    if watch is None and control is None:
        yield [], None
        return
    from swarmcbf.coordinator.watch.console import Console
    from swarmcbf.coordinator.watch.live_run import LiveRun
    from swarmcbf.coordinator.watch.server import serving

    console = None if control is None else Console()
    live_run = LiveRun(swarm, latest_warnings, takes_orders=console is not None)
    with serving(live_run, control or watch or 0, console) as url:
        notify(f"watch the run at {url}")
        if console:
            notify("whoever has that link can give orders. A hold is no emergency stop")
        yield [live_run], console.orders if console else None


def _plant_named(reference: str, swarm: Swarm) -> Plant:
    end_on_every_signal()
    if reference == ROS2:
        from swarmcbf.agents.plants.ros2.fleets import ros2_plant

        return ros2_plant(swarm, warn)
    if ":" not in reference:
        raise InputError(f"--plant takes {ROS2}, or your own class as MODULE:CLASS, not {reference!r}")
    make = import_function(reference)
    try:
        plant = make(swarm.scenario)
    except SwarmError:
        raise
    except (Exception, SystemExit) as error:
        kind = InputError if isinstance(error, TypeError) else RunError  # as for a missing method
        raise kind(f"the plant {reference} could not be made: {type(error).__name__}: {error}") from None
    if not isinstance(plant, Plant):
        raise InputError(f"{reference} must make a swarmcbf.Plant from the scenario, not a {type(plant).__name__}")
    return plant
