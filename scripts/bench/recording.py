"""What recording and replay cost, in time and in memory."""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from measure import compare, seconds

SWAP = ("run", "paper-swap", "--no-report", "--overwrite", "--out")


def peak_memory(*arguments: str) -> float:
    """Runs a command, and returns the most memory that one of its processes held, in MB."""
    child = subprocess.Popen([sys.executable, "-m", "swarmcbf", *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    assert os.waitstatus_to_exitcode(status) in (0, 1)
    return usage.ru_maxrss / 1024


def main(folder: Path) -> None:
    def step_time(*options: str) -> float:
        """The mean, not the summary's median, which leaves out the writing of the files."""
        one, more = (partial(peak_memory, *SWAP, str(folder), "--set", f"duration={t}", *options) for t in (0.02, 2.02))
        return (seconds(more) - seconds(one)) / 100

    compare("A paper-swap step with a trace, against without", step_time, lambda: step_time("--no-trace"), "ms", 1e3)

    def live() -> float:
        return seconds(lambda: peak_memory(*SWAP, str(folder), "--set", "duration=2"))

    live()
    compare(
        "Replay, against the live run", lambda: seconds(lambda: peak_memory("replay", str(folder))), live, "s", 1, 3
    )

    # Slow robots keep the swap going for as long as is asked.
    slow = (
        "--set",
        "defaults.max_speed=0.1",
        "--set",
        "network.sensing_range=9",
        "--set",
        "control.method=admm",
        "--set",
        "control.rounds=4",
    )

    def recording(duration: int) -> float:
        memory = peak_memory(*SWAP, str(folder / str(duration)), *slow, "--set", f"duration={duration}")
        assert json.loads((folder / str(duration) / "summary.json").read_text())["time"] == duration
        return memory

    compare(
        "Peak memory of recording 2,000 steps, against 200", lambda: recording(40), lambda: recording(4), "MB", 1, 1
    )
    long, short = (str(folder / name) for name in ("40", "4"))
    compare(
        "The same for replay", lambda: peak_memory("replay", long), lambda: peak_memory("replay", short), "MB", 1, 1
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
