"""swarmcbf sweep"""

import re
from pathlib import Path

import click

from swarmcbf.cli.shared import options
from swarmcbf.scenarios.errors import InputError, shortened

_TOKEN = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|.""", re.DOTALL)


@click.command()
@options.scenario_argument
@click.option("--vary", multiple=True, metavar="KEY=A,B", help="A key as for --set, and its values. May be repeated.")
@click.option("--seeds", type=int, default=10, show_default=True, help="How many, from the scenario's seed on.")
@options.controller_option
@click.option("--onboard", is_flag=True, help="Simulate robots that steer themselves.")
@click.option("--workers", type=int, help="Worker processes. [default: all cores]")
@options.scheduler_option
@options.out_option
@options.overwrite_option
@options.set_option
@options.answering
def sweep(
    source: str,
    vary: tuple[str, ...],
    seeds: int,
    controller: str | None,
    onboard: bool,
    workers: int | None,
    scheduler: str | None,
    out: Path | None,
    overwrite: bool,
    overrides: tuple[str, ...],
) -> options.Answer:
    """Run every combination of some settings over many seeds, and make a table and plots.

    Give the same command again to go on after an interruption.
    """
    from swarmcbf.coordinator.experiments.sweeps.plan import Base, SweepPlan
    from swarmcbf.coordinator.experiments.sweeps.running import Sweep
    from swarmcbf.coordinator.experiments.worker_pool import WorkerPool

    plan = SweepPlan(Base.of_file(source, overrides), _varied(vary), seeds, controller, onboard)
    job = Sweep(plan, WorkerPool(workers, scheduler), out, overwrite, options.warn)
    try:
        with job.finished(options.notify) as findings:
            job.sum_up(findings)
    except BaseException:
        if job.folder.claimed:
            how = f"with --out {job.folder.claimed}" + (" and without --overwrite" if overwrite else "")
            options.notify(f"The finished runs are kept. To go on, repeat the command {how}")
        raise
    folder = job.folder.claim()
    document = {"runs": len(plan), "errors": findings.errors, "table": [tally.row for tally in findings.tallies]}
    words = f"{findings.in_words()}\nThe plots are in {folder / 'report.html'}\n"
    return options.Answer(words, document | {"results": str(folder)}, 1 if findings.errors else 0)


def _varied(assignments: tuple[str, ...]) -> dict[str, list[object]]:
    from swarmcbf.scenarios.files.overrides import parsed_value

    varied: dict[str, list[object]] = {}
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        if not (key and all(values := _split(text))):
            raise InputError(f"--vary {shortened(assignment)}: write it as KEY=A,B, such as control.method=primal,admm")
        if key in varied:
            raise InputError(f"--vary {shortened(key)}: it is given twice; list all of its values in one")
        varied[key] = list(map(parsed_value, values))
    return varied


def _split(text: str) -> list[str]:
    """At the commas that are not within brackets or quotes."""
    values, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth == 0:
            values.append("")
        else:
            values[-1] += token
    return [value.strip() for value in values]
