"""Conducts a run for the command line: its folder, its progress bar and its last words."""

from contextlib import AbstractContextManager
from pathlib import Path

import click

from swarmcbf.cli.options import listing
from swarmcbf.cli.progress import RunProgress
from swarmcbf.coordinator import verdict
from swarmcbf.coordinator.engine import Engine
from swarmcbf.coordinator.loop import simulate
from swarmcbf.coordinator.outputs import RUN_FILES, Tables, as_json, claim_folder
from swarmcbf.coordinator.report.film import Film
from swarmcbf.coordinator.summary import Summary
from swarmcbf.scenarios.errors import RunError
from swarmcbf.scenarios.swarm import Swarm


def conduct(
    swarm: Swarm,
    engine: AbstractContextManager[Engine],
    out: Path | None,
    overwrite: bool,
    report: bool,
    as_document: bool,
) -> int:
    folder, film = claim_folder(out, swarm.scenario.name, RUN_FILES, overwrite), Film(swarm)
    try:
        summary = simulate(swarm, engine, [RunProgress(swarm), Tables(swarm, folder), film])
    except (KeyboardInterrupt, RunError):
        click.echo(f"What was written so far is in {folder}", err=True)
        raise
    if report:
        from swarmcbf.coordinator.report.paths import draw_paths

        draw_paths(film, folder / "paths.png")
    click.echo(as_json(summary) if as_document else _in_words(summary, folder), nl=False)
    return 0 if summary.success else 1


def _in_words(summary: Summary, folder: Path) -> str:
    sentences = [verdict.headline(summary), *verdict.troubles(summary)]
    return listing(sentences, verdict.figures(summary) | {"results": str(folder)})
