"""Opens an engine by name."""

import contextlib
from contextlib import AbstractContextManager

from swarmcbf.coordinator.engine import Engine
from swarmcbf.coordinator.inline import InlineEngine
from swarmcbf.coordinator.launcher import check_launchable, local_swarm
from swarmcbf.scenarios.errors import InputError, suggest
from swarmcbf.scenarios.swarm import Swarm

ENGINES = ("processes", "inline")


def check_engine(swarm: Swarm, name: str) -> None:
    if name not in ENGINES:
        raise InputError(f"unknown engine {name!r}; {suggest(name, ENGINES)}")
    if name == "processes":
        check_launchable(swarm)


def prepare_engine(swarm: Swarm, name: str, record: bool = False) -> AbstractContextManager[Engine]:
    """Refuses at once what the engine cannot run. No process starts before the result is entered."""
    check_engine(swarm, name)
    return contextlib.nullcontext(InlineEngine(swarm, record)) if name == "inline" else local_swarm(swarm, record)
