"""Conducts a run for the command line: its folder, its progress bar and its last words."""

from contextlib import AbstractContextManager
from pathlib import Path

import click

from swarmcbf.cli.options import listing
from swarmcbf.cli.progress import RunProgress
from swarmcbf.coordinator import verdict
from swarmcbf.coordinator.engine import Engine
from swarmcbf.coordinator.outputs import RUN_FILES, as_json, claim_folder
from swarmcbf.coordinator.results import run_into
from swarmcbf.scenarios.errors import RunError
from swarmcbf.scenarios.swarm import Swarm


def conduct(
    swarm: Swarm,
    engine: AbstractContextManager[Engine],
    trace: bool,
    out: Path | None,
    overwrite: bool,
    no_report: bool,
    as_document: bool,
) -> int:
    folder = claim_folder(out, swarm.scenario.name, RUN_FILES, overwrite)
    try:
        summary = run_into(folder, swarm, engine, trace, not no_report, [RunProgress(swarm)])
    except (KeyboardInterrupt, RunError, OSError):
        click.echo(f"What was written so far is in {folder}", err=True)
        raise
    sentences = [verdict.headline(summary), *verdict.troubles(summary)]
    rows = verdict.figures(summary) | {"results": str(folder if no_report else folder / "report.html")}
    click.echo(as_json(summary) if as_document else listing(sentences, rows), nl=False)
    return 0 if summary.success else 1
