"""One robot's side of the claims: it joins, numbers its claims, and works out from the echoes what it may do.

Invariants:
- It makes no claim in a life until a majority has reserved that life.
- Its first claim in a life lies within the robot's old claim, unless the robot has been put down anew.
"""

from dataclasses import dataclass
from typing import Literal

from swarmcbf.agents.claims.joining import Joining
from swarmcbf.agents.claims.regions import contains
from swarmcbf.agents.claims.terms import Terms
from swarmcbf.protocol.claims import Claim, Echo, Join, Life, Region, Reservation, Task
from swarmcbf.scenarios.arrays import Floats

# Why a robot has no permit: too few witnesses answer; another process has its id; it is not where it last claimed to
# be; or it has been removed.
Obstacle = Literal["no majority", "id in use", "misplaced", "removed"]


@dataclass(frozen=True)
class Permit:
    own: list[Region | None]  # a move must stay inside all of these. None, from a removal, allows no move
    others: list[Claim]  # and clear of each of these
    round_trip: float  # s since the oldest of `own` was sent
    all_settled: bool
    oldest: int  # the number of that claim
    misplaced: list[Claim]  # the ground of robots that stand outside their claims, and do not move


class Claimant:
    """Times are seconds on the robot's own clock."""

    def __init__(self, robot: int, terms: Terms, tag: int, is_anew: bool = False, removes: bool = False) -> None:
        """`tag` must be drawn anew by each process. With `removes`, any process can take the robot off the floor."""
        self._robot = robot
        self._terms = terms
        self._is_anew = is_anew or removes
        self._life = Life(1, tag, removes)
        self._joining: Joining | None = Joining(robot, terms, self._life)
        self._number = 0
        self._old_task = Task()  # which a removal passes on
        self._sent: dict[int, tuple[float, Region | None]] = {}  # by number, within the lease
        self._echoes: dict[int, Echo] = {}  # each witness's newest
        self._is_superseded = False
        self.obstacle: Obstacle = "no majority"
        self.dropped = 0  # malformed messages

    def receive(self, message: Echo | Reservation) -> None:
        claims = message.others + message.misplaced if isinstance(message, Echo) else filter(None, [message.claim])
        if message.witness >= self._terms.witnesses or not all(map(self._terms.admits, claims)):
            self.dropped += 1
        elif self._joining:
            if isinstance(message, Reservation):
                self._joining.receive(message, outbids_removal=self._is_anew)
        elif isinstance(message, Reservation):
            self._is_superseded |= message.asker == self._life < message.reserved
        elif message.life == self._life and message.number in self._sent:
            known = self._echoes.get(message.witness)
            if known is None or message.number >= known.number:
                self._echoes[message.witness] = message

    def old_claim(self, now: float) -> Claim | None:
        """The last one of the robot's former life, while it joins, once that is known."""
        return self._joining.old_claim if self._joining and self._joining.is_done(now) else None

    @property
    def newest_rival(self) -> tuple[Life, int] | None:
        """While it joins: the newest claim in its name that it knows of. That changes while another process lives."""
        claim = self._joining.old_claim if self._joining else None
        return claim.version if claim else None

    def note_put_down(self) -> None:
        """The robot has been added anew, so its next life need not begin where the last one ended."""
        self._is_anew |= self._joining is not None

    def silent_witnesses(self, now: float) -> list[int]:
        """Those with no answer that still counts."""
        if self._joining:
            heard = {answer.witness for answer in self._joining.answers(now)}
        else:
            heard = {echo.witness for echo in self._live_echoes(now)}
        return sorted(set(range(self._terms.witnesses)) - heard)

    def permit(self, now: float) -> Permit | None:
        """None without a lease."""
        echoes = sorted(self._live_echoes(now), key=lambda echo: -echo.number)[: self._terms.majority]
        if len(echoes) < self._terms.majority:
            return None
        oldest = echoes[-1].number
        own = [region for number, (_, region) in self._sent.items() if number >= oldest]
        listed = sorted((claim for echo in echoes for claim in echo.others), key=lambda claim: claim.version)
        newest = {claim.robot: claim for claim in listed}
        all_settled = any(echo.all_settled for echo in echoes)
        misplaced = {claim.robot: claim for echo in echoes for claim in echo.misplaced}
        others, round_trip = [newest[robot] for robot in sorted(newest)], now - self._sent[oldest][0]
        return Permit(own, others, round_trip, all_settled, oldest, list(misplaced.values()))

    def _live_echoes(self, now: float) -> list[Echo]:
        sent, lease = self._sent, self._terms.lease
        return [echo for echo in self._echoes.values() if echo.number in sent and now - sent[echo.number][0] < lease]

    def announce(self, now: float, region: Region | None, occupied: Floats) -> Claim | Join:
        """For all witnesses. `region` must hold the points of `occupied`. The caller fills in the rest of a claim."""
        if self._is_superseded and self.permit(now) is None:
            self._join_again()
        if self._joining and not self._has_joined(self._joining, now, occupied):
            return self._joining.request(now)
        self._number += 1
        self._sent = {number: sent for number, sent in self._sent.items() if now - sent[0] < self._terms.lease}
        self._sent[self._number] = now, region
        return Claim(self._robot, self._life, self._number, region, task=self._old_task)

    def _join_again(self) -> None:
        self._joining = Joining(self._robot, self._terms, self._life)
        self._is_superseded = False
        self._sent = {}
        self._echoes = {}

    def _has_joined(self, joining: Joining, now: float, occupied: Floats) -> bool:
        self.obstacle = "no majority"
        if joining.is_removed and not self._is_anew:
            self.obstacle = "removed"
        elif not joining.is_done(now):
            if len(joining.answers(now)) >= self._terms.majority:
                self.obstacle = "id in use"
        elif not self._is_anew and not (joining.old_claim and joining.old_claim.region):
            self.obstacle = "removed"
        elif self._is_anew or self._stands_in(joining.old_claim, occupied):
            self._life = joining.life
            self._old_task = joining.old_claim.task if joining.old_claim else Task()
            self._joining = None
            self._is_anew = self._life.removes
            return True
        else:
            self.obstacle = "misplaced"
        return False

    def _stands_in(self, claim: Claim | None, occupied: Floats) -> bool:
        """A tracked body may be off its old reference by its bound, and its localiser off the body."""
        slack = self._terms.swarm.tracking_bounds[self._robot] + self._terms.swarm.localisation_error
        return bool(claim and claim.region and contains(claim.region, occupied, slack))
