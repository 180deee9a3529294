"""finished.jsonl: a line for each finished run, from which a sweep goes on. See docs/reference/results.md."""

from array import array
from pathlib import Path

import msgspec
from msgspec import Struct

from swarmcbf.coordinator.sweeps.plan import Plan
from swarmcbf.coordinator.trials.crew import DIED
from swarmcbf.coordinator.trials.trial import Result
from swarmcbf.scenarios.errors import InputError

JOURNAL = "finished.jsonl"
FORMAT = 1


class _Entry(Struct):
    format: int
    cell: str
    seed: int
    result: Result


class Journal:
    """Results stay on the disk, so that a sweep's memory does not grow with them."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._digests = [cell.digest(plan.onboard) for cell in plan.cells]
        self._offsets = array("q", [-1]) * len(plan)

    def take_over(self, path: Path) -> None:
        """Finds the runs that an earlier start has finished. A line that was cut short is passed over.

        So is a run whose process died, since the machine may have been the cause.
        """
        cells = {digest: place for place, digest in enumerate(self._digests)}
        seeds = {seed: place for place, seed in enumerate(self._plan.seeds)}
        with path.open("rb") as file:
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
                    raise InputError(
                        f"{path.parent} holds runs that are not of this sweep: the scenario or your code has changed, "
                        "values or seeds are left out, or larger robots have changed the scenes. Choose another "
                        "folder, or give --overwrite (in Python, overwrite=True)"
                    )
                if entry.result.error != DIED:
                    self._offsets[cells[entry.cell] * len(seeds) + seeds[entry.seed]] = file.tell() - len(line)

    def open(self, path: Path) -> None:
        self._file = path.open("a+b")
        if self._file.tell():
            self._file.seek(-1, 2)
            self._file.write(b"\n" * (self._file.read(1) != b"\n"))

    def close(self) -> None:
        self._file.close()

    def has(self, number: int) -> bool:
        return self._offsets[number] >= 0

    @property
    def missing(self) -> int:
        return self._offsets.count(-1)

    def add(self, number: int, result: Result) -> None:
        entry = _Entry(FORMAT, self._digests[number // len(self._plan.seeds)], self._plan.run(number)[1], result)
        line = msgspec.json.encode(entry) + b"\n"
        self._file.write(line)
        self._file.flush()
        self._offsets[number] = self._file.tell() - len(line)

    def result(self, number: int) -> Result:
        self._file.seek(self._offsets[number])
        return msgspec.json.decode(self._file.readline(), type=_Entry).result
