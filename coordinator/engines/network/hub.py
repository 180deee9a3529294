"""The coordinator's socket: admits agents, and passes on what the admitted ones say."""

import time
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager

import zmq

from swarmcbf.agents.system.interrupts import uninterrupted
from swarmcbf.coordinator.engines.network.roster import Roster
from swarmcbf.protocol.wire.codec import BadMessageError, OtherReleaseError, decode, encode, releases_differ
from swarmcbf.protocol.wire.messages import Copy, Hello, Log, Message, ProbeReply, Refusal, Report, Result, Stop
from swarmcbf.protocol.wire.sockets import FailedHandshakes, Security, Sockets, sender_key
from swarmcbf.scenarios.errors import InputError, Notify, name_some, printable
from swarmcbf.scenarios.swarm import Swarm

POLL_INTERVAL = 0.05  # s between looks at the clock
LARGEST_RECORD = 2**26  # bytes
MOST_AT_ONCE = 500  # messages, so that a flood cannot keep the caller from its deadlines
MOST_COMPLAINTS = 50

_MORE = int(zmq.SNDMORE)

Answer = Report | Copy | ProbeReply | Result


class Hub(AbstractContextManager["Hub"]):
    def __init__(self, swarm: Swarm, address: str, security: Security, record: bool, notify: Notify) -> None:
        self._keys = _public_keys(swarm, security)
        self._swarm, self._notify = swarm, notify
        self._complaints: set[str] = set()
        self._sockets = Sockets(security)
        self._sockets.admitted = frozenset(security.keys.robots.values() if security.keys else ())
        try:
            self._socket = self._sockets.create(zmq.ROUTER)
            self._strangers, self._poller = FailedHandshakes(self._socket), zmq.Poller()
            self._poller.register(self._socket, zmq.POLLIN)
            self.address = self._sockets.bind(self._socket, address)
            self.roster = Roster(swarm, self.address, self._keys, record)
        except BaseException:
            self._sockets.close()
            raise
        self._next_look = 0.0
        self.on_join: Callable[[int], None] = lambda robot: None
        self.dropped = 0

    def send(self, robot: int, message: Message) -> None:
        slot = self.roster.slots[robot]
        if not slot.knows_addresses:
            self._reply(slot.route, self.roster.directory())
            slot.knows_addresses = True
        data = encode(message)
        self._send_on(slot.route, data)
        if slot.spare_route:
            self._send_on(slot.spare_route, data)

    def _reply(self, route: bytes, message: Message) -> None:
        self._send_on(route, encode(message))

    def _send_on(self, route: bytes, data: bytes) -> None:
        # A ROUTER drops what it cannot queue, so this never blocks.
        self._socket.send(route, _MORE)
        self._socket.send(data)

    def gather(self, wait: float, watch: Callable[[], None] = lambda: None, but: Collection[int] = ()) -> list[int]:
        """Waits for the agents to join, `but` for some, and returns those that have not."""
        deadline = time.perf_counter() + wait
        while set(self.roster.not_ready()) - set(but) and time.perf_counter() < deadline:
            self.collect(POLL_INTERVAL)
            self.give_up_on_silent()
            watch()
        self.on_join = lambda robot: self._notify(f"robot {self._swarm.ids[robot]} is back")
        return sorted(set(self.roster.not_ready()) - set(but))

    def give_up_on_silent(self) -> None:
        for robot in self.roster.give_up_on_silent(time.perf_counter()):
            self._notify(f"robot {self._swarm.ids[robot]} is lost, and brakes. Its agent can rejoin at {self.address}")

    def suspend(self, robot: int) -> None:
        self.roster.suspend(robot, time.perf_counter())
        self._notify(f"robot {self._swarm.ids[robot]} is alive but gives no input, so it counts as lost for a while")

    def collect(self, wait: float) -> list[tuple[int, Answer]]:
        """Waits up to `wait` seconds for traffic, deals with all there is, and returns the robots' answers."""
        answers, wait_ms = [], max(round(1000 * wait), 0)
        for _ in range(MOST_AT_ONCE):
            if not self._poller.poll(wait_ms):
                break
            wait_ms = 0
            if (answer := self._handle(*self._receive())) is not None:
                answers.append(answer)
        if time.perf_counter() >= self._next_look:
            self._next_look = time.perf_counter() + POLL_INTERVAL
            for _ in self._strangers.take():
                self._complain("a connection with the wrong keys or protocol")
        return answers

    def _receive(self) -> tuple[bytes, zmq.Frame, bytes]:
        """The route, the frame and its bytes. A message of several frames has none."""
        route, frame = self._socket.recv(), self._socket.recv(copy=False)
        if not frame.more:
            return route, frame, frame.bytes
        self._socket.recv_multipart()
        return route, frame, b""

    def _handle(self, route: bytes, frame: zmq.Frame, data: bytes) -> tuple[int, Answer] | None:
        roster = self.roster
        try:
            message = decode(data)
            if isinstance(message, Hello):
                self._greet(message, route, frame)
                return None
            if (
                not isinstance(message, Report | Copy | ProbeReply | Result | Log)
                or message.incarnation not in roster.by_incarnation
            ):
                raise BadMessageError("only an agent that has joined may report")
            robot = roster.by_incarnation[message.incarnation]
            self._check_key(robot, frame)
        except OtherReleaseError as error:
            reason = releases_differ("the agent", error.release)
            self._complain(reason)
            self._send_on(route, encode(Refusal(reason), error.head))
            return None
        except BadMessageError as error:
            self._complain(str(error))
            has_slot = any(route in (slot.route, slot.spare_route) for slot in roster.slots)
            if not has_slot:  # one bad message does not cost a slot
                self._reply(route, Refusal(str(error)))
            return None
        slot = roster.slots[robot]
        if isinstance(message, Copy):
            slot.spare_route = route
            return robot, message
        roster.hear(slot, route, time.perf_counter())
        if isinstance(message, Log):
            slot.log = (slot.log + message.piece)[-LARGEST_RECORD:]
            return None
        if isinstance(message, Report):
            message.log, slot.log = slot.log + message.log, b""
        return robot, message

    def _greet(self, hello: Hello, route: bytes, frame: zmq.Frame) -> None:
        robot = self._swarm.index.get(hello.id)
        if robot is not None:
            self._check_key(robot, frame)
        absent = robot is not None and not self.roster.slots[robot].ready
        answer = self.roster.greet(hello, route, time.perf_counter())
        self._reply(route, answer)
        if isinstance(answer, Refusal):
            self._complain(f"robot {hello.id[:64]!r}: {answer.reason}")
        elif absent and robot is not None and self.roster.slots[robot].ready:
            self.on_join(robot)

    def _check_key(self, robot: int, frame: zmq.Frame) -> None:
        if self._keys and sender_key(frame) != self._keys[robot]:
            raise BadMessageError(f"that is not the key of robot {self._swarm.ids[robot]}")

    def _complain(self, text: str) -> None:
        self.dropped += 1
        if text not in self._complaints and len(self._complaints) < MOST_COMPLAINTS:
            self._complaints.add(text)
            self._notify(f"refused: {printable(text)}")

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        """Tells the agents whether the run was completed. Of nested blocks, the innermost does."""
        if self._socket.closed:
            return
        with uninterrupted():
            for robot in self.roster.by_incarnation.values():
                self._reply(self.roster.slots[robot].route, Stop(completed=failure is None))
            self._sockets.close(linger_ms=1000)


def _public_keys(swarm: Swarm, security: Security) -> list[str]:
    if security.keys is None:
        return []
    if missing := [robot for robot in swarm.ids if robot not in security.keys.robots]:
        raise InputError(f"the keys do not cover the robots {name_some(missing)}; make new ones with swarmcbf keys")
    return [security.keys.robots[robot] for robot in swarm.ids]
