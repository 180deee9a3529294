"""Runs the core's side of a step against whatever carries its messages."""

from collections.abc import Callable

from swarmcbf.protocol.events import Delivery, Exchange, T, Talk

Carrier = Callable[[Exchange], Delivery]


def converse(talk: Talk[T], carry: Carrier) -> T:
    try:
        exchange = next(talk)
        while True:
            exchange = talk.send(carry(exchange))
    except StopIteration as end:
        result: T = end.value
        return result


def deliver_within_block(exchange: Exchange) -> Delivery:
    """The perfect network of a block that holds both ends of every wire."""
    return Delivery(exchange.values.take(exchange.wires.twin, axis=0))
