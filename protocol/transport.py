"""Runs the core's side of a step against whatever carries its messages."""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence

import numpy as np

from swarmcbf.protocol.events import Delivery, Exchange, Exchanges, T
from swarmcbf.protocol.wire.bundles import Bundles
from swarmcbf.scenarios.arrays import Floats

Transport = Callable[[Exchange], Delivery]


def run_exchanges(exchanges: Exchanges[T], carry: Transport) -> T:
    try:
        exchange = next(exchanges)
        while True:
            exchange = exchanges.send(carry(exchange))
    except StopIteration as end:
        result: T = end.value
        return result


def deliver_within_block(exchange: Exchange) -> Delivery:
    """The perfect network of a block that holds both ends of every wire."""
    return Delivery(exchange.values.take(exchange.wires.twin, axis=0))


def run_all_exchanges(robots: Sequence[Exchanges[T]]) -> list[T]:
    """Runs the exchanges of each robot of a swarm over a perfect network in memory."""
    mail: defaultdict[tuple[int, int], deque[Floats]] = defaultdict(deque)
    bundles: dict[int, Bundles] = {}
    results: dict[int, T] = {}

    def resume(robot: int, delivery: Delivery | None) -> None:
        try:
            exchange = next(robots[robot]) if delivery is None else robots[robot].send(delivery)
        except StopIteration as end:
            results[robot] = end.value
            return
        if robot not in bundles or bundles[robot].wires is not exchange.wires:
            bundles[robot] = Bundles(exchange.wires, len(robots))
        values = bundles[robot].bundled(exchange.values)
        for peer, span in bundles[robot].spans.items():
            mail[robot, peer].append(values[slice(*span)])

    def is_ready(robot: int) -> bool:
        return robot not in results and all(mail[peer, robot] for peer in bundles[robot].spans)

    for robot in range(len(robots)):
        resume(robot, None)
    while ready := list(filter(is_ready, range(len(robots)))):
        for robot in ready:
            parts = [mail[peer, robot].popleft() for peer in bundles[robot].spans]
            resume(robot, Delivery(bundles[robot].unbundled(np.concatenate(parts))))
    return [results[robot] for robot in range(len(robots))]
