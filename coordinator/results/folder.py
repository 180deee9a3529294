"""The folder of a run."""

import contextlib
import os
import re
import time
from itertools import count
from pathlib import Path

from swarmcbf.scenarios.errors import InputError

REPORT_FILES = ("report.html", "paths.png", "snapshots.png", "clearance.png", "tracking.png", "slack.png", "rounds.png")
RUN_FILES = ("summary.json", "trajectory.csv", "steps.csv", "trace.mcap", "animation.gif", *REPORT_FILES)


def check_folder(wanted: Path | None, patterns: tuple[str, ...], overwrite: bool) -> list[Path]:
    """The earlier results that would be replaced, which needs `overwrite`."""
    if wanted is None:
        return []
    existing = next(path for path in (wanted, *wanted.absolute().parents) if os.access(path, os.F_OK))
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"cannot write to {wanted}: {existing} is no writable folder; choose another --out")
    earlier = [path for pattern in patterns for path in wanted.glob(pattern)]
    if earlier and not overwrite:
        raise InputError(
            f"{wanted} already holds {earlier[0].name}; choose another folder, or give the command --overwrite"
        )
    return earlier


def claim_folder(wanted: Path | None, name: str, patterns: tuple[str, ...], overwrite: bool) -> Path:
    """A folder for results: `wanted`, or a new one under runs/."""
    try:
        if wanted is None:
            return _new_folder(name)
        for path in check_folder(wanted, patterns, overwrite):
            path.unlink()
        wanted.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write to {error.filename}: {error.strerror}; choose another --out") from None
    return wanted


def _new_folder(name: str) -> Path:
    stem = re.sub(r"[^\w-]+", "_", name)[:40] + time.strftime("-%Y%m%d-%H%M%S")
    Path("runs").mkdir(exist_ok=True)
    for attempt in count(1):
        folder = Path("runs", stem if attempt == 1 else f"{stem}-{attempt}")
        with contextlib.suppress(FileExistsError):
            folder.mkdir()
            break
    return folder
