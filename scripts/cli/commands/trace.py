"""swarmcbf trace"""

import io
import re
import sys
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import click

from swarmcbf.cli.shared import options
from swarmcbf.scenarios.errors import InputError

if TYPE_CHECKING:
    from swarmcbf.coordinator.records.traces.listing import Event

MESSAGE_KINDS = ("state", "lambda", "mu", "opening", "closing", "stream", "own", "timeout", "claim", "echo")


@click.command()
@options.trace_argument
@click.option("--robot", metavar="ID", help="What this robot sent and received. [default: what every robot sent]")
@click.option("--step", metavar="N|FIRST:LAST", help="Only these steps.")
@click.option(
    "--kind",
    "kinds",
    multiple=True,
    type=click.Choice([*MESSAGE_KINDS, "reading", "input"]),
    help="Only this kind. May be repeated.",
)
@click.option("--jsonl", "as_lines", is_flag=True, help="Print JSON Lines.")
@options.json_option
def trace(
    path: Path, robot: str | None, step: str | None, kinds: tuple[str, ...], as_lines: bool, as_document: bool
) -> None:
    """Print the messages in a trace."""
    from swarmcbf.coordinator.records.traces.listing import events, onboard_events
    from swarmcbf.coordinator.records.traces.onboard_files import with_messages
    from swarmcbf.coordinator.records.traces.replay import robot_index
    from swarmcbf.coordinator.records.traces.restoring import swarm_to_list

    if as_lines and as_document:
        raise InputError("--json and --jsonl exclude each other; give one")
    recorded, steps = (traces := with_messages(path))[0], _steps(step)
    swarm = swarm_to_list(recorded)
    number = None if robot is None else robot_index(swarm, robot)
    found: Iterable[Event]
    if recorded.header.onboard:
        traces = [one for one in traces if one.is_of_a_robot and number in (None, one.start.robot)]
        if not traces:
            raise InputError(f"{path} holds no trace of robot {robot}")
        recorded, found = traces[0], chain.from_iterable(onboard_events(one, steps) for one in traces)
    else:
        found = events(recorded, swarm, number, steps)
    chosen = (event for event in found if event.kind in (kinds or MESSAGE_KINDS))
    if (as_lines or as_document) and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        sys.stdout.writelines(_json(chosen, as_lines) if as_lines or as_document else _table(chosen, swarm.ids))
        sys.stdout.flush()
    except BrokenPipeError:
        return  # the reader, such as head, has had enough
    for one in traces:
        if steps.start < one.first_step:
            options.warn(f"{one.path} is a later part of the trace, and begins at step {one.first_step}")
    if recorded.whole_steps < steps.stop and recorded.is_continued:
        options.warn(f"the trace goes on in a later part, from step {recorded.whole_steps}")
    elif recorded.whole_steps < steps.stop and (note := recorded.ending_note()):
        options.warn(note)
    elif recorded.whole_steps <= steps.start:
        options.warn(f"the trace has only {recorded.whole_steps} steps")


def _steps(text: str | None) -> range:
    match = re.fullmatch(r"(\d{0,18})([:-]?)(\d{0,18})", text or ":")
    if match is None or (match[1] and match[3] and int(match[3]) < int(match[1])):
        raise InputError(f"--step {text}: write one step, or FIRST:LAST, such as 10:20")
    last = match[3] if match[2] else match[1]
    return range(int(match[1] or 0), int(last) + 1 if last else sys.maxsize)


def _table(events: Iterable["Event"], ids: tuple[str, ...]) -> Iterator[str]:
    width = max(5, *map(len, ids))
    yield f"  step round kind     {'from':<{width}} {'to':<{width}} values\n"
    for event in events:
        yield (
            f"{event.step:>6} {'' if event.round is None else event.round:>5} {event.kind:<8} "
            f"{event.sender or 'plant':<{width}} {event.receiver or 'plant':<{width}} "
            f"{' '.join(f'{value:.6g}' for value in event.values)}\n"
        )


def _json(events: Iterable["Event"], as_lines: bool) -> Iterator[str]:
    import msgspec

    lines = (msgspec.json.encode(event).decode() for event in events)
    if as_lines:
        yield from (f"{line}\n" for line in lines)
    else:
        yield "["
        for number, line in enumerate(lines):
            yield f",\n{line}" if number else f"\n{line}"
        yield "\n]\n"
