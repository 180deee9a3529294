"""What running on board costs in processor time and in bytes. Name the parts to run: robots, fleets, witness."""

import math
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import psutil
import zmq
from scenes import Tables

sys.path.append(str(Path(__file__).parents[2] / "tests"))

from support.onboard_lan import OnboardLan
from support.onboard_schedules import membership_of
from swarmcbf.coordinator.engines.base import RunOptions
from swarmcbf.coordinator.onboard.simulation import Simulation
from swarmcbf.protocol.claims import Claim, Echo, Join, Life, Region, Reservation
from swarmcbf.protocol.wire.keys import load_keys
from swarmcbf.protocol.wire.onboard import Envelope, Mail, decode, encode

SECONDS = 10.0
CLUSTER = 11


def clusters(count: int) -> Tables:
    """In each, eleven robots within range of each other cross a circle again and again."""
    robots = []
    for number in range(CLUSTER * count):
        turn, centre = 2 * math.pi * number / CLUSTER, 30.0 * (number // CLUSTER)
        here, there = ([centre + sign * 2 * math.cos(turn), sign * 2 * math.sin(turn)] for sign in (1, -1))
        robots.append({"start": here, "waypoints": [there, here] * 10, "goal": there})
    body = {"radius": 0.2, "max_speed": 1, "max_accel": 2}
    return {"dt": 0.05, "robots": robots, "defaults": body, "network": {"sensing_range": 5}}


def shares_of_a_core(processes: list[psutil.Process], work: Callable[[], object]) -> list[float]:
    def used() -> list[float]:
        return [sum(process.cpu_times()[:2]) for process in processes]

    before, began = used(), time.monotonic()
    work()
    return [(after - earlier) / (time.monotonic() - began) for earlier, after in zip(before, used(), strict=True)]


def robots(folder: Path) -> None:
    """Real processes with keys and traces, over TCP on loopback. The bytes include TCP, IP and acknowledgements."""
    with OnboardLan(clusters(1), folder, "01234", keys=True) as lan:
        started = [lan.robot(number) for number in range(CLUSTER)]
        for robot in started:
            robot.await_words("may move")
        before = psutil.net_io_counters(pernic=True)["lo"]
        shares = shares_of_a_core([robot.process for robot in started], lambda: time.sleep(SECONDS))
        after = psutil.net_io_counters(pernic=True)["lo"]
        traced = max(path.stat().st_size for path in folder.glob("robots/*"))
        late = sum("too late" in robot.said for robot in started)
    print(
        f"ten neighbours at 20 Hz: at most {max(shares[5:]):.0%} of a core, and {max(shares[:5]):.0%} as a witness too"
    )
    print(f"  {late} robots were often late; the largest trace grew by under {traced / SECONDS / 1000:.0f} kB/s")
    sent, packets = after.bytes_sent - before.bytes_sent, after.packets_sent - before.packets_sent
    print(f"  for each robot, {sent / SECONDS / CLUSTER / 1000:.0f} kB/s in {packets / SECONDS / CLUSTER:.0f} packets")


class Counted(Simulation):
    def __init__(self, tables: Tables) -> None:
        self.bytes: Counter[int] = Counter()
        super().__init__(membership_of(tables), RunOptions())

    def _post(self, sender: int, mail: Mail) -> None:
        for receiver, message in mail:
            self.bytes.update(dict.fromkeys((sender, receiver), len(encode(Envelope(sender, 0, message)))))
        super()._post(sender, mail)


def fleets(folder: Path) -> None:
    """In the simulation, with a coordinator. The bytes are those of the messages alone, in and out."""
    for count in (1, 3, 9):
        simulation = Counted(clusters(count))
        simulation.bytes.clear()
        for _ in range(40):
            simulation.next_record()
        robot, witness = (simulation.bytes[peer] / 2000 for peer in (CLUSTER - 1, 0))
        print(f"{CLUSTER * count} robots: {robot:.0f} kB/s for one that is no witness, and {witness:.0f} for a witness")


def witness(folder: Path) -> None:
    """One real process, with keys and a trace. A hundred connections send it claims that have four fences each."""
    places = [[2.0 * (number % 10), 2.0 * (number // 10)] for number in range(101)]
    tables = clusters(0) | {"dt": 0.1, "robots": [{"start": place, "goal": place} for place in places]}
    tables["network"] = {"sensing_range": 2.5}
    with OnboardLan(tables, folder, "0", keys=True) as lan:
        context = zmq.Context()
        lan.callback(context.destroy, 0)
        serving, poller, sockets = lan.robot(0, "--forever"), zmq.Poller(), dict[int, Any]()
        checksum = membership_of(tables | {"onboard": {"witnesses": lan.addresses}}).checksum
        serving.await_words("have not heard")
        for robot in range(1, 101):
            keys, socket = load_keys(folder / "keys", str(robot)), context.socket(zmq.DEALER)
            socket.curve_publickey, socket.curve_secretkey = keys.public.encode(), keys.secret.encode()
            socket.curve_serverkey = keys.robots["0"].encode()
            socket.connect(f"tcp://{lan.addresses['0']}")
            poller.register(sockets.setdefault(robot, socket), zmq.POLLIN)
        time.sleep(2)
        for robot, socket in sockets.items():  # they answer the roll call, from off the floor
            socket.send(encode(Envelope(robot, checksum, Join(robot, Life(1, 1), 1))))
            answer = decode(socket.recv()).message
            assert isinstance(answer, Reservation) and answer.call
            socket.send(encode(Envelope(robot, checksum, Join(robot, Life(1, 1), 2, calls=[answer.call]))))
            socket.recv()
        serving.await_words("may move")
        counts: Counter[str] = Counter()

        def claim_for_a_while() -> None:
            began = time.monotonic()
            for turn in range(round(SECONDS * 1000)):
                robot, (x, y) = turn % 100 + 1, places[turn % 100 + 1]
                region = Region([x - 0.3, y - 0.3], [x + 0.3, y + 0.3], [[0.6, 0.8]] * 4, [x + y + turn] * 4)
                claim = Claim(robot, Life(1, 2**47), turn + 1, region, [x, y, 0.1, 0.1], [0.1, 0.1], address="x" * 24)
                sockets[robot].send(data := encode(Envelope(robot, checksum, claim)))
                counts.update(claims=1, bytes=len(data))
                for socket, _ in poller.poll(max(int(1000 * (began - time.monotonic())) + turn, 0)):
                    echo = decode(data := socket.recv()).message
                    assert isinstance(echo, Echo)
                    counts.update(echoes=1, listed=len(echo.others), bytes=len(data))
                time.sleep(max(began + turn / 1000 - time.monotonic(), 0))
            counts["ms"] = round(1000 * (time.monotonic() - began))

        (share,) = shares_of_a_core([serving.process], claim_for_a_while)
    print(f"a witness of 100 robots: {share:.0%} of a core, and {counts['bytes'] / counts['ms']:.0f} kB/s of messages")
    print(f"  {counts['echoes']:,} echoes of {counts['claims']:,} claims in {counts['ms']:,} ms")
    print(f"  an echo listed {counts['listed'] / counts['echoes']:.1f} claims")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("robots", "fleets", "witness"):
        with tempfile.TemporaryDirectory() as scratch:
            {"robots": robots, "fleets": fleets, "witness": witness}[part](Path(scratch))
