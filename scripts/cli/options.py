"""Options and start-up steps that several commands share."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from swarmcbf.scenarios.swarm import Swarm

F = TypeVar("F", bound=Callable[..., Any])

scenario_argument = click.argument("source", metavar="SCENARIO")
trace_argument = click.argument("path", metavar="TRACE", type=click.Path(path_type=Path))
set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="TABLE.KEY=VALUE",
    help="Override a setting. May be repeated.",
)
json_option = click.option("--json", "as_document", is_flag=True, help="Print one JSON document and nothing else.")
out_option = click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="The folder for results. [default: a new one in runs/]",
)
overwrite_option = click.option("--overwrite", is_flag=True, help="Replace earlier results in --out.")


def engine_option(default: str) -> Callable[[F], F]:
    return click.option(
        "--engine",
        type=click.Choice(["processes", "inline"], case_sensitive=False),
        default=default,
        show_default=True,
        help="A process for each robot, or all robots in this one.",
    )


def run_options(command: F) -> F:
    for option in (
        json_option,
        set_option,
        click.option("--no-report", is_flag=True, help="Draw no figures and no page."),
        click.option(
            "--trace/--no-trace", default=None, help="Record trace.mcap. [default: yes, but for large inline swarms]"
        ),
        overwrite_option,
        out_option,
    ):
        command = option(command)
    return command


def warn(message: str) -> None:
    click.echo(f"warning: {message}", err=True)


def open_swarm(source: str, overrides: Iterable[str]) -> "Swarm":
    from swarmcbf.agents.solvers.choice import usable_solver
    from swarmcbf.scenarios.checks import start_warnings
    from swarmcbf.scenarios.loading import load_scenario
    from swarmcbf.scenarios.swarm import Swarm

    swarm = Swarm(load_scenario(source, overrides))
    if usable_solver(swarm.scenario.control.solver) != swarm.scenario.control.solver:
        warn("using OSQP, which is slower: the native solver was not compiled. Install a C compiler and reinstall")
    for message in start_warnings(swarm):
        warn(message)
    return swarm


def listing(sentences: Iterable[str], rows: dict[str, str]) -> str:
    return "".join(f"{line}\n" for line in [*sentences, *(f"  {label:<17}{value}" for label, value in rows.items())])
