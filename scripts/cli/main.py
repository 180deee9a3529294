"""The entry point. Commands import what they need when they run, so that --help stays quick."""

import contextlib
import gc
import io
import os
import signal
import sys
import traceback
from typing import Any, NoReturn

import click

from swarmcbf.cli.commands.agent import agent
from swarmcbf.cli.commands.bounds import bounds
from swarmcbf.cli.commands.coordinator import coordinator
from swarmcbf.cli.commands.export import export
from swarmcbf.cli.commands.keys import keys
from swarmcbf.cli.commands.new import new
from swarmcbf.cli.commands.order import order
from swarmcbf.cli.commands.replay import replay
from swarmcbf.cli.commands.report import report
from swarmcbf.cli.commands.robot import robot
from swarmcbf.cli.commands.run import run
from swarmcbf.cli.commands.step import step
from swarmcbf.cli.commands.sweep import sweep
from swarmcbf.cli.commands.trace import trace
from swarmcbf.cli.commands.verify import verify
from swarmcbf.cli.shared.options import notify
from swarmcbf.scenarios.errors import InputError, RunError, SwarmError, described


class _Commands(click.Group):
    def invoke(self, context: click.Context) -> Any:
        """Left to click or to Python, these could end in status 1, which means a collision."""
        try:
            return super().invoke(context)
        except BrokenPipeError:
            raise RunError("the output was closed before all of it was written") from None
        except (KeyboardInterrupt, EOFError):
            raise click.Abort from None
        except SystemExit as error:
            raise RunError(f"your own code called sys.exit({error.code!r})") from None


@click.group(
    cls=_Commands,
    commands=[
        *(run, order, step, new, coordinator, agent, robot, keys),
        *(replay, trace, report, export, sweep, verify, bounds),
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="swarmcbf")
def swarmcbf() -> None:
    """Collision-free, distributed control for robot swarms.

    Try: swarmcbf run paper-swap --watch
    """


def main() -> NoReturn:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a legacy code page has no ρ
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    gc.set_threshold(10_000)  # the default spends a tenth of the start on collecting what imports make
    status = _status()
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:  # Python would flush again on its way out, and change the status
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    sys.exit(status)


def _status() -> int:
    try:
        return int(swarmcbf.main(prog_name="swarmcbf", standalone_mode=False) or 0)
    except click.ClickException as error:
        with contextlib.suppress(OSError):
            error.show()
        return 2
    except (click.Abort, KeyboardInterrupt):
        notify("interrupted")
        return 130
    except Exception as error:
        notify(f"error: {_explained(error)}")
        return 2 if isinstance(error, InputError) else 3


def _explained(error: Exception) -> str:
    if isinstance(error, OSError):
        return f"{error.strerror or error}" + (f": {error.filename}" if error.filename else "")
    if isinstance(error, SwarmError | MemoryError):
        return described(error)
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"unexpected {described(error)}, at line {place.lineno} of {place.filename}"
