"""Running and verifying from Python."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from swarmcbf.agents.onboard.membership import Membership
from swarmcbf.agents.plants.base import Plant
from swarmcbf.agents.plants.connection import connected
from swarmcbf.agents.verification.inputs import Controller
from swarmcbf.coordinator.control_step import ControlStep
from swarmcbf.coordinator.engines.base import RunOptions
from swarmcbf.coordinator.engines.choice import prepare_engine
from swarmcbf.coordinator.lifecycle import simulate
from swarmcbf.coordinator.observers import Finish, Observer
from swarmcbf.coordinator.onboard.local_fleet import local_fleet
from swarmcbf.coordinator.onboard.watching import Watch
from swarmcbf.coordinator.results.folder import ONBOARD_RUN_FILES, RUN_FILES, ResultFolder
from swarmcbf.coordinator.results.notices import LateInputNotices, StartCheck, robot_notices
from swarmcbf.coordinator.results.saved_run import records_by_default, run_into, watch_into
from swarmcbf.coordinator.scoring.summary import Summary
from swarmcbf.coordinator.verification.certificate import Certificate
from swarmcbf.coordinator.verification.certify import certify
from swarmcbf.coordinator.verification.placement import MOST_WORKERS, Placement
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.constraints.domain import with_domain
from swarmcbf.scenarios.errors import InputError, ignore, whole_number
from swarmcbf.scenarios.files.advisories import scenario_warnings
from swarmcbf.scenarios.files.loading import rechecked
from swarmcbf.scenarios.files.onboard import for_onboard
from swarmcbf.scenarios.schema import Scenario
from swarmcbf.scenarios.swarm import Swarm


@dataclass(frozen=True)
class Run:
    summary: Summary
    states: Floats  # (steps + 1, robots, state), dt apart: the bodies', or NaN while absent
    inputs: Floats  # (steps, robots, input)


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
) -> Run:
    """Runs a swarm on this machine. With `out`, it writes what `swarmcbf run` writes, and replaces nothing."""
    if not isinstance(plant, Plant | None):
        raise InputError(f"plant must be a swarmcbf.Plant, not a {type(plant).__name__}")
    with connected(
        lambda: Swarm(for_onboard(rechecked(scenario)) if onboard else rechecked(scenario)), plant
    ) as bodies:
        if not isinstance(out, str | os.PathLike | None):
            raise InputError(f"out must be the path of a folder, not a {type(out).__name__}")
        if onboard and plant:
            raise InputError("on board each robot has a plant of its own; use swarmcbf run --onboard --plant")
        swarm, history = bodies.swarm, _History()
        observers = [history, StartCheck(swarm, warnings.warn), *robot_notices(swarm, warnings.warn, ignore)]
        observers += [LateInputNotices(swarm, warnings.warn)] * (realtime or (onboard and engine == "processes"))
        for message in scenario_warnings(swarm):
            warnings.warn(message, stacklevel=2)
        options = RunOptions(out is not None and records_by_default(swarm, engine), realtime, warn=warnings.warn)
        files = ONBOARD_RUN_FILES if onboard else RUN_FILES
        folder = None if out is None else ResultFolder(Path(out), scenario.name, files)
        if onboard:
            summary = _run_onboard(Membership(swarm), engine, folder, options, observers)
        elif folder:
            summary = run_into(folder, bodies, prepare_engine(swarm, engine, options), options, observers)
        else:
            summary = simulate(swarm, prepare_engine(swarm, engine, options), observers, bodies, options)
    states, inputs = np.array(history.states), np.reshape(history.inputs, (-1, *swarm.limits.shape))
    return Run(summary, swarm.state_columns.shown(states, swarm.start), swarm.input_columns.shown(inputs, swarm.start))


def _run_onboard(
    membership: Membership, engine: str, folder: ResultFolder | None, options: RunOptions, observers: list[Observer]
) -> Summary:
    open_fleet = local_fleet(membership, engine, options.realtime)
    if folder:
        return watch_into(folder, membership, open_fleet, options, observers)
    with open_fleet(options, Path) as fleet:
        return Watch(membership.terms, fleet, observers, options).run()


def verify(
    scenario: Scenario,
    *,
    samples: int | None = None,
    controller: Controller | str | None = None,
    engine: str = "inline",
    workers: int | None = None,
) -> Certificate:
    """Certifies the scenario's controller, or a function from all robots' states to their inputs."""
    swarm = Swarm(with_domain(rechecked(scenario, [] if samples is None else [f"verification.samples={samples}"])))
    placement = Placement(engine, None if workers is None else whole_number("workers", workers, 1, MOST_WORKERS))
    placement.check(swarm, controller)
    return certify(swarm, controller, placement)
