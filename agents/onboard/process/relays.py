"""When directions and telemetry go by way of a witness. It has no I/O and no clock.

A robot with a lease reaches a majority of the witnesses, and they answer over its own connections. So the coordinator
reaches it through them, even if the robot's address has changed or a firewall hides it.
"""

import math

from swarmcbf.agents.onboard.membership import Membership
from swarmcbf.protocol.wire.onboard import Directions, Message, Telemetry

LASTS = 0.5  # leases: how long a way counts as open after a message came by it, and the time between searches


class Relays:
    def __init__(self, membership: Membership) -> None:
        self._witnesses = membership.witnesses
        self._lasts = LASTS * membership.terms.lease
        self._heard_directly: dict[int, float] = {}
        self._heard_through: dict[int, tuple[int, float]] = {}  # which witness, and when
        self._searched: dict[int, float] = {}

    def note_direct(self, peer: int, now: float) -> None:
        self._heard_directly[peer] = now

    def note_relayed(self, peer: int, witness: int, now: float) -> None:
        self._heard_through[peer] = witness, now

    def witnesses_for(self, peer: int, message: Message, now: float) -> list[int]:
        """Those that are to pass on a message. Only directions and telemetry ever take that way."""
        if not isinstance(message, Directions | Telemetry):
            return []
        if now - self._heard_directly.get(peer, -math.inf) < self._lasts:
            return []
        witness, when = self._heard_through.get(peer, (0, -math.inf))
        if now - when < self._lasts:
            return [witness]
        if not isinstance(message, Directions):
            return []
        if not message.orders and now - self._searched.get(peer, -math.inf) < self._lasts:
            return []
        self._searched[peer] = now
        return [witness for witness in self._witnesses if witness != peer]
