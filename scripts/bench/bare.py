"""The baseline for robot processes: bare pyzmq processes that send a recorded run's messages, and compute nothing."""

import multiprocessing
import os
import statistics
import tempfile
import time
from collections import Counter
from pathlib import Path

import zmq

from swarmcbf.coordinator.engines.network.launcher import keep_on_one_core

Step = list[list[tuple[int, int]]]  # for each exchange: each peer, and the size of the message to it
Negotiated = list[tuple[list[int], Step]]  # for each step: the exchanges' labels, and the exchanges
READING, REPORT = bytes(420), bytes(90)


def _robot(folder: str, index: int, plans: list[Negotiated]) -> None:
    os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))  # as our robot processes do
    keep_on_one_core(0, index, len(plans))
    context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
    inbox, uplink, outboxes = context.socket(zmq.PULL), context.socket(zmq.DEALER), []
    inbox.bind(f"ipc://{folder}/{index}")
    for peer in range(len(plans)):
        outboxes.append(context.socket(zmq.PUSH))
        outboxes[peer].connect(f"ipc://{folder}/{peer}")
    steps = [
        [
            (label, [(outboxes[peer], bytes([label]) * size) for peer, size in exchange])
            for label, exchange in zip(*step, strict=True)
        ]
        for step in plans[index]
    ]
    uplink.connect(f"ipc://{folder}/hub")
    uplink.send(b"")
    for exchanges in steps:
        uplink.recv()
        arrived: Counter[int] = Counter()
        for label, messages in exchanges:
            for outbox, message in messages:
                outbox.send(message)
            while arrived[label] < len(messages):
                arrived[inbox.recv()[0]] += 1
        uplink.send(REPORT)
    context.destroy(1000)


def median_step(plans: list[Negotiated]) -> float:
    """In seconds, from the first reading sent to the last report received."""
    with tempfile.TemporaryDirectory() as folder, zmq.Context() as context, context.socket(zmq.ROUTER) as hub:
        hub.bind(f"ipc://{Path(folder) / 'hub'}")
        spawn = multiprocessing.get_context("spawn")
        robots = [spawn.Process(target=_robot, args=(folder, index, plans), daemon=True) for index in range(len(plans))]
        for robot in robots:
            robot.start()
        routes, times = [hub.recv_multipart()[0] for _ in robots], []
        for _ in plans[0]:
            began = time.perf_counter()
            for route in routes:
                hub.send_multipart([route, READING])
            for _ in routes:
                hub.recv_multipart()
            times.append(time.perf_counter() - began)
        for robot in robots:
            robot.join()
    return statistics.median(times)
