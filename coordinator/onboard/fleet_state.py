"""What the coordinator has heard of each robot, from the robot itself or from the witnesses."""

import math

from swarmcbf.agents.claims.terms import Terms
from swarmcbf.protocol.claims import Claim
from swarmcbf.protocol.trace.records import Sighting
from swarmcbf.protocol.wire.onboard import Telemetry


class FleetState:
    def __init__(self, terms: Terms, session: int) -> None:
        self._terms = terms
        self._session = session
        self.latest: dict[int, Sighting] = {}
        self.claims: dict[int, Claim] = {}
        self.missing: dict[int, list[int]] = {}  # the robots that each witness waits for
        self.addresses: dict[int, str] = {}  # from claims, or from the witnesses for robots that ask to join
        self._heard_at = [-math.inf] * terms.swarm.size
        self._offsets: dict[int, float] = {}  # by a process's tag: from its wall clock to ours
        self._unrecorded: list[Sighting] = []

    def take_telemetry(self, robot: int, telemetry: Telemetry, now: float) -> None:
        """It was made after the directions that it answers, and before now. A clock that says otherwise is reset."""
        offset = self._offsets.get(telemetry.tag, 0.0)
        if telemetry.session == self._session and not telemetry.asked_at <= telemetry.time + offset <= now:
            offset = self._offsets[telemetry.tag] = (telemetry.asked_at + now) / 2 - telemetry.time
        sighting = Sighting(robot, min(max(telemetry.time + offset, 0.0), now), telemetry)
        self._unrecorded.append(sighting)
        if robot not in self.latest or _is_newer(sighting, self.latest[robot]):
            self.latest[robot] = sighting
            self._heard_at[robot] = now
            if telemetry.claim_number:  # what the witnesses said earlier is out of date
                self.claims.pop(robot, None)

    def take_claims(self, claims: list[Claim]) -> None:
        for claim in claims:
            if claim.robot not in self.claims or claim.version > self.claims[claim.robot].version:
                self.claims[claim.robot] = claim
                self.addresses[claim.robot] = claim.address or self.addresses.get(claim.robot, "")

    def is_silent(self, robot: int, now: float) -> bool:
        return now - self._heard_at[robot] > self._terms.lease

    def silent_claims(self, now: float) -> list[Claim]:
        return [claim for robot, claim in sorted(self.claims.items()) if self.is_silent(robot, now)]

    def sightings(self) -> list[Sighting]:
        """Since the last call."""
        sightings, self._unrecorded = self._unrecorded, []
        return sightings


def _is_newer(sighting: Sighting, known: Sighting) -> bool:
    """Each process numbers its own telemetry. Between two processes, only the time can tell."""
    if sighting.telemetry.tag == known.telemetry.tag:
        return sighting.telemetry.serial > known.telemetry.serial
    return sighting.time > known.time
