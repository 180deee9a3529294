"""swarmcbf replay"""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import click

from swarmcbf.cli.shared import options
from swarmcbf.scenarios.errors import InputError

if TYPE_CHECKING:
    from swarmcbf.coordinator.records.traces.replay import Replay, WhatIf

CHANGES_SHOWN = 10


@click.command()
@options.trace_argument
@click.option("--robot", metavar="ID", help="Replay this robot alone.")
@click.option("--until", type=click.IntRange(min=0), metavar="STEP", help="Stop after this step.")
@click.option("--tolerance", type=float, default=0.0, help="Accept differences up to this, as between machines.")
@options.set_option
@options.answering
def replay(
    path: Path, robot: str | None, until: int | None, tolerance: float, overrides: tuple[str, ...]
) -> options.Answer:
    """Feed a trace to the agent core again, and compare every message and input with the record.

    With --set, show what the robots would have done with other settings.
    """
    from tqdm import tqdm

    from swarmcbf.coordinator.records.traces.onboard_files import with_messages
    from swarmcbf.coordinator.records.traces.onboard_replay import replay_robots
    from swarmcbf.coordinator.records.traces.replay import replay as replay_trace
    from swarmcbf.coordinator.records.traces.replay import without_its_start
    from swarmcbf.protocol.wire.codec import RELEASE

    if not 0 <= tolerance < math.inf:
        raise InputError(f"the tolerance must be a finite number, 0 or more, not {tolerance}")
    trace = (traces := with_messages(path))[0]
    if all(one.lacks_its_start for one in traces):
        cure = "Those are no longer kept" if path.is_dir() else "If those are still kept, give their folder"
        raise InputError(f"{without_its_start(trace)}. {cure}")
    if trace.header.onboard and overrides:
        raise InputError("--set: a trace made on board can be replayed only with its own settings; run again instead")
    with tqdm(unit=" steps", disable=None, leave=False) as bar:
        if trace.header.onboard:
            result = replay_robots(traces, robot, until, tolerance, bar.update, options.warn)
        else:
            result = replay_trace(trace, robot, until, tolerance, overrides, bar.update)
    if trace.header.version != RELEASE:
        options.warn(f"{result.made_by} made this trace, and the code of {RELEASE} has replayed it")
    return options.Answer("\n".join(_in_words(result)) + "\n", result, 0 if result.identical else 1)


def _in_words(result: "Replay") -> list[str]:
    if result.difference:
        return [f"DIFFERENT at {result.difference}", f"The trace was made by {result.made_by}."]
    extent = f"{result.robot_steps:,} robot steps in {result.steps:,} steps"
    lines = _what_if(result.what_if, extent) if result.what_if else [f"No difference in {extent}."]
    if result.skipped:
        lines.append(
            f"INCOMPLETE: {result.skipped:,} robot steps follow a gap in the robot's records and were not replayed."
        )
    if result.cut_short:
        lines.append(f"Note: {result.cut_short}.")
    return lines


def _what_if(what_if: "WhatIf", extent: str) -> list[str]:
    lines = [f"Replayed {extent}, with other settings."]
    if answered := what_if.exact + what_if.given_recorded_replies:
        lines.append(f"{what_if.changed:,} of {answered:,} inputs change, by at most {what_if.largest_change:.4g}.")
    if what_if.given_recorded_replies:
        lines.append(
            f"{what_if.given_recorded_replies:,} inputs, marked ~, are estimates: the robot would have sent other "
            "messages, and the replay assumes that its neighbours replied as recorded."
        )
    if what_if.unanswerable:
        lines.append(
            f"The recorded messages cannot answer for {what_if.unanswerable:,} inputs: {what_if.first_unanswerable}."
        )
    for change in what_if.changes[:CHANGES_SHOWN]:
        old = ", ".join(f"{value:.6g}" for value in change.recorded)
        new = ", ".join(
            f"{after - before:+.3g}" for before, after in zip(change.recorded, change.replayed, strict=True)
        )
        lines.append(
            f"  step {change.step}, robot {change.robot}: u = ({old}) changes by {'' if change.exact else '~'}({new})"
        )
    return lines
