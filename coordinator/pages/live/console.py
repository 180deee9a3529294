"""Hands an operator's orders from the server's threads to the control loop, and waits for its answers."""

import hmac
import threading
import time
from concurrent.futures import wait
from queue import SimpleQueue

import msgspec

from swarmcbf.coordinator.engines.base import OperatorOrder
from swarmcbf.scenarios.errors import InputError

PATIENCE = 10.0  # s. An order that the run has not begun by then is withdrawn, so it cannot act as a surprise
LOOK_EVERY = 0.1  # s


class _Request(msgspec.Struct, forbid_unknown_fields=True):
    verb: str
    robot: str | None = None
    numbers: list[float] = []


class Console:
    def __init__(self, secret: str) -> None:
        self._secret = secret
        self.orders: SimpleQueue[OperatorOrder] = SimpleQueue()

    def admits(self, authorization: str) -> bool:
        return hmac.compare_digest(authorization.encode(errors="replace"), f"Bearer {self._secret}".encode())

    def give(self, body: bytes, is_over: threading.Event) -> str:
        """What the run did. Raises InputError if the order is refused, and RunError if its fate is unknown."""
        try:
            request = msgspec.json.decode(body, type=_Request)
        except (msgspec.MsgspecError, UnicodeError) as error:
            raise InputError(f"the order cannot be read: {error}") from None
        self.orders.put(order := OperatorOrder(request.verb, request.robot, request.numbers))
        deadline = time.monotonic() + PATIENCE
        while not wait([order.answer], LOOK_EVERY).done:
            if is_over.is_set() and not order.answer.done():
                raise InputError("the run is over")
            if time.monotonic() > deadline and order.answer.cancel():
                raise InputError(f"the run took no order for {PATIENCE:g} s, so this one is withdrawn")
        return order.answer.result()
