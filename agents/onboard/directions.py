"""What a robot takes from the coordinator: targets while they are fresh, and each order once."""

from swarmcbf.agents.claims.claimant import Permit
from swarmcbf.agents.claims.memory import Memory
from swarmcbf.agents.claims.terms import Terms
from swarmcbf.protocol.claims import Claim
from swarmcbf.protocol.wire.messages import Target
from swarmcbf.protocol.wire.onboard import Directions, Order


class _Storing:
    """A change outlasts the process once the next claim is held by a majority, and is in the robot's file."""

    def __init__(self) -> None:
        self._first_claim: tuple[int, int] | None = None  # its number, and the revision of the memory with it

    def is_reached(self, claim: Claim | None, permit: Permit | None, memory: Memory) -> bool:
        if claim and not self._first_claim:
            self._first_claim = claim.number, memory.revision
        if not (self._first_claim and permit):
            return False
        number, revision = self._first_claim
        return permit.oldest >= number and memory.saved >= revision


class DirectionsReceiver:
    def __init__(self, terms: Terms, tag: int) -> None:
        self._terms = terms
        self._tag = tag
        self.newest = Directions(0, 0.0)
        self._heard_at = float("-inf")
        self._taken = self.orders_done = 0  # serial numbers
        self._orders_stored = _Storing()
        self._goal_stored: _Storing | None = None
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
        if self._is_fresh(directions, now):
            self._note_orders(directions.orders)
        return True

    def _note_orders(self, orders: list[Order]) -> None:
        for order in orders:
            if order.serial > self._taken:
                self._orders.append(order)
                self._taken = order.serial
                self._orders_stored = _Storing()

    def _is_fresh(self, directions: Directions, now: float) -> bool:
        return directions.tag == self._tag and now - directions.clock < self._terms.lease

    def is_watched(self, now: float) -> bool:
        return now - self._heard_at < self._terms.silence

    def target(self, now: float) -> Target | None:
        return self.newest.target if self._is_fresh(self.newest, now) else None

    def note_step(self, claim: Claim | None, permit: Permit | None, memory: Memory, is_routing: bool) -> None:
        """A goto changes the robot's task only once its way is found, which may take longer than an order may."""
        if self._orders_stored.is_reached(claim, permit, memory):
            self.orders_done = self._taken
        if is_routing:
            self._goal_stored = _Storing()
        elif self._goal_stored and self._goal_stored.is_reached(claim, permit, memory):
            self._goal_stored = None

    def note_off_the_floor(self, is_routing: bool) -> None:
        """It has no claims for the witnesses, and its file is up to date."""
        self.orders_done = self._taken
        if not is_routing:
            self._goal_stored = None

    @property
    def awaits_goal(self) -> bool:
        return self._goal_stored is not None

    def take_orders(self) -> list[Order]:
        orders, self._orders = self._orders, []
        return orders
