"""The scenes that the benchmarks run."""

import math
from collections.abc import Sequence
from typing import Any

import tomli

from swarmcbf.coordinator.engines.choice import prepare_engine
from swarmcbf.coordinator.run.lifecycle import simulate
from swarmcbf.coordinator.scoring.control_step import ControlStep
from swarmcbf.coordinator.scoring.observers import Observer
from swarmcbf.coordinator.scoring.summary import Summary
from swarmcbf.scenarios.files.generation.new_scenes import generate
from swarmcbf.scenarios.files.loading import build_scenario
from swarmcbf.scenarios.files.reading import read_tables
from swarmcbf.scenarios.schema import Body
from swarmcbf.scenarios.swarm import Swarm

DENSITY = 16  # robots per m², as in the built-in crowd

Tables = dict[str, Any]


def swap(robots: int, mixed: bool, size: float | None = None) -> Tables:
    tables = tomli.loads(generate("circle", robots, Body(), size, None, 0))
    if mixed:
        for robot in tables["robots"][robots // 2 :]:
            robot["max_accel"] = 10.0
    return tables | {"duration": 120}


def forty(seed: int) -> Tables:
    return tomli.loads(generate("random", 40, Body(), 10, 1, seed))


def crowd(seed: int, robots: int = 1024, side: float = 8.0) -> Tables:
    placed = tomli.loads(generate("random", robots, Body(radius=0.05), side, 0.2, seed))["robots"]
    return read_tables("crowd") | {"robots": placed}


def swarm_of(tables: Tables, **control: Any) -> Swarm:
    return Swarm(build_scenario(tables | {"control": tables.get("control", {}) | control}))


def run(swarm: Swarm, engine: str = "inline", observers: Sequence[Observer] = ()) -> Summary:
    return simulate(swarm, prepare_engine(swarm, engine), observers)


class Log(Observer):
    def __init__(self) -> None:
        self.control_steps: list[ControlStep] = []

    def add(self, control_step: ControlStep) -> None:
        self.control_steps.append(control_step)


def dense(robots: int, steps: int) -> Swarm:
    tables = crowd(0, robots, math.sqrt(robots / DENSITY))
    return swarm_of(tables | {"duration": steps * tables["dt"], "network": {"sensing_range": 0.6}})


def step_time(swarm: Swarm, engine: str) -> float:
    return (run(swarm, engine).step_time_ms.median or math.nan) / 1000
