"""A witness remembers each robot's newest claim, and tells each robot of the claims near its own.

Invariant: once a majority has echoed a claim, each of those witnesses holds it or a newer one whenever it serves.
A witness that starts has forgotten. It is silent until its earlier echoes have run out, then asks the others, and only
then serves.
"""

import numpy as np

from swarmcbf.agents.claims.terms import NO_LIFE, Terms
from swarmcbf.protocol.claims import Ask, Claim, Echo, Holdings, Join, Life, Reservation

ASKING_PERIOD, MERGING_PERIOD = 0.1, 1.0  # leases: before it serves, and while it does


class Witness:
    """Times are seconds on the witness's own clock."""

    def __init__(self, index: int, terms: Terms, tag: int, now: float) -> None:
        """`tag` must be drawn anew by each process."""
        self._index = index
        self._terms = terms
        self._tag = tag
        size, axes = terms.swarm.size, terms.swarm.model.dimensions
        self._claims: dict[int, Claim] = {}
        self._boxes = np.full((2, size, axes), np.nan)  # the lows and the highs
        self._joins: dict[int, Join] = {}  # each robot's last, until it makes a claim
        self._reserved = [NO_LIFE] * size
        self._heard_at = [-np.inf] * size
        self._awaited_until = np.full(size, -np.inf)  # a robot with somewhere to go, unless it claims again
        self._next_question = now + terms.silence
        self._nonce = tag
        self._answers: dict[int, int] = {}  # to the present question: each witness's tag
        self._last_answers: dict[int, int] | None = None
        self._serving_answers: set[int] = set()
        self.is_serving = False
        self.dropped = 0  # malformed messages
        for claim in terms.start_claims():
            self._store(claim, np.inf)

    def question(self, now: float) -> Ask | None:
        """For all the other witnesses, when one is due. Their answers also replace claims that this one has missed."""
        if now < self._next_question:
            return None
        self._next_question = now + self._terms.lease * (MERGING_PERIOD if self.is_serving else ASKING_PERIOD)
        self.is_serving |= self._terms.witnesses == 1
        return Ask(self._nonce)

    def answer(self, message: Claim | Join | Ask | Holdings, now: float) -> Echo | Reservation | Holdings | None:
        """For the message's sender."""
        if not self._is_well_formed(message):
            self.dropped += 1
            return None
        if isinstance(message, Claim):
            return self._take_claim(message, now)
        if isinstance(message, Join):
            return self._take_join(message, now) if self.is_serving else None
        if isinstance(message, Ask):
            reserved = [(robot, life) for robot, life in enumerate(self._reserved) if life != NO_LIFE]
            claims, addresses = list(self._claims.values()), [(k, join.address) for k, join in self._joins.items()]
            return Holdings(self._index, message.nonce, self._tag, self.is_serving, claims, reserved, addresses)
        self._merge(message, now)
        return None

    def _is_well_formed(self, message: Claim | Join | Ask | Holdings) -> bool:
        terms = self._terms
        if isinstance(message, Holdings):
            is_another = message.witness < terms.witnesses and message.witness != self._index
            robots_exist = all(robot < terms.swarm.size for robot, _ in message.reserved)
            return is_another and robots_exist and all(map(terms.admits, message.claims))
        if isinstance(message, Claim):
            return terms.admits(message)
        if isinstance(message, Join) and (ground := message.misplaced):
            return ground.robot == message.robot and terms.admits(ground)
        return isinstance(message, Ask) or message.robot < terms.swarm.size

    def _store(self, claim: Claim, now: float) -> None:
        robot = claim.robot
        self._reserved[robot] = max(self._reserved[robot], claim.life)
        if robot not in self._claims or claim.version > self._claims[robot].version:
            self._claims[robot] = claim
            self._joins.pop(robot, None)
            self._boxes[:, robot] = (claim.region.low, claim.region.high) if claim.region else np.nan
            is_under_way = claim.region is not None and not claim.is_settled
            patience = self._terms.silence + self._terms.swarm.scenario.network.rejoin_wait
            self._awaited_until[robot] = now + patience if is_under_way else -np.inf

    def _take_claim(self, claim: Claim, now: float) -> Echo | Reservation | None:
        robot = claim.robot
        self._store(claim, now)
        if claim.life < self._reserved[robot]:
            return self._reservation(robot, claim.life, 0, now) if self.is_serving else None
        self._heard_at[robot] = now
        if not self.is_serving:
            return None
        lows, highs = self._boxes
        is_near = (np.maximum(lows - highs[robot], lows[robot] - highs) <= self._terms.listing_range).all(axis=1)
        others = [self._claims[other] for other in np.flatnonzero(is_near).tolist() if other != robot]
        all_settled = bool(claim.is_settled and self._awaited_until.max() < now)
        misplaced = [join.misplaced for other, join in self._joins.items() if join.misplaced and other != robot]
        return Echo(self._index, claim.life, self._claims[robot].number, others, all_settled, misplaced)

    def _take_join(self, join: Join, now: float) -> Reservation:
        """A new process must wait for the old one to fall silent. A removal silences it."""
        if join.life.removes or self._is_silent(join.robot, now):
            self._reserved[join.robot] = max(self._reserved[join.robot], join.life)
        if not join.life.removes and self._is_silent(join.robot, now):
            self._joins[join.robot] = join
        return self._reservation(join.robot, join.life, join.serial, now)

    def _is_silent(self, robot: int, now: float) -> bool:
        return bool(now - self._heard_at[robot] >= self._terms.silence)

    def _reservation(self, robot: int, asker: Life, serial: int, now: float) -> Reservation:
        is_silent = self._is_silent(robot, now)
        return Reservation(self._index, asker, serial, self._reserved[robot], is_silent, self._claims.get(robot))

    def _merge(self, holdings: Holdings, now: float) -> None:
        for claim in holdings.claims:
            self._store(claim, now)
        if self.is_serving or holdings.nonce != self._nonce:
            return
        for robot, life in holdings.reserved:
            self._reserved[robot] = max(self._reserved[robot], life)
        self._answers[holdings.witness] = holdings.tag
        if holdings.is_serving:
            self._serving_answers.add(holdings.witness)
        self.is_serving = len(self._serving_answers) >= self._terms.majority or self._has_heard_all()

    def _has_heard_all(self) -> bool:
        """A cold start. Everyone is asked twice, since a claim can dodge one round if its holders restart in turn."""
        if len(self._answers) < self._terms.witnesses - 1:
            return False
        answers, self._answers = self._answers, {}
        earlier, self._last_answers = self._last_answers, answers
        self._nonce += 1
        return answers == earlier
