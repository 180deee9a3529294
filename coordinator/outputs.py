"""The folder of a run, and the tables in it."""

import contextlib
import os
import re
import time
from itertools import count
from pathlib import Path

import msgspec
import numpy as np

from swarmcbf.coordinator.loop import Observer
from swarmcbf.coordinator.moment import Moment
from swarmcbf.coordinator.summary import Summary
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.swarm import Swarm

REPORT_FILES = ("report.html", "paths.png", "snapshots.png", "clearance.png", "slack.png", "rounds.png")
RUN_FILES = ("summary.json", "trajectory.csv", "steps.csv", "trace.mcap", "animation.gif", *REPORT_FILES)
STEP_COLUMNS = "t,rho_sum_first,rho_sum,rounds,converged,certified,worst_violation,guard_interventions,messages"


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


def as_json(document: object) -> str:
    return msgspec.json.format(msgspec.json.encode(document), indent=2).decode() + "\n"


class Tables(Observer):
    """trajectory.csv and steps.csv, written as the run goes, and summary.json at its end."""

    def __init__(self, swarm: Swarm, folder: Path) -> None:
        self._swarm, self._folder = swarm, folder
        self._trajectory = (folder / "trajectory.csv").open("x", encoding="utf-8", newline="")
        self._steps = (folder / "steps.csv").open("x", encoding="utf-8", newline="")
        self._trajectory.write(",".join(("t", "robot", *swarm.model.state_names, *swarm.model.input_names)) + "\n")
        self._steps.write(STEP_COLUMNS + "\n")

    def add(self, moment: Moment) -> None:
        decision, t = moment.answers.decision, round(moment.scene.step * self._swarm.scenario.dt, 12)
        self._write_states(t, moment.scene.states, moment.inputs)
        self._steps.write(
            f"{t},{decision.rho_first.sum()},{decision.rho_last.sum()},{decision.rounds.max()},"
            f"{int(decision.converged.all())},{int(decision.certified.all())},{moment.worst_violation},"
            f"{decision.guarded.sum()},{moment.answers.messages}\n"
        )
        self._steps.flush()

    def finish(self, states: Floats, summary: Summary) -> None:
        with self._trajectory, self._steps:
            self._write_states(summary.time, states, np.zeros_like(self._swarm.limits))
        (self._folder / "summary.json").write_text(as_json(summary), encoding="utf-8")

    def _write_states(self, t: float, states: Floats, inputs: Floats) -> None:
        # JSON gives the shortest digits that read back exactly, faster than repr. Adding 0 turns −0 to 0.
        rows = msgspec.json.encode((np.hstack([states, inputs]) + 0.0).tolist()).decode()[2:-2].split("],[")
        self._trajectory.write("".join(f"{t},{name},{row}\n" for name, row in zip(self._swarm.ids, rows, strict=True)))
        self._trajectory.flush()
