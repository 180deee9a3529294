"""finished.jsonl: a line for each finished run, from which a sweep goes on. See docs/reference/results.md."""

from array import array
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import msgspec
from msgspec import Struct

from swarmcbf.coordinator.experiments.sweeps.plan import SweepPlan
from swarmcbf.coordinator.experiments.trials.fingerprint import modules_digest
from swarmcbf.coordinator.experiments.trials.trial import TrialResult
from swarmcbf.protocol.wire.codec import RELEASE
from swarmcbf.scenarios.errors import InputError

JOURNAL = "finished.jsonl"
FORMAT = 1
START_AFRESH = "Choose another folder, or give --overwrite (in Python, overwrite=True)"
OTHER_RUNS = (
    "the scenario or your code has changed, values or seeds are left out, or larger robots have changed the scenes"
)
_LINE_START = b'{"format":'


class _Entry(Struct):
    format: int
    cell: str
    seed: int
    result: TrialResult
    version: str = "0.1.0"  # of swarmcbf
    modules: str = ""  # a digest of the user's modules


class Journal:
    """Results stay on the disk, so that a sweep's memory does not grow with them."""

    def __init__(self, plan: SweepPlan) -> None:
        self._plan = plan
        self._digests = [cell.digest(plan.onboard) for cell in plan.cells]
        self._offsets = array("q", [-1]) * len(plan)
        self._modules = modules_digest()
        self.modules_have_changed = False  # since the last line was written

    def take_over(self, file: BinaryIO, path: Path) -> None:
        """Finds the runs that an earlier start has finished. A line that was cut short is passed over.

        So is a run that raised an error or whose process died, since the cause may be gone.
        """
        cells = {cell.earlier_digest(self._plan.onboard): place for place, cell in enumerate(self._plan.cells)}
        cells |= {digest: place for place, digest in enumerate(self._digests)}
        seeds = {seed: place for place, seed in enumerate(self._plan.seeds)}
        self._file = file
        if not _LINE_START.startswith(file.readline(len(_LINE_START)).rstrip(b"\n")):
            raise InputError(f"{path} is not a sweep's journal. {START_AFRESH}")
        file.seek(0)
        while line := file.readline():
            try:
                entry = msgspec.json.decode(line, type=_Entry)
            except msgspec.ValidationError:
                entry = None
            except (msgspec.DecodeError, UnicodeError):
                continue
            if entry is None or entry.format != FORMAT:
                raise InputError(f"{path}: this swarmcbf reads sweeps of format {FORMAT} only")
            if entry.cell not in cells or entry.seed not in seeds:
                causes = OTHER_RUNS
                if entry.version == "0.1.0":  # whose digests took in its own source
                    causes += ". Since 0.1.0 made them, code that holds an object of swarmcbf also counts as changed"
                raise InputError(f"{path.parent} holds runs that are not of this sweep: {causes}. {START_AFRESH}")
            number = cells[entry.cell] * len(seeds) + seeds[entry.seed]
            self._offsets[number] = file.tell() - len(line) if entry.result.error is None else -1
            self.modules_have_changed = entry.modules not in ("", self._modules)

    def forget(self, numbers: Iterable[int]) -> None:
        """Their lines stay in the file, and later lines take their place."""
        for number in numbers:
            self._offsets[number] = -1

    def open(self, path: Path) -> None:
        self._file = path.open("a+b")
        if self._file.tell():
            self._file.seek(-1, 2)
            if self._file.read(1) != b"\n":
                self._file.write(b"\n")

    def close(self) -> None:
        self._file.close()

    def has(self, number: int) -> bool:
        return self._offsets[number] >= 0

    @property
    def missing(self) -> int:
        return self._offsets.count(-1)

    def add(self, number: int, result: TrialResult) -> None:
        cell, seed = self._digests[number // len(self._plan.seeds)], self._plan.run(number)[1]
        entry = _Entry(FORMAT, cell, seed, result, RELEASE, self._modules)
        line = msgspec.json.encode(entry) + b"\n"
        self._file.seek(0, 2)
        self._file.write(line)
        self._file.flush()
        self._offsets[number] = self._file.tell() - len(line)

    def result(self, number: int) -> TrialResult:
        return self._entry(number).result

    def _entry(self, number: int) -> _Entry:
        self._file.seek(self._offsets[number])
        return msgspec.json.decode(self._file.readline(), type=_Entry)

    def other_versions(self) -> set[str]:
        """Those of swarmcbf that made any of the runs."""
        return {self._entry(number).version for number in range(len(self._plan))} - {RELEASE}
