"""Options and start-up steps that several commands share."""

import contextlib
import functools
import math
import sys
from collections import deque
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import click

from swarmcbf.scenarios.plugins.importing import ROS2_PLANT, import_source

if TYPE_CHECKING:
    from swarmcbf.protocol.wire.sockets import Security
    from swarmcbf.scenarios.swarm import Swarm

F = TypeVar("F", bound=Callable[..., Any])
latest_warnings: deque[str] = deque(maxlen=20)  # for the live page


def _import_plugins(context: click.Context, option: click.Parameter, sources: tuple[str, ...]) -> None:
    context.meta["has_plugins"] = bool(sources)
    for source in sources:
        with contextlib.redirect_stdout(sys.stderr):
            import_source(source)


plugin_option = click.option(
    "--plugin",
    multiple=True,
    metavar="MODULE",
    expose_value=False,
    callback=_import_plugins,
    help="Import a module or a .py file that registers your own classes. May be repeated.",
)


def scenario_argument(command: F) -> F:
    return click.argument("source", metavar="SCENARIO")(plugin_option(command))


def trace_argument(command: F) -> F:
    return click.argument("path", metavar="TRACE", type=click.Path(path_type=Path))(plugin_option(command))


set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="TABLE.KEY=VALUE",
    help="Override a setting. May be repeated.",
)
state_option = click.option(
    "--state",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="The folder for what must outlast a power cut. [default: with --forever the user's state folder, else none]",
)
json_option = click.option("--json", "as_document", is_flag=True, help="Print one JSON document and nothing else.")
out_option = click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="The folder for results. [default: a new one in runs/]",
)
controller_option = click.option(
    "--controller", metavar="MODULE:NAME", help="Your own function from states to inputs, or a class that makes one."
)
scheduler_option = click.option("--scheduler", metavar="ADDR", help="Run on this Dask cluster.")
overwrite_option = click.option("--overwrite", is_flag=True, help="Replace earlier results in --out.")


class Answer(NamedTuple):
    words: str
    document: object  # for --json
    status: int


def answering(command: Callable[..., Answer]) -> Any:
    """Adds --json, and prints what the command returns. Whatever users' code prints meanwhile goes to stderr."""

    @functools.wraps(command)
    def answer(as_document: bool, **arguments: Any) -> int:
        from swarmcbf.protocol.documents import as_json

        with contextlib.redirect_stdout(sys.stderr):
            words, document, status = command(**arguments)
        click.echo(as_json(document).encode() if as_document else words, nl=False)
        return status

    return json_option(answer)


class Positive(click.FloatRange):
    """A positive number. Click's own range lets NaN through."""

    name = "number"

    def __init__(self) -> None:
        super().__init__(1e-6, 1e6)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = float(super().convert(value, param, ctx))
        if math.isnan(number):
            self.fail("nan is not a number", param, ctx)
        return number


def engine_option(default: str) -> Callable[[F], F]:
    return click.option(
        "--engine",
        type=click.Choice(["processes", "inline"], case_sensitive=False),
        default=default,
        show_default=True,
        help="A process for each robot, or all robots in this one.",
    )


class RunCommand(click.Command):
    """Its --watch and --control have an optional port, and must not take the scenario for one."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        pages = {"--watch", "--control"}
        with_values = {name for one in self.params if not getattr(one, "is_flag", True) for name in one.opts} - pages
        words = []
        for before, word, after in zip(["", *args], args, [*args[1:], ""], strict=False):
            lacks_its_port = word in pages and before not in with_values and not after.isdigit()
            words.append(f"{word}=0" if lacks_its_port else word)
        return super().parse_args(ctx, words)

    def invoke(self, ctx: click.Context) -> Any:
        ctx.params["realtime"] |= ctx.params["plant"] == ROS2_PLANT
        return super().invoke(ctx)


def run_options(command: F) -> F:
    for option in (
        answering,
        set_option,
        click.option("--no-report", is_flag=True, help="Draw no figures and no page."),
        click.option(
            "--trace/--no-trace", default=None, help="Record trace.mcap. [default: yes, except for large inline swarms]"
        ),
        overwrite_option,
        out_option,
        click.option(
            "--control",
            type=click.IntRange(0, 65535),
            metavar="[PORT]",
            help="Like --watch, and you can give the robots orders from the page. "
            "The variable SWARMCBF_LINK sets the port and the secret.",
        ),
        click.option(
            "--watch", type=click.IntRange(0, 65535), metavar="[PORT]", help="Show the run live, in your browser."
        ),
        click.option(
            "--plant",
            metavar="ros2|MODULE:CLASS",
            help="Steer robots over ROS 2, in real time, or through your own Plant. [default: a simulation]",
        ),
        click.option("--onboard", is_flag=True, help="Each robot steers itself, and the coordinator only assists."),
        click.option("--forever", is_flag=True, help="Go on after all have arrived, until Ctrl-C."),
        click.option("--realtime", is_flag=True, help="End each step after dt seconds. [default: wait for all robots]"),
    ):
        command = option(command)
    return command


def security_options(command: F) -> F:
    keys = click.option("--keys", type=click.Path(path_type=Path), help="This machine's key file, or its folder.")
    return keys(click.option("--insecure", is_flag=True, help="Connect to other machines without keys.")(command))


def security(keys: Path | None, insecure: bool, robot: str | None, *addresses: str) -> "Security":
    from swarmcbf.protocol.wire.keys import load_keys
    from swarmcbf.protocol.wire.sockets import Security

    chosen = Security(load_keys(keys, robot) if keys else None, insecure)
    for address in addresses:
        chosen.check(address)
    if insecure and not keys:
        warn("--insecure: anyone on the network can read the messages and steer the robots")
    return chosen


def notify(message: str) -> None:
    """Writes to stderr, over any progress bar. That nobody can read it must not stop a run, or change its status."""
    with contextlib.suppress(OSError, AttributeError):  # a closed stderr is None
        clear_line = "\r\x1b[K" if sys.stderr.isatty() else ""
        click.echo(clear_line + message, err=True)


def warn(message: str) -> None:
    latest_warnings.append(message.encode(errors="replace").decode())
    notify(f"warning: {message}")


def open_swarm(source: str, overrides: Iterable[str], onboard: bool = False, has_controller: bool = False) -> "Swarm":
    from swarmcbf.scenarios.errors import naming
    from swarmcbf.scenarios.files.advisories import start_warnings
    from swarmcbf.scenarios.files.loading import load_scenario
    from swarmcbf.scenarios.files.onboard import for_run
    from swarmcbf.scenarios.swarm import Swarm

    scenario = load_scenario(source, overrides)
    with naming(source):
        swarm = Swarm(for_run(scenario, onboard, has_controller, notify))
    for message in start_warnings(swarm):
        warn(message)
    return swarm
