"""Where the peers of an on-board swarm listen."""

from swarmcbf.agents.onboard.membership import Membership
from swarmcbf.protocol.wire.addresses import (
    host_and_port,
    inbox_toward,
    is_ipc,
    is_local,
    is_wildcard,
    resolved,
    without_wildcard,
)
from swarmcbf.protocol.wire.sockets import Security
from swarmcbf.scenarios.errors import InputError, name_some, naming

EXAMPLE = 'witnesses = { a = "10.0.0.11:5600", b = "10.0.0.12:5600", c = "10.0.0.13:5600" }'


def resolve_witnesses(membership: Membership) -> None:
    """For peers that are started by hand. Names are looked up once, since a look-up may take seconds."""
    names = membership.names
    if missing := [names[peer] for peer, address in membership.addresses.items() if not address.strip()]:
        raise InputError(
            f"onboard.witnesses: robots that start by themselves need the address of each witness, here "
            f"{name_some(missing)}. Under [onboard], write for example {EXAMPLE}"
        )
    for peer, address in membership.addresses.items():
        with naming(f"onboard.witnesses.{names[peer]}"):
            address = membership.addresses[peer] = resolved(address)
            if not is_ipc(address) and (is_wildcard(address) or not host_and_port(address)[1]):
                raise InputError(f"nobody can connect to {address}; give the machine's own address, and a port")
    if len(set(membership.addresses.values())) < len(membership.addresses):
        raise InputError("onboard.witnesses: two have the same address; give each its own")


def bind_address(membership: Membership, peer: int, bind: str | None) -> str:
    """A witness listens where the scenario says, and any other robot on a free port toward the witnesses."""
    if bind:
        return resolved(bind)
    farthest = min(membership.addresses.values(), key=is_local)
    return membership.addresses.get(peer) or inbox_toward(farthest)


def reachable(membership: Membership, bound: str, advertise: str | None, security: Security) -> str:
    """The address that neighbours are told."""
    if advertise:
        security.check(advertise := resolved(advertise))
        return advertise
    return without_wildcard(bound, min(membership.addresses.values(), key=is_local))
