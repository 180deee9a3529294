"""One run from Python."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from swarmcbf.agents.navigation.users_controller import Controller, check_controller, steering
from swarmcbf.agents.plants.base import Plant
from swarmcbf.agents.plants.connection import connected
from swarmcbf.coordinator.engines.base import RunOptions
from swarmcbf.coordinator.engines.choice import prepare_engine
from swarmcbf.coordinator.onboard.local_fleet import local_fleet
from swarmcbf.coordinator.onboard.watching import watch
from swarmcbf.coordinator.records.results.folder import ONBOARD_RUN_FILES, RUN_FILES, ResultFolder
from swarmcbf.coordinator.records.results.notices import LateInputNotices, StartCheck, robot_notices
from swarmcbf.coordinator.records.results.saved_run import records_by_default, run_into, watch_into
from swarmcbf.coordinator.run.lifecycle import simulate
from swarmcbf.coordinator.scoring.control_step import ControlStep
from swarmcbf.coordinator.scoring.observers import Finish, Observer
from swarmcbf.coordinator.scoring.summary import Summary
from swarmcbf.coordinator.scoring.verdict import in_words
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.compiling.loops import load_loops
from swarmcbf.scenarios.errors import InputError, ignore
from swarmcbf.scenarios.files.advisories import scenario_warnings
from swarmcbf.scenarios.files.loading import rechecked
from swarmcbf.scenarios.files.onboard import for_run
from swarmcbf.scenarios.schema import Scenario
from swarmcbf.scenarios.swarm import Swarm


@dataclass(frozen=True, repr=False)
class Run:
    """What `run` gives: the summary, and the whole motion in SI units.

    `states` is (steps + 1, robots, state), and `times`, `ids` and `columns` label its three axes. `inputs` is
    (steps, robots, input).

    >>> run = swarmcbf.run(swarmcbf.load_scenario("paper-swap", {"duration": 0.1}))
    >>> run.states.shape, run.columns, float(run.times[-1])
    ((6, 10, 4), ('x', 'y', 'vx', 'vy'), 0.1)
    """

    summary: Summary
    states: Floats  # (steps + 1, robots, state), dt apart: the bodies', or NaN while absent
    inputs: Floats  # (steps, robots, input)
    times: Floats  # (steps + 1,): of the states, in s
    ids: tuple[str, ...]  # of the robots
    columns: tuple[str, ...]  # of a state, such as x, y, vx, vy

    def __repr__(self) -> str:
        arrays = {"states": f"{self.states.shape}: {', '.join(self.columns)}", "inputs": str(self.inputs.shape)}
        return in_words(self.summary, arrays).rstrip()


class _History(Observer):
    def __init__(self) -> None:
        self.states: list[Floats] = []
        self.inputs: list[Floats] = []

    def add(self, control_step: ControlStep) -> None:
        self.states.append(control_step.observation.blanked(control_step.observation.bodies))
        self.inputs.append(control_step.commands)

    def finish(self, end: Finish) -> None:
        self.states.append(end.observation.blanked(end.observation.bodies))


def run(
    scenario: Scenario,
    *,
    engine: str = "inline",
    out: str | Path | None = None,
    plant: Plant | None = None,
    realtime: bool = False,
    onboard: bool = False,
    controller: Controller | str | None = None,
    overwrite: bool = False,
) -> Run:
    """Runs a swarm on this machine. With `out`, it writes what `swarmcbf run` writes.

    `engine` is "inline" or "processes". `plant` takes the place of the simulation, and `controller` that of our
    navigation and negotiation. A collision or a missed goal is no error, so look at `summary.success`.
    Raises InputError for what cannot be run, and RunError if the swarm cannot go on.

    >>> swarmcbf.run(swarmcbf.load_scenario("paper-swap")).summary.success
    True
    """

    def checked_swarm() -> Swarm:
        check_controller(controller)
        return Swarm(for_run(rechecked(scenario), onboard, controller is not None))

    if not isinstance(plant, Plant | None):
        raise InputError(f"plant must be a swarmcbf.Plant, not a {type(plant).__name__}")
    with connected(checked_swarm, plant) as bodies:
        out = folder_path(out)
        if onboard and plant:
            raise InputError("on board each robot has a plant of its own; use swarmcbf run --onboard --plant")
        if plant:  # its robots may move in real time
            load_loops()
        swarm, history = bodies.swarm, _History()
        observers = [history, StartCheck(swarm, warnings.warn), *robot_notices(swarm, warnings.warn, ignore)]
        if realtime or (onboard and engine == "processes"):
            observers.append(LateInputNotices(swarm, warnings.warn))
        for message in scenario_warnings(swarm):
            warnings.warn(message, stacklevel=2)
        record = out is not None and records_by_default(swarm, engine)
        options = RunOptions(record, realtime, warn=warnings.warn, controller=steering(controller, swarm))
        files = ONBOARD_RUN_FILES if onboard else RUN_FILES
        folder = None if out is None else ResultFolder(out, scenario.name, files, overwrite)
        if onboard and folder:
            summary = watch_into(swarm, local_fleet(swarm, engine, realtime), folder, options, observers)
        elif onboard:
            summary = watch(local_fleet(swarm, engine, realtime), observers, options)
        elif folder:
            summary = run_into(folder, bodies, prepare_engine(swarm, engine, options), options, observers)
        else:
            summary = simulate(swarm, prepare_engine(swarm, engine, options), observers, bodies, options)
    states, inputs = np.array(history.states), np.reshape(history.inputs, (-1, *swarm.limits.shape))
    states, inputs = swarm.state_columns.shown(states, swarm.start), swarm.input_columns.shown(inputs, swarm.start)
    times = (np.arange(len(states), dtype=np.float64) * swarm.scenario.dt).round(12)
    return Run(summary, states, inputs, times, swarm.ids, swarm.state_columns.names)


def folder_path(out: object) -> Path | None:
    if not isinstance(out, str | os.PathLike | None):
        raise InputError(f"out must be the path of a folder, not a {type(out).__name__}")
    return None if out is None else Path(out)
