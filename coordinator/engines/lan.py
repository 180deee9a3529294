"""A swarm whose agents are started by hand, on any machines."""

import contextlib
from collections.abc import Iterator

from swarmcbf.coordinator.engines.base import Engine, RunOptions
from swarmcbf.coordinator.engines.choice import remote_engine
from swarmcbf.coordinator.engines.network.hub import Hub
from swarmcbf.protocol.wire.addresses import is_local
from swarmcbf.scenarios.errors import RunError, name_some
from swarmcbf.scenarios.swarm import Swarm


@contextlib.contextmanager
def joined_swarm(swarm: Swarm, hub: Hub, options: RunOptions, wait: float, allow_missing: bool) -> Iterator[Engine]:
    """The hub is opened beforehand, so that a bad address is refused before a plant is made."""
    with hub:
        _await_agents(swarm, hub, options, wait, allow_missing)
        yield remote_engine(swarm, hub, options)


def _await_agents(swarm: Swarm, hub: Hub, options: RunOptions, wait: float, allow_missing: bool) -> None:
    def announce(robot: int) -> None:
        awaited = [swarm.ids[other] for other in hub.roster.not_ready() if other not in swarm.absent_at_first]
        slot = hub.roster.slots[robot]
        rest = f"waiting for {name_some(awaited)}" if awaited else "all are here"
        options.notify(
            f"robot {swarm.ids[robot]} joined from {slot.address!r}, with the {slot.solver!r} solver; {rest}"
        )

    options.notify(f"listening on {hub.address} for {name_some(swarm.ids)}")
    hub.on_join = announce
    if awaited := [swarm.ids[robot] for robot in hub.gather(wait, but=swarm.absent_at_first)]:
        problem = f"these robots did not join within {wait:g} s: {name_some(awaited, most=100)}"
        some_joined = any(slot.ready for slot in hub.roster.slots)
        if not (allow_missing and some_joined):
            cure = ", or pass --allow-missing to treat them as parked" if some_joined else ""
            raise RunError(f"{problem}. Start their agents{cure}")
        options.notify(f"{problem}. They count as parked, and may still join")
    if len({is_local(slot.address) for slot in hub.roster.slots if slot.ready}) > 1:
        options.notify("warning: some agents listen on loopback, where the others cannot reach them; give those --bind")
