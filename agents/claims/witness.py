"""A witness remembers each robot's newest claim, and tells each robot of the claims near its own.

Invariant: once a majority has echoed a claim, each of those witnesses holds it or a newer one whenever it serves.

A witness that starts has forgotten. It is silent until its earlier echoes have run out. It then serves once it has
merged the memory of a majority that is serving, or once every robot on the floor has answered its *roll call*.
Meanwhile it is *awake*: robots can join and be removed, but none gets a lease.
"""

import numpy as np

from swarmcbf.agents.claims.memory import Memory
from swarmcbf.agents.claims.terms import NO_LIFE, Terms
from swarmcbf.protocol.claims import Ask, Claim, Echo, Holdings, Join, Life, Reservation, Starting

ASKING_PERIOD, MERGING_PERIOD = 0.1, 1.0  # leases: before it serves, and while it does
TIME_TO_ANSWER = 0.5  # leases, after which a robot is named as missing
MOST_NAMED = 20  # missing robots, in an answer to a robot


class Witness:
    """Times are seconds on the witness's own clock."""

    def __init__(self, index: int, terms: Terms, tag: int, now: float, memory: Memory) -> None:
        """`tag` must be drawn anew by each process."""
        self._index = index
        self._terms = terms
        self._tag = tag
        self._memory = memory
        size, axes = terms.swarm.size, terms.swarm.model.dimensions
        self._claims: dict[int, Claim] = {}
        self._boxes = np.full((2, size, axes), np.nan)  # the lows and the highs
        self._misplaced: dict[int, Claim] = {}  # the ground of each such robot, until it makes a claim
        self._addresses: dict[int, str] = {}  # of the robots that ask to join
        self._reserved = [memory.witnessed_life(robot) for robot in range(size)]
        self._heard_at = [-np.inf] * size
        self._awaited_until = np.full(size, -np.inf)  # a robot with somewhere to go, unless it claims again
        self._next_question = now + terms.silence
        self._awake_at = self._next_question + terms.lease  # or as soon as all the others have answered
        self._answers: dict[int, bool] = {}  # whether each other witness was serving
        self._missing = set(filter(memory.is_present, range(size)))
        self._called: set[int] = set()  # the robots that have answered the roll call
        self.is_serving = False
        self.dropped = 0  # malformed messages
        for claim in memory.witnessed_claims():
            self._store(claim, now)

    def question(self, now: float) -> Ask | None:
        """For all the other witnesses, when one is due. Their answers also replace claims that this one has missed."""
        if now < self._next_question:
            return None
        self._next_question = now + self._terms.lease * (MERGING_PERIOD if self.is_serving else ASKING_PERIOD)
        self._count_answers(now)
        return Ask(self._tag)

    def answer(
        self, message: Claim | Join | Ask | Holdings, now: float
    ) -> Echo | Reservation | Starting | Holdings | None:
        """For the message's sender."""
        if not self._is_well_formed(message):
            self.dropped += 1
            return None
        if isinstance(message, Claim):
            return self._take_claim(message, now)
        if isinstance(message, Join):
            return self._take_join(message, now) if now >= self._awake_at else self._roll_call(now)
        if isinstance(message, Ask):
            return self._holdings(message.nonce)
        self._merge(message, now)
        return None

    def _is_well_formed(self, message: Claim | Join | Ask | Holdings) -> bool:
        terms = self._terms
        if isinstance(message, Holdings):
            is_another = message.witness < terms.witnesses and message.witness != self._index
            robots_exist = all(robot < terms.swarm.size for robot, _ in message.reserved)
            return is_another and robots_exist and all(map(terms.admits, message.claims + message.misplaced))
        if isinstance(message, Claim):
            return terms.admits(message)
        if isinstance(message, Join):
            claims = filter(None, [message.misplaced, message.expected])
            are_own = all(claim.robot == message.robot and terms.admits(claim) for claim in claims)
            return are_own and message.robot < terms.swarm.size
        return True

    def _store(self, claim: Claim, now: float) -> None:
        robot = claim.robot
        self._reserved[robot] = max(self._reserved[robot], claim.life)
        if robot in self._claims and claim.version <= self._claims[robot].version:
            return
        self._claims[robot] = claim
        if claim.region or robot not in self._missing:  # another's memory of a removal may be out of date
            self._memory.note_witnessed(claim)
        self._addresses.pop(robot, None)
        if robot in self._misplaced and claim.version > self._misplaced[robot].version:
            del self._misplaced[robot]
        if claim.region and not self.is_serving and robot not in self._called:
            self._missing.add(robot)  # what others remember can put a robot on the roll, but never take it off
        self._boxes[:, robot] = (claim.region.low, claim.region.high) if claim.region else np.nan
        is_under_way = claim.region is not None and not claim.is_settled
        patience = self._terms.silence + self._terms.swarm.scenario.network.rejoin_wait
        self._awaited_until[robot] = now + patience if is_under_way else -np.inf

    def _store_misplaced(self, ground: Claim) -> None:
        known = filter(None, [self._claims.get(ground.robot), self._misplaced.get(ground.robot)])
        if all(ground.version >= claim.version for claim in known):
            self._misplaced[ground.robot] = ground

    def _take_claim(self, claim: Claim, now: float) -> Echo | Reservation | Starting | None:
        robot = claim.robot
        self._store(claim, now)
        if claim.life < self._reserved[robot]:
            return self._reservation(robot, claim.life, 0, now) if now >= self._awake_at else self._roll_call(now)
        self._heard_at[robot] = now
        self._tick_off(claim, now)
        is_removal = self._claims[robot].region is None and now >= self._awake_at  # its echo allows no move
        if not self.is_serving and (not is_removal or robot in self._missing):
            return self._roll_call(now)
        return self._echo(claim, now) if self._memory.has_saved_presence(robot) else None

    def _echo(self, claim: Claim, now: float) -> Echo:
        robot, (lows, highs) = claim.robot, self._boxes
        is_near = (np.maximum(lows - highs[robot], lows[robot] - highs) <= self._terms.listing_range).all(axis=1)
        others = [self._claims[other] for other in np.flatnonzero(is_near).tolist() if other != robot]
        all_settled = bool(self.is_serving and claim.is_settled and self._awaited_until.max() < now)
        misplaced = [ground for other, ground in self._misplaced.items() if other != robot]
        return Echo(self._index, claim.life, self._claims[robot].number, others, all_settled, misplaced)

    def _take_join(self, join: Join, now: float) -> Reservation:
        """A new process must wait for the old one to fall silent. A removal silences it."""
        if join.life.removes or self._is_silent(join.robot, now):
            self._reserved[join.robot] = max(self._reserved[join.robot], join.life)
        if not join.life.removes and self._is_silent(join.robot, now):
            if join.expected:
                self._store(join.expected, now)
            if join.misplaced:
                self._store_misplaced(join.misplaced)
            self._addresses[join.robot] = join.address
            self._tick_off(join, now)
        return self._reservation(join.robot, join.life, join.serial, now)

    def _is_silent(self, robot: int, now: float) -> bool:
        return bool(now - self._heard_at[robot] >= self._terms.silence)

    def _reservation(self, robot: int, asker: Life, serial: int, now: float) -> Reservation:
        is_silent, call = self._is_silent(robot, now), None if self.is_serving else self._tag
        return Reservation(self._index, asker, serial, self._reserved[robot], is_silent, self._claims.get(robot), call)

    def _roll_call(self, now: float) -> Starting:
        is_overdue = now >= self._awake_at + TIME_TO_ANSWER * self._terms.lease
        return Starting(self._index, self._tag, sorted(self._missing)[:MOST_NAMED] if is_overdue else [])

    def _tick_off(self, message: Claim | Join, now: float) -> None:
        if self._tag in message.calls:
            self._take_off_the_roll(message.robot)
            self._count_answers(now)

    def _take_off_the_roll(self, robot: int) -> None:
        self._called.add(robot)
        self._missing.discard(robot)
        if robot in self._claims:
            self._memory.note_witnessed(self._claims[robot])

    def _holdings(self, nonce: int) -> Holdings:
        reserved = [(robot, life) for robot, life in enumerate(self._reserved) if life != NO_LIFE]
        holdings = Holdings(self._index, nonce, self._tag, self.is_serving, list(self._claims.values()), reserved)
        holdings.addresses = list(self._addresses.items())
        holdings.misplaced = list(self._misplaced.values())
        holdings.missing = sorted(self._missing)
        return holdings

    def _merge(self, holdings: Holdings, now: float) -> None:
        for claim in holdings.claims:
            self._store(claim, now)
        if self.is_serving or holdings.nonce != self._tag:
            return
        for ground in holdings.misplaced:
            self._store_misplaced(ground)
        for robot, life in holdings.reserved:
            self._reserved[robot] = max(self._reserved[robot], life)
        self._answers[holdings.witness] = holdings.is_serving or self._answers.get(holdings.witness, False)
        if sum(self._answers.values()) >= self._terms.majority:
            for robot in sorted(self._missing):
                self._take_off_the_roll(robot)
            self._awake_at = now
        self._count_answers(now)

    def _count_answers(self, now: float) -> None:
        if len(self._answers) == self._terms.witnesses - 1 and now >= self._awake_at - self._terms.lease:
            self._awake_at = min(self._awake_at, now)
        self.is_serving |= now >= self._awake_at and not self._missing
