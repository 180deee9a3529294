"""A run from the command line: its folder, its progress bar and its verdict."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from queue import SimpleQueue

from swarmcbf.agents.plants.choice import plant_named
from swarmcbf.agents.plants.connection import connected
from swarmcbf.cli.shared.options import Answer, latest_warnings, notify, warn
from swarmcbf.cli.shared.progress import RunProgress
from swarmcbf.coordinator.engines.base import Engine, OperatorOrder, RunOptions
from swarmcbf.coordinator.records.results.folder import RUN_FILES, ResultFolder
from swarmcbf.coordinator.records.results.notices import (
    FailureNotices,
    LateInputNotices,
    OnboardNotices,
    StartCheck,
    robot_notices,
)
from swarmcbf.coordinator.records.results.saved_run import run_into
from swarmcbf.coordinator.scoring import verdict
from swarmcbf.coordinator.scoring.observers import Observer
from swarmcbf.coordinator.scoring.summary import Summary
from swarmcbf.scenarios.compiling.loops import load_loops
from swarmcbf.scenarios.files.advisories import goal_warnings, scenario_warnings, tracking_notice
from swarmcbf.scenarios.swarm import Swarm

# It runs into the folder, with these options and observers, and draws a report if asked.
Runner = Callable[[ResultFolder, RunOptions, list[Observer], bool], Summary]


def coordinated(swarm: Swarm, engine: AbstractContextManager[Engine], plant: str | None) -> Runner:
    def run(folder: ResultFolder, options: RunOptions, observers: list[Observer], report: bool) -> Summary:
        if plant:  # its robots may move in real time
            load_loops()
        with connected(lambda: swarm, None if plant is None else plant_named(plant, swarm, warn)) as bodies:
            if plant:
                observers = [*observers, StartCheck(swarm, warn)]
            return run_into(folder, bodies, engine, options, observers, report)

    return run


def run_and_report(
    swarm: Swarm,
    runner: Runner,
    options: RunOptions,
    out: Path | None,
    overwrite: bool,
    no_report: bool,
    watch: int | None,
    control: int | None,
    is_onboard: bool = False,
    files: tuple[str, ...] = RUN_FILES,
) -> Answer:
    if swarm.trackers:
        notify(tracking_notice(swarm))
    for message in [*scenario_warnings(swarm), *goal_warnings(swarm)]:
        warn(message)
    folder = ResultFolder(out, swarm.scenario.name, files, overwrite)
    with (
        _watched(swarm, watch, control, is_onboard) as (watchers, console),
        closing(RunProgress(swarm)) as progress,
    ):
        notices = [*robot_notices(swarm, warn, notify), FailureNotices(swarm, warn), LateInputNotices(swarm, warn)]
        if is_onboard:
            notices.append(OnboardNotices(swarm, warn, notify))
        try:
            summary = runner(folder, replace(options, console=console), [progress, *watchers, *notices], not no_report)
        except BaseException:
            if folder.claimed:
                notify(f"What was written so far is in {folder.claimed}")
            raise
    page = folder.claim() / "report.html"
    words = verdict.in_words(summary, {"results": str(page if page.exists() else page.parent)})
    return Answer(words, summary, 0 if summary.success else 1)


@contextmanager
def _watched(
    swarm: Swarm, watch: int | None, control: int | None, is_onboard: bool
) -> Iterator[tuple[list[Observer], "SimpleQueue[OperatorOrder] | None"]]:
    """Takes the two ports."""
    if watch is None and control is None:
        yield [], None
        return
    from swarmcbf.coordinator.pages.live.console import Console
    from swarmcbf.coordinator.pages.live.link import VARIABLE, Link, lasting_link, link_for_console
    from swarmcbf.coordinator.pages.live.live_run import LiveRun
    from swarmcbf.coordinator.pages.live.server import serving

    port = control or watch or 0
    link = Link(port) if control is None else link_for_console(port)
    console = None if control is None else Console(link.secret)
    live_run = LiveRun(swarm, latest_warnings, console is not None, is_onboard)
    with serving(live_run, link, console) as url:
        if console is None:
            notify(f"watch the run at {url}")
        elif lasting_link():  # a secret that outlasts the run must stay out of its logs
            notify(f"watch the run at {url}")
            notify(f"whoever has the whole link in {VARIABLE} can give orders. A hold is no emergency stop")
        else:
            notify(f"watch the run at {url}#{link.secret}")
            notify("whoever has that link can give orders. A hold is no emergency stop")
        yield [live_run], console.orders if console else None
