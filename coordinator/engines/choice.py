"""Opens an engine by name."""

import contextlib
from collections.abc import Iterator
from contextlib import AbstractContextManager

from swarmcbf.agents.negotiation.relay import check_relayed_values
from swarmcbf.coordinator.engines.base import Engine, RunOptions
from swarmcbf.coordinator.engines.fault_simulator import FaultSimulator
from swarmcbf.coordinator.engines.inline import InlineEngine
from swarmcbf.coordinator.engines.lockstep import LockstepEngine
from swarmcbf.coordinator.engines.network.hub import Hub
from swarmcbf.coordinator.engines.network.launcher import check_launchable, launched
from swarmcbf.coordinator.engines.real_time import RealTimeEngine
from swarmcbf.scenarios.errors import InputError, suggest
from swarmcbf.scenarios.files.onboard import refuse_onboard_faults
from swarmcbf.scenarios.schema import Faults
from swarmcbf.scenarios.swarm import Swarm

ENGINES = ("processes", "inline")


def check_engine_name(name: str) -> None:
    if name not in ENGINES:
        raise InputError(f"unknown engine {name!r}; {suggest(name, ENGINES)}")


def check_engine(swarm: Swarm, name: str) -> None:
    check_engine_name(name)
    refuse_onboard_faults(swarm.scenario)
    if name == "processes":
        check_launchable(swarm)


def prepare_engine(swarm: Swarm, name: str, options: RunOptions | None = None) -> AbstractContextManager[Engine]:
    """Refuses at once what the engine cannot run. No process starts before the result is entered."""
    options = options or RunOptions()
    check_engine(swarm, name)
    if name == "processes":
        return _local_swarm(swarm, options)
    if options.realtime:
        raise InputError("real time needs a process for each robot; use --engine processes")
    kind = InlineEngine if swarm.scenario.faults == Faults() else FaultSimulator
    if swarm.scenario.control.method == "stream":
        check_relayed_values(swarm, "or use another control.method")
    elif options.record or kind is FaultSimulator:
        check_relayed_values(swarm, "or run without a trace and without faults")
    return contextlib.nullcontext(kind(swarm, options.record))


def remote_engine(swarm: Swarm, hub: Hub, options: RunOptions) -> Engine:
    return RealTimeEngine(swarm, hub, options.warn) if options.realtime else LockstepEngine(swarm, hub)


@contextlib.contextmanager
def _local_swarm(swarm: Swarm, options: RunOptions) -> Iterator[Engine]:
    with launched(swarm, options.record, options.notify) as (hub, _):
        yield remote_engine(swarm, hub, options)
