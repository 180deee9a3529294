"""A run's tables and its summary, as files."""

from contextlib import closing
from pathlib import Path

import msgspec
import numpy as np

from swarmcbf.agents.tracking.base import Observation
from swarmcbf.coordinator.records.results.folder import write_together
from swarmcbf.coordinator.scoring.control_step import ControlStep
from swarmcbf.coordinator.scoring.observers import Finish, Observer
from swarmcbf.protocol.documents import as_json
from swarmcbf.protocol.trace.parts import Parts, new_files
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.swarm import Swarm

STEP_COLUMNS = "t,rho_sum_first,rho_sum,rounds,converged,certified,worst_violation,guard_interventions,messages"


class _Table:
    """Each of its parts begins with the columns' names."""

    def __init__(self, path: Path, columns: str, bound: int | None) -> None:
        self._parts = Parts(new_files(path), bound)
        self._heading = f"{columns}\n".encode()
        self._parts.file.write(self._heading)

    def write(self, rows: str) -> None:
        if self._parts.is_due(self._parts.file.tell()):
            self._parts.roll()
            self._parts.file.write(self._heading)
        self._parts.file.write(rows.encode())
        self._parts.file.flush()

    def close(self) -> None:
        self._parts.close()


class Tables(Observer):
    """trajectory.csv and steps.csv, written as the run goes, and summary.json at its end."""

    def __init__(self, swarm: Swarm, folder: Path, bound: int | None) -> None:
        self._swarm, self._folder = swarm, folder
        names = swarm.state_columns.names
        references = [f"ref_{name}" for name in names] if swarm.trackers else []
        columns = ",".join(("t", "robot", *names, *swarm.input_columns.names, *references))
        self._trajectory = _Table(folder / "trajectory.csv", columns, bound)
        self._steps = _Table(folder / "steps.csv", STEP_COLUMNS, bound)

    def add(self, control_step: ControlStep) -> None:
        decision, t = control_step.responses.decision, round(control_step.reading.step * self._swarm.scenario.dt, 12)
        self._write_states(t, control_step.observation, control_step.commands)
        self._steps.write(
            f"{t},{decision.rho_first.sum()},{decision.rho_last.sum()},{decision.rounds.max()},"
            f"{int(decision.converged.all())},{int(decision.certified.all())},{control_step.worst_violation},"
            f"{decision.guarded.sum()},{control_step.responses.messages}\n"
        )

    def finish(self, end: Finish) -> None:
        with closing(self._trajectory), closing(self._steps):
            self._write_states(end.summary.time, end.observation, np.zeros_like(self._swarm.limits))
        write_together(self._folder, {"summary.json": as_json(end.summary).encode()})

    def _write_states(self, t: float, observation: Observation, inputs: Floats) -> None:
        swarm = self._swarm
        parts = [(swarm.state_columns, observation.bodies), (swarm.input_columns, inputs)]
        if swarm.trackers:
            parts.append((swarm.state_columns, observation.states))
        columns = [layout.shown(values, swarm.start, blank=np.nan) for layout, values in parts]
        # JSON gives the shortest digits that read back exactly, faster than repr. Adding 0 turns −0 to 0.
        table = msgspec.json.encode((observation.blanked(np.hstack(columns)) + 0.0).tolist()).decode()
        rows = table.replace("null", "").removeprefix("[[").removesuffix("]]").split("],[")
        self._trajectory.write("".join(f"{t},{name},{row}\n" for name, row in zip(self._swarm.ids, rows, strict=True)))
