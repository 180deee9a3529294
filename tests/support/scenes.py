"""Short ways to build and run scenarios."""

import json
from pathlib import Path

import numpy as np
import tomli
import tomli_w

from swarmcbf.agents.block import Block
from swarmcbf.agents.dispatch.sensors import Sensors
from swarmcbf.agents.goals.navigator import first_targets
from swarmcbf.agents.plants.connection import PlantConnection
from swarmcbf.coordinator.engines.base import RunOptions
from swarmcbf.coordinator.engines.choice import prepare_engine
from swarmcbf.coordinator.engines.inline import InlineEngine
from swarmcbf.coordinator.records.results.folder import ResultFolder
from swarmcbf.coordinator.records.results.saved_run import run_into
from swarmcbf.coordinator.run.lifecycle import simulate
from swarmcbf.coordinator.scoring import control_step as control_steps
from swarmcbf.coordinator.scoring.observers import Observer
from swarmcbf.protocol.wire.messages import Outcome
from swarmcbf.scenarios.files.generation.new_scenes import generate
from swarmcbf.scenarios.files.loading import build_scenario
from swarmcbf.scenarios.schema import Body
from swarmcbf.scenarios.swarm import Swarm

DATA = Path(__file__).parents[1] / "data"
ROOT = Path(__file__).parents[2]
PAPER_ONLY = {"guard": False, "unstick": False}
REPORTED = Outcome.__struct_fields__  # the fields of a decision that a robot reports


def reference(name):
    return json.loads((DATA / f"{name}.json").read_text())


def reading_at(swarm, states, step=0, **sensed):
    """With the targets that a run would give."""
    reading = Sensors(swarm).reading(step, states, **sensed)
    reading.request = first_targets(Block.whole(swarm), states)
    return reading


def swarm_of(tables):
    return Swarm(build_scenario(tables))


def circle(robots, mixed=False, size=None, **control):
    tables = tomli.loads(generate("circle", robots, Body(), size, None, 0))
    for robot in tables["robots"][robots // 2 :] if mixed else []:
        robot["max_accel"] = 10.0
    return tables | {"control": control}


def scattered(robots, seed, size=None, **control):
    return tomli.loads(generate("random", robots, Body(), size, None, seed)) | {"control": control}


def chained(**control):
    """Five robots in two overlapping chains. Their goals lie beyond what the groups allow."""
    starts = [[-2, 0], [-1, 0.2], [0, 0], [1, -0.2], [2, 0]]
    return {
        "robots": [{"start": start, "goal": [4 * start[0], 3 * start[0]]} for start in starts],
        "groups": [
            {"members": [0, 1, 2, 3], "links": [[0, 1], [1, 2], [2, 3]], "distance": 2.0},
            {"members": [4, 3, 2], "links": [[4, 3], [3, 2]], "distance": 1.5},
        ],
        "control": control,
    }


def reference_state(case, **control):
    return {
        "robots": case["robots"],
        "barrier": case["barrier"],
        "network": {"sensing_range": 100},
        "control": PAPER_ONLY | control,
    }


def first_step(tables):
    swarm = swarm_of(tables)
    return control_steps.first_step(swarm, InlineEngine(swarm))


class Log(Observer):
    def __init__(self):
        self.control_steps = []

    def add(self, control_step):
        self.control_steps.append(control_step)

    @property
    def states(self):
        return np.array([control_step.reading.states for control_step in self.control_steps])

    @property
    def inputs(self):
        return np.array([control_step.inputs for control_step in self.control_steps])


PATIENT = {"network": {"timeout": 30}}


def patient(tables, engine):
    """On a busy machine, a robot process that is merely slow must not count as silent."""
    return swarm_of(
        tables if engine == "inline" else tables | {"network": tables.get("network", {}) | PATIENT["network"]}
    )


def run(tables, engine="inline"):
    swarm, log = patient(tables, engine), Log()
    return simulate(swarm, prepare_engine(swarm, engine), [log]), log


def record(tables, folder, engine="inline"):
    """Runs with a trace, and returns its path."""
    swarm = patient(tables, engine)
    folder.mkdir(exist_ok=True)
    options = RunOptions(record=True)
    prepared = prepare_engine(swarm, engine, options)
    run_into(ResultFolder(folder, "", ()), PlantConnection(swarm), prepared, options, report=False)
    return folder / "trace.mcap"


def save(tables, folder, name="scene.toml"):
    path = Path(folder) / name
    path.write_text(tomli_w.dumps(tables), encoding="utf-8")
    return path
