"""The coordinator's socket: admits agents, and passes on what the seated ones say."""

import time

import zmq

from swarmcbf.coordinator.roster import Roster
from swarmcbf.protocol.codec import BadMessageError, OtherVersionError, decode, encode
from swarmcbf.protocol.messages import Hello, Message, Refusal, Report, Stop
from swarmcbf.protocol.sockets import Sockets, endpoint
from swarmcbf.scenarios.swarm import Swarm

MOST_AT_ONCE = 2000  # messages, so that a flood cannot keep the caller from its deadlines


class Hub:
    def __init__(self, swarm: Swarm, address: str) -> None:
        self._sockets = Sockets()
        try:
            self._socket = self._sockets.bind(zmq.ROUTER, address)
        except BaseException:
            self._sockets.close()
            raise
        self.address = endpoint(self._socket)
        self.roster = Roster(swarm)
        self.dropped = 0

    def send(self, robot: int, message: Message) -> None:
        self._reply(self.roster.seats[robot].route, message)

    def _reply(self, route: bytes, message: Message) -> None:
        # A ROUTER drops what it cannot queue, so this never blocks.
        self._socket.send_multipart([route, encode(message)])

    def collect(self, wait: float) -> list[tuple[int, Report]]:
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

    def _handle(self, frames: list[bytes]) -> tuple[int, Report] | None:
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
        elif isinstance(message, Report) and message.incarnation in self.roster.by_incarnation:
            robot = self.roster.by_incarnation[message.incarnation]
            self.roster.hear(self.roster.seats[robot], route, time.monotonic())
            return robot, message
        else:
            self.dropped += 1
        return None

    def close(self, completed: bool) -> None:
        for robot in self.roster.by_incarnation.values():
            self.send(robot, Stop(completed))
        self._sockets.close(linger_ms=500)
