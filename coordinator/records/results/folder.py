"""The folder that a command's results go to."""

import contextlib
import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

from swarmcbf.agents.system.drafts import draft_of
from swarmcbf.agents.system.interrupts import uninterrupted
from swarmcbf.protocol.trace.parts import later_parts
from swarmcbf.protocol.trace.records import ROBOT_TRACES, ROBOTS_FOLDER
from swarmcbf.scenarios.errors import InputError, RunError

REPORT_FILES = (
    "report.html",
    "paths.png",
    "side.png",
    "snapshots.png",
    "clearance.png",
    "tracking.png",
    "slack.png",
    "rounds.png",
)
_RECORDS = "trajectory.csv", "steps.csv", "trace.mcap"
RUN_FILES = ("summary.json", *_RECORDS, *map(later_parts, _RECORDS), "animation.gif", *REPORT_FILES)
# Only a run that starts the robots itself may replace their traces.
ONBOARD_RUN_FILES = (*RUN_FILES, f"{ROBOTS_FOLDER}/{ROBOT_TRACES}")
LONGEST_NAME = 255  # bytes


class ResultFolder:
    """`wanted`, or a new folder under runs/. Nothing on the disk changes until there is something to write."""

    def __init__(self, wanted: Path | None, name: str, patterns: tuple[str, ...], overwrite: bool = False) -> None:
        """Refuses a folder that cannot be written to, or that holds earlier results, which match `patterns`."""
        self._wanted, self._name, self._patterns, self._overwrite = wanted, name, patterns, overwrite
        self.claimed: Path | None = None
        self._is_on_trial = False
        self._aside: Path | None = None  # a folder that holds the earlier results meanwhile
        self._moved: dict[Path, Path] = {}
        self._remover = ThreadPoolExecutor(1)
        place = wanted or Path("runs")
        if "\0" in str(place) or max(len(os.fsencode(part)) for part in (*place.parts, "")) > LONGEST_NAME:
            raise InputError(f"cannot write to {str(place)!r:.80}: no folder can have that name; choose another --out")
        existing = next(path for path in (place, *place.absolute().parents) if os.access(path, os.F_OK))
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise InputError(f"cannot write to {place}: {existing} is no writable folder; choose another --out")
        self._earlier()

    def _earlier(self) -> list[Path]:
        if self._wanted is None:
            return []
        earlier = [path for pattern in self._patterns for path in self._wanted.glob(pattern)]
        if earlier and not self._overwrite:
            raise InputError(
                f"{self._wanted} already holds {earlier[0].name}; "
                "choose another folder, or give --overwrite (in Python, overwrite=True)"
            )
        if folders := [path for path in earlier if path.is_dir() and not path.is_symlink()]:
            raise InputError(f"cannot replace {folders[0]}, which is a folder; choose another --out")
        return earlier

    def claim(self, files: dict[str, bytes] | None = None) -> Path:
        """Writes these files, and only once that has worked removes the earlier results."""
        if self.claimed is None:
            earlier = self._earlier()
            try:
                folder = self._wanted or _new_folder(self._name)
                folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"cannot write to {error.filename}: {error.strerror}; choose another --out") from None
            if earlier and self._is_on_trial:
                self._set_aside(folder, earlier)
            else:
                write_together(folder, files or {}, earlier)
            self.claimed = folder
        return self.claimed

    @contextlib.contextmanager
    def on_trial(self) -> Iterator[None]:
        """For results that are written as they come. If they break off before `confirm`, the earlier ones return."""
        self._is_on_trial = True
        with self._remover:
            try:
                yield
            except BaseException:
                self._put_back()
                raise
            self.confirm()

    def confirm(self) -> None:
        """Deletes the earlier results, in a thread, since a control loop may be running."""
        aside, self._aside = self._aside, None
        if aside:
            self._remover.submit(shutil.rmtree, aside)

    def _set_aside(self, folder: Path, earlier: list[Path]) -> None:
        with uninterrupted():
            self._aside = Path(tempfile.mkdtemp(prefix="earlier-", dir=folder))
            for path in earlier:
                self._moved[path] = Path(shutil.move(path, self._aside))

    def _put_back(self) -> None:
        if self._aside is None:
            return
        with uninterrupted():
            if self.claimed:
                for path in self._earlier():  # by now, these are the new ones
                    path.unlink()
            for path, moved in self._moved.items():
                shutil.move(moved, path)
            self._aside.rmdir()
            self._aside = self.claimed = None


def write_together(folder: Path, files: dict[str, bytes], outdated: Sequence[Path] = ()) -> None:
    """Either every file is written whole and the outdated ones go, or nothing changes."""
    with contextlib.ExitStack() as drafts:
        for name, data in files.items():
            try:
                drafts.enter_context(draft_of(folder / name)).write_bytes(data)
            except OSError as error:
                raise RunError(f"cannot write to {folder / name}: {error.strerror}") from None
        with uninterrupted():
            for path in outdated:
                path.unlink()
            drafts.close()


def _new_folder(name: str) -> Path:
    stem = re.sub(r"[^\w-]+", "_", name)[:40] + time.strftime("-%Y%m%d-%H%M%S")
    Path("runs").mkdir(exist_ok=True)
    for attempt in count(1):
        folder = Path("runs", stem if attempt == 1 else f"{stem}-{attempt}")
        with contextlib.suppress(FileExistsError):
            folder.mkdir()
            break
    return folder
