"""Runs the core's side of a step against whatever carries its messages."""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence

import numpy as np

from swarmcbf.protocol.bundles import Bundles
from swarmcbf.protocol.events import Delivery, Exchange, T, Talk
from swarmcbf.scenarios.arrays import Floats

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


def converse_all(talks: Sequence[Talk[T]]) -> list[T]:
    """Runs a talk for each robot of a swarm over a perfect network in memory."""
    mail: defaultdict[tuple[int, int], deque[Floats]] = defaultdict(deque)
    bundles: dict[int, Bundles] = {}
    results: dict[int, T] = {}

    def resume(robot: int, delivery: Delivery | None) -> None:
        try:
            exchange = next(talks[robot]) if delivery is None else talks[robot].send(delivery)
        except StopIteration as end:
            results[robot] = end.value
            return
        if robot not in bundles or bundles[robot].wires is not exchange.wires:
            bundles[robot] = Bundles(exchange.wires, len(talks))
        values = bundles[robot].bundled(exchange.values)
        for peer, span in bundles[robot].spans.items():
            mail[robot, peer].append(values[slice(*span)])

    def is_ready(robot: int) -> bool:
        return robot not in results and all(mail[peer, robot] for peer in bundles[robot].spans)

    for robot in range(len(talks)):
        resume(robot, None)
    while ready := list(filter(is_ready, range(len(talks)))):
        for robot in ready:
            parts = [mail[peer, robot].popleft() for peer in bundles[robot].spans]
            resume(robot, Delivery(bundles[robot].unbundled(np.concatenate(parts))))
    return [results[robot] for robot in range(len(talks))]
