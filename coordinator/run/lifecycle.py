"""A coordinated run from its start to its shutdown."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import partial

from swarmcbf.agents.plants.connection import PlantConnection
from swarmcbf.agents.plants.lifecycle import control_and_stop, run_and_finish
from swarmcbf.coordinator.engines.base import Engine, RunOptions
from swarmcbf.coordinator.run.loop import Loop
from swarmcbf.coordinator.scoring.observers import Observer, Observers
from swarmcbf.coordinator.scoring.summary import Summary
from swarmcbf.protocol.endings import Ending
from swarmcbf.scenarios.swarm import Swarm


def simulate(
    swarm: Swarm,
    engine: AbstractContextManager[Engine],
    observers: Sequence[Observer] = (),
    plant: PlantConnection | None = None,
    options: RunOptions | None = None,
) -> Summary:
    connection = plant or PlantConnection(swarm)
    loop = Loop(connection, Observers(observers), options or RunOptions())

    def run() -> Ending:
        with engine as running:
            return control_and_stop(connection, partial(loop.control, running), partial(loop.brake, running))

    return run_and_finish(run, loop.finish)
