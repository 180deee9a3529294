"""The coordinator's socket: admits agents, and passes on what the seated ones say."""

import time
from collections.abc import Callable

import zmq

from swarmcbf.coordinator.roster import Roster
from swarmcbf.protocol.codec import BadMessageError, OtherVersionError, decode, encode
from swarmcbf.protocol.messages import Hello, Log, Message, Refusal, Report, Result, Stop
from swarmcbf.protocol.sockets import Sockets, endpoint
from swarmcbf.scenarios.swarm import Swarm

GLANCE = 0.05  # s between looks at the clock
LARGEST_RECORD = 2**26  # bytes
MOST_AT_ONCE = 2000  # messages, so that a flood cannot keep the caller from its deadlines


class Hub:
    def __init__(self, swarm: Swarm, address: str, record: bool) -> None:
        self._sockets = Sockets()
        try:
            self._socket = self._sockets.bind(zmq.ROUTER, address)
        except BaseException:
            self._sockets.close()
            raise
        self.address = endpoint(self._socket)
        self.roster = Roster(swarm, record)
        self.dropped = 0

    def send(self, robot: int, message: Message) -> None:
        seat = self.roster.seats[robot]
        if not seat.knows_addresses:
            self._reply(seat.route, self.roster.directory())
            seat.knows_addresses = True
        self._reply(seat.route, message)

    def gather(self, wait: float, watch: Callable[[list[int]], None]) -> list[int]:
        """Waits for the agents to join, shows `watch` who is absent meanwhile, and returns who still is."""
        deadline = time.monotonic() + wait
        while self.roster.absent() and time.monotonic() < deadline:
            self.collect(GLANCE)
            watch(self.roster.absent())
        return self.roster.absent()

    def _reply(self, route: bytes, message: Message) -> None:
        # A ROUTER drops what it cannot queue, so this never blocks.
        self._socket.send_multipart([route, encode(message)])

    def collect(self, wait: float) -> list[tuple[int, Report | Result]]:
        """Waits up to `wait` seconds for traffic, deals with all there is, and returns the reports."""
        reports = []
        if self._socket.poll(max(round(1000 * wait), 0)):
            for _ in range(MOST_AT_ONCE):
                try:
                    frames = self._socket.recv_multipart(zmq.DONTWAIT)
                except zmq.Again:
                    break
                if (report := self._handle(frames)) is not None:
                    reports.append(report)
        return reports

    def _handle(self, frames: list[bytes]) -> tuple[int, Report | Result] | None:
        route = frames[0]
        try:
            message = decode(frames[1] if len(frames) == 2 else b"")
        except BadMessageError as error:
            self.dropped += 1
            if isinstance(error, OtherVersionError):
                self._reply(route, Refusal(str(error)))
            return None
        if isinstance(message, Hello):
            self._reply(route, self.roster.greet(message, route, time.monotonic()))
        elif isinstance(message, Report | Result | Log) and message.incarnation in self.roster.by_incarnation:
            robot = self.roster.by_incarnation[message.incarnation]
            seat = self.roster.seats[robot]
            self.roster.hear(seat, route, time.monotonic())
            if isinstance(message, Log):
                seat.log = (seat.log + message.piece)[-LARGEST_RECORD:]
                return None
            if isinstance(message, Report):
                message.log, seat.log = seat.log + message.log, b""
            return robot, message
        else:
            self.dropped += 1
        return None

    def close(self, completed: bool) -> None:
        for robot in self.roster.by_incarnation.values():
            self._reply(self.roster.seats[robot].route, Stop(completed))
        self._sockets.close(linger_ms=500)
