"""One robot's side of the claims: it joins, numbers its claims, and works out from the echoes what it may do.

Invariants:
- It makes no claim in a life until a majority has reserved that life.
- Its first claim in a life lies within the robot's old claim, unless the robot has been put down anew.
- It answers a witness's roll call only in a message that says where the robot may be.
"""

from operator import attrgetter
from typing import Literal, NamedTuple

import numpy as np
from msgspec.structs import replace

from swarmcbf.agents.claims.joining import Joining, first_life
from swarmcbf.agents.claims.regions import contains
from swarmcbf.agents.claims.terms import NO_LIFE, Terms
from swarmcbf.protocol.claims import Claim, Echo, Join, Life, Region, Reservation, Starting
from swarmcbf.scenarios.arrays import Floats

# Why a robot has no permit: too few witnesses answer; another process has its id; it is not where it last claimed to
# be; or it has been removed.
Obstacle = Literal["no majority", "id in use", "misplaced", "removed"]
BY_ROBOT_AND_VERSION = attrgetter("robot", "life", "number")


class Permit(NamedTuple):
    own: list[Region | None]  # a move must stay inside all of these. None, from a removal, allows no move
    others: list[Claim]  # and clear of each of these
    round_trip: float  # s since the oldest of `own` was sent
    all_settled: bool
    oldest: int  # the number of that claim
    misplaced: list[Claim]  # the ground of robots that stand outside their claims, and do not move


class Claimant:
    """Times are seconds on the robot's own clock."""

    def __init__(self, terms: Terms, life: Life, own: Claim, is_anew: bool = False) -> None:
        """`life` is the first to try. `own` is the robot's last claim as its own memory has it."""
        self._robot = own.robot
        self._terms = terms
        self._is_anew = is_anew or life.removes
        self._life = life
        self._joining: Joining | None = Joining(terms, life, own)
        self._number = 0
        self._sent: dict[int, tuple[float, Region | None]] = {}  # by number, within the lease
        self._echoes: dict[int, Echo] = {}  # each witness's newest
        self._calls: dict[int, int] = {}  # of the witnesses that do not serve yet
        self._last = own
        self._is_superseded = False
        self.obstacle: Obstacle = "no majority"
        self.dropped = 0  # malformed messages

    def receive(self, message: Echo | Reservation | Starting) -> None:
        if not self._is_well_formed(message):
            self.dropped += 1
            return
        if isinstance(message, Echo) or message.call is None:
            self._calls.pop(message.witness, None)
        else:
            self._calls[message.witness] = message.call
        if isinstance(message, Reservation):
            if self._joining:
                self._joining.receive(message, outbids_removal=self._is_anew)
            else:
                self._is_superseded |= message.asker == self._life < message.reserved
        elif isinstance(message, Echo) and message.life == self._life and message.number in self._sent:
            known = self._echoes.get(message.witness)
            if known is None or message.number >= known.number:
                self._echoes[message.witness] = message

    def _is_well_formed(self, message: Echo | Reservation | Starting) -> bool:
        terms = self._terms
        if message.witness >= terms.witnesses:
            return False
        if isinstance(message, Starting):
            return max(message.missing, default=0) < terms.swarm.size
        if isinstance(message, Echo):
            return all(map(terms.admits, message.others + message.misplaced))
        return message.claim is None or terms.admits(message.claim)

    def old_claim(self, now: float) -> Claim | None:
        """The last one of the robot's former life, while it joins, once that is known."""
        if self._joining and (self._joining.is_done(now) or self._joining.is_removed):
            return self._joining.old_claim
        return None

    @property
    def newest_claim(self) -> Claim:
        """In the robot's name, of those that it knows of."""
        return self._joining.old_claim if self._joining else self._last

    @property
    def newest_rival(self) -> tuple[Life, int] | None:
        """While it joins: the newest claim in its name at the witnesses. That changes while another process lives."""
        return max((claim.version for claim in self._joining.held), default=None) if self._joining else None

    def note_put_down(self, now: float) -> None:
        """The robot has been added anew, so its next life need not begin where the last one ended.

        Without a lease it may have been removed, whether or not it knows of that yet.
        """
        if self.permit(now) is None:
            self._is_anew, self.obstacle = True, "no majority"

    def silent_witnesses(self, now: float) -> list[int]:
        """Those with no answer that still counts."""
        if self._joining:
            heard = {answer.witness for answer in self._joining.answers(now)}
        else:
            heard = {echo.witness for echo in self._live_echoes(now)}
        return sorted(set(range(self._terms.witnesses)) - heard)

    def permit(self, now: float) -> Permit | None:
        """None without a lease."""
        echoes = sorted(self._live_echoes(now), key=attrgetter("number"), reverse=True)[: self._terms.majority]
        if len(echoes) < self._terms.majority:
            return None
        oldest = echoes[-1].number
        own = [region for number, (_, region) in self._sent.items() if number >= oldest]
        listed = sorted([claim for echo in echoes for claim in echo.others], key=BY_ROBOT_AND_VERSION)
        newest = {claim.robot: claim for claim in listed}
        all_settled = any(echo.all_settled for echo in echoes)
        misplaced = {claim.robot: claim for echo in echoes for claim in echo.misplaced}
        round_trip = now - self._sent[oldest][0]
        return Permit(own, list(newest.values()), round_trip, all_settled, oldest, list(misplaced.values()))

    def _live_echoes(self, now: float) -> list[Echo]:
        sent, lease = self._sent, self._terms.lease
        return [echo for echo in self._echoes.values() if echo.number in sent and now - sent[echo.number][0] < lease]

    def announce(self, now: float, claim: Claim, occupied: Floats, is_turned: bool = False) -> Claim | Join:
        """For all witnesses: the claim, numbered, or a request to join. Its region must hold the `occupied` points."""
        if self._is_superseded and self.permit(now) is None:
            self._join_again()
        elif self._is_anew and self.permit(now):
            self._is_anew = self._life.removes
        if self._joining and not self._has_joined(self._joining, now, occupied, is_turned):
            return self._request(self._joining, now, claim)
        self._number += 1
        self._sent = {number: sent for number, sent in self._sent.items() if now - sent[0] < self._terms.lease}
        self._sent[self._number] = now, claim.region
        self._last = replace(claim, life=self._life, number=self._number, calls=list(self._calls.values()))
        return self._last

    def announce_removal(self, now: float) -> Claim | Join:
        """It passes on the robot's task."""
        return self.announce(now, Claim(self._robot, NO_LIFE, 0, None, task=self.newest_claim.task), np.empty(0))

    def _request(self, joining: Joining, now: float, claim: Claim) -> Join:
        """A robot that will make no claim answers the roll call here, with all the ground on which it may stand."""
        join = joining.request(now)
        join.address = claim.address
        if self.obstacle in ("misplaced", "removed"):
            join.calls = list(self._calls.values())
        if self.obstacle == "misplaced":
            join.expected = joining.old_claim
            join.misplaced = replace(claim, life=join.life, number=self._number) if claim.region else None
        return join

    def _join_again(self) -> None:
        self._joining = Joining(self._terms, self._life, self._last)
        self._is_superseded = False
        self._sent = {}
        self._echoes = {}

    def _has_joined(self, joining: Joining, now: float, occupied: Floats, is_turned: bool) -> bool:
        self.obstacle = "no majority"
        if joining.is_removed and not self._is_anew:
            self.obstacle = "removed"
        elif not joining.is_done(now):
            if len(joining.answers(now)) >= self._terms.majority:
                self.obstacle = "id in use"
        elif not self._is_anew and not joining.old_claim.region:
            self.obstacle = "removed"
        elif self._is_anew or (self._stands_in(joining.old_claim, occupied) and not is_turned):
            self._life = joining.life
            self._joining = None
            self._is_anew = self._life.removes
            return True
        else:
            self.obstacle = "misplaced"
        return False

    def _stands_in(self, claim: Claim, occupied: Floats) -> bool:
        """A tracked body may be off its old reference by its bound, and its localiser off the body."""
        slack = self._terms.swarm.tracking_bounds[self._robot] + self._terms.swarm.localisation_error
        return bool(claim.region and contains(claim.region, occupied, slack))


def remover_of(robot: int, terms: Terms, tag: int, wall_time: float) -> Claimant:
    """With it, any process can take the robot off the floor."""
    nothing = Claim(robot, NO_LIFE, 0, None)
    return Claimant(terms, first_life(tag, wall_time, nothing, removes=True), nothing)
