"""A swarm whose agents are started by hand, on any machines."""

import contextlib
from collections.abc import Iterator

from swarmcbf.coordinator.engine import Wishes
from swarmcbf.coordinator.hub import Hub
from swarmcbf.coordinator.remote import RemoteEngine
from swarmcbf.protocol.addresses import is_local
from swarmcbf.protocol.sockets import Security
from swarmcbf.scenarios.errors import RunError, name_some
from swarmcbf.scenarios.swarm import Swarm


@contextlib.contextmanager
def open_hub(swarm: Swarm, address: str, security: Security, wishes: Wishes) -> Iterator[Hub]:
    """Apart from `joined_swarm`, so that a bad address is refused before any results are replaced."""
    hub = Hub(swarm, address, security, wishes)
    try:
        yield hub
    finally:
        hub.close(completed=False)


@contextlib.contextmanager
def joined_swarm(swarm: Swarm, hub: Hub, wishes: Wishes, wait: float, allow_missing: bool) -> Iterator[RemoteEngine]:
    completed = False
    try:
        _await_agents(swarm, hub, wishes, wait, allow_missing)
        yield RemoteEngine(swarm, hub, wishes.realtime)
        completed = True
    finally:
        hub.close(completed)


def _await_agents(swarm: Swarm, hub: Hub, wishes: Wishes, wait: float, allow_missing: bool) -> None:
    def announce(robot: int) -> None:
        absent, seat = [swarm.ids[other] for other in hub.roster.absent()], hub.roster.seats[robot]
        rest = f"waiting for {name_some(absent)}" if absent else "all are here"
        wishes.notify(f"robot {swarm.ids[robot]} joined from {seat.address!r}, with the {seat.solver!r} solver; {rest}")

    wishes.notify(f"listening on {hub.address} for {name_some(swarm.ids)}")
    hub.on_join = announce
    if absent := [swarm.ids[robot] for robot in hub.gather(wait)]:
        problem = f"these robots did not join within {wait:g} s: {name_some(absent, most=100)}"
        if not allow_missing or len(absent) == swarm.size:
            cure = "" if len(absent) == swarm.size else ", or pass --allow-missing to treat them as parked"
            raise RunError(f"{problem}. Start their agents{cure}")
        wishes.notify(f"{problem}. They count as parked, and may still join")
    if len({is_local(seat.address) for seat in hub.roster.seats if seat.ready}) > 1:
        wishes.notify("warning: some agents listen on loopback, where the others cannot reach them; give those --bind")
