"""The orders that a plant gives. Each can be refused alone."""

import reprlib
from collections.abc import Callable

from swarmcbf.agents.goals.orders import Orders
from swarmcbf.agents.plants.connection import PlantConnection
from swarmcbf.protocol.events import Verb
from swarmcbf.scenarios.errors import InputError, Notify, printable


class PlantOrders:
    def __init__(self, plant: PlantConnection, orders: Orders, warn: Notify) -> None:
        self._plant = plant
        self._orders = orders
        self._warn = warn
        self._last_refusals: list[str] = []  # a plant may repeat its orders in every step

    def take(self, carry_out: Callable[[Verb, list[int]], None]) -> None:
        refusals = []
        for order in self._plant.orders():
            try:
                if not isinstance(order, list | tuple) or len(order) != 2:
                    raise InputError(f"it must be a verb and an id, not {reprlib.repr(order)}")
                carry_out(order[0], self._orders.checked(*order))
            except InputError as error:
                refusals.append(f"an order from the plant is refused: {printable(str(error))}")
        for refusal in refusals:
            if refusal not in self._last_refusals:
                self._warn(refusal)
        self._last_refusals = refusals
