"""Whether robots' wall clocks agree well enough to put their traces together. No claim is seen before it is made."""

import contextlib
import math

from swarmcbf.agents.onboard.membership import Membership
from swarmcbf.protocol.claims import Echo
from swarmcbf.protocol.wire.codec import BadMessageError
from swarmcbf.protocol.wire.onboard import Telemetry, decode_stored
from swarmcbf.scenarios.errors import InputError

SAMPLED = 5  # one claim in this many

Version = tuple[int, int]  # a process's tag, and the number of its claim


class ClockCheck:
    def __init__(self, membership: Membership) -> None:
        self._membership = membership
        self._made: dict[Version, tuple[float, int]] = {}  # when, and by whom
        self._seen: dict[Version, tuple[float, int]] = {}

    def add(self, robot: int, telemetry: Telemetry, envelopes: list[tuple[float, bytes]]) -> None:
        if telemetry.claim_number % SAMPLED == 1:
            self._made[telemetry.tag, telemetry.claim_number] = telemetry.time, robot
        for _, data in envelopes:
            with contextlib.suppress(BadMessageError):
                message = decode_stored(data).message
                if isinstance(message, Echo):
                    self._note_seen(message, telemetry.time, robot)

    def _note_seen(self, echo: Echo, time: float, robot: int) -> None:
        for claim in echo.others:
            if claim.number % SAMPLED == 1:
                version = claim.life.tag, claim.number
                self._seen[version] = min(self._seen.get(version, (math.inf, 0)), (time, robot))

    def check(self) -> None:
        both = ((self._made[version], self._seen[version]) for version in self._made.keys() & self._seen.keys())
        early, reader, maker = max(((made[0] - seen[0], seen[1], made[1]) for made, seen in both), default=(0, 0, 0))
        if early > self._membership.swarm.scenario.dt:
            names = self._membership.names
            raise InputError(
                f"the clock of robot {names[reader]} was at least {early:.3g} s behind that of robot {names[maker]}, "
                "so their traces cannot be judged together. Keep the clocks in step, as chrony does"
            )
