"""The entry point. Commands import what they need when they run, so that --help stays quick."""

import io
import os
import signal
import sys
from typing import NoReturn

import click

from swarmcbf.cli.commands.agent import agent
from swarmcbf.cli.commands.bounds import bounds
from swarmcbf.cli.commands.coordinator import coordinator
from swarmcbf.cli.commands.keys import keys
from swarmcbf.cli.commands.new import new
from swarmcbf.cli.commands.replay import replay
from swarmcbf.cli.commands.report import report
from swarmcbf.cli.commands.run import run
from swarmcbf.cli.commands.step import step
from swarmcbf.cli.commands.trace import trace
from swarmcbf.cli.commands.verify import verify
from swarmcbf.scenarios.errors import InputError, SwarmError


@click.group(
    commands=[run, step, new, coordinator, agent, keys, replay, trace, report, verify, bounds],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="swarmcbf")
def swarmcbf() -> None:
    """Collision-free, distributed control for robot swarms.

    Try: swarmcbf run paper-swap
    """


def main() -> NoReturn:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a legacy code page has no ρ
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        sys.exit(swarmcbf.main(prog_name="swarmcbf", standalone_mode=False))
    except click.ClickException as error:
        error.show()
        sys.exit(error.exit_code)
    except (click.Abort, KeyboardInterrupt):
        _fail("interrupted", 130)
    except SwarmError as error:
        _fail(f"error: {error}", 2 if isinstance(error, InputError) else 3)
    except OSError as error:
        _fail(
            f"error: {error.strerror or error}" + (f": {os.fsdecode(error.filename)}" if error.filename else ""),
            3,
        )


def _fail(message: str, status: int) -> NoReturn:
    click.echo(message, err=True)
    sys.exit(status)
