"""What a robot takes from the coordinator: targets while they are fresh, and each order once."""

from swarmcbf.agents.claims.claimant import Permit
from swarmcbf.agents.claims.memory import Memory
from swarmcbf.agents.claims.terms import Terms
from swarmcbf.protocol.claims import Claim
from swarmcbf.protocol.wire.messages import Target
from swarmcbf.protocol.wire.onboard import Directions, Order


class Follower:
    def __init__(self, terms: Terms, tag: int) -> None:
        self._terms = terms
        self._tag = tag
        self.newest = Directions(0, 0.0)
        self._heard_at = float("-inf")
        self._taken = self.orders_done = 0  # serial numbers
        self._first_claim: tuple[int, int] | None = None  # since the last order: its number, and the memory's revision
        self._orders: list[Order] = []

    def receive(self, directions: Directions, now: float) -> bool:
        """False if they are malformed. It stays with one coordinator until that falls silent."""
        axes, target = self._terms.swarm.model.dimensions, directions.target
        goals = (order.goal for order in directions.orders if order.verb == "goto")
        if (target and len(target.point) != axes) or any(len(goal) not in (axes, 3) for goal in goals):
            return False
        if directions.session != self.newest.session:
            if now - self._heard_at < self._terms.lease:
                return True
            self.newest = directions
            self._taken = self.orders_done = 0
        self._heard_at = now
        if directions.sent_at >= self.newest.sent_at or not self._is_fresh(self.newest, now):
            self.newest = directions
        for order in directions.orders if self._is_fresh(directions, now) else ():
            if order.serial > self._taken:
                self._orders.append(order)
                self._taken = order.serial
                self._first_claim = None
        return True

    def _is_fresh(self, directions: Directions, now: float) -> bool:
        return directions.tag == self._tag and now - directions.clock < self._terms.lease

    def is_watched(self, now: float) -> bool:
        return now - self._heard_at < self._terms.silence

    def target(self, now: float) -> Target | None:
        return self.newest.target if self._is_fresh(self.newest, now) else None

    def note_claim(self, claim: Claim | None, permit: Permit | None, memory: Memory) -> None:
        """An order is confirmed once a claim made after it is held by a majority, and is in the robot's file."""
        if claim and not self._first_claim:
            self._first_claim = claim.number, memory.revision
        if self._first_claim and permit:
            number, revision = self._first_claim
            if permit.oldest >= number and memory.saved >= revision:
                self.confirm()

    def confirm(self) -> None:
        self.orders_done = self._taken

    def take_orders(self) -> list[Order]:
        orders, self._orders = self._orders, []
        return orders
