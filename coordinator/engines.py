"""Opens an engine by name."""

import contextlib
from contextlib import AbstractContextManager

from swarmcbf.coordinator.engine import Engine, Wishes
from swarmcbf.coordinator.faulty import FaultyEngine
from swarmcbf.coordinator.inline import InlineEngine
from swarmcbf.coordinator.launcher import check_launchable, local_swarm
from swarmcbf.scenarios.errors import InputError, suggest
from swarmcbf.scenarios.schema import Faults
from swarmcbf.scenarios.swarm import Swarm

ENGINES = ("processes", "inline")


def check_engine(swarm: Swarm, name: str) -> None:
    if name not in ENGINES:
        raise InputError(f"unknown engine {name!r}; {suggest(name, ENGINES)}")
    if name == "processes":
        check_launchable(swarm)


def prepare_engine(swarm: Swarm, name: str, wishes: Wishes | None = None) -> AbstractContextManager[Engine]:
    """Refuses at once what the engine cannot run. No process starts before the result is entered."""
    wishes = wishes or Wishes()
    check_engine(swarm, name)
    if name == "processes":
        return local_swarm(swarm, wishes)
    if wishes.realtime:
        raise InputError("real time needs robots that can be late; use the engine processes")
    kind = InlineEngine if swarm.scenario.faults == Faults() else FaultyEngine
    return contextlib.nullcontext(kind(swarm, wishes.record))
