"""A robot process's line to the coordinator."""

import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import zmq
from msgspec.structs import replace

from swarmcbf.protocol.wire.addresses import greets_like_zeromq, is_ipc
from swarmcbf.protocol.wire.codec import BadMessageError, OtherReleaseError, decode, encode, releases_differ
from swarmcbf.protocol.wire.messages import Copy, Hello, Message, Outcome, Pulse, Refusal
from swarmcbf.protocol.wire.sockets import FailedHandshakes, Security, Socket, Sockets, has_message, offer
from swarmcbf.scenarios.errors import Notify, RunError, ignore, printable

LONGEST_BEAT = 0.25  # s
PATIENCE = 5  # time-outs of silence after which the coordinator counts as gone
SPARE_QUEUE = 10  # copies


@dataclass(frozen=True)
class AgentConfig:
    """Who a robot process is, and how it finds its swarm."""

    robot: str
    coordinator: str
    bind: str
    advertise: str | None = None
    wait: float = 600.0  # s, for the coordinator to appear
    security: Security = field(default_factory=Security)
    notify: Notify = ignore
    orphaned: Callable[[], bool] = lambda: False  # a launcher's child ends with it


class Uplink:
    """Silence is counted in unanswered beats, so a process that was itself paused does not give up."""

    def __init__(self, sockets: Sockets, config: AgentConfig, address: str) -> None:
        self._coordinator, self._orphaned, keys = config.coordinator, config.orphaned, config.security.keys
        self._socket = sockets.create(zmq.DEALER)
        self._handshakes = FailedHandshakes(self._socket)
        self._broken_handshakes, self._next_probe, self._was_greeted = 0, 3, False
        sockets.connect(self._socket, config.coordinator, keys.coordinator if keys else None)
        self._sockets, self._poller = sockets, zmq.Poller()
        self._spare: Socket | None = None
        self._poller.register(self._socket, zmq.POLLIN)
        self._hello = Hello(secrets.randbits(62), config.robot, address, 0, "")
        self._beat, self._patience = LONGEST_BEAT, config.wait
        self._next_beat = 0.0
        self.incarnation = self._hello.incarnation
        self.dropped = 0

    def declare_ready(self, run: int, solver: str, timeout: float) -> None:
        self._hello = replace(self._hello, run=run, solver=solver)
        self._beat, self._patience = min(LONGEST_BEAT, timeout / 4), max(PATIENCE * timeout, 2.0)
        self.send(self._hello)

    def send(self, message: Message) -> None:
        offer(self._socket, encode(message))
        self._next_beat = time.perf_counter() + self._beat

    def open_spare(self) -> None:
        """A lost packet holds up its TCP connection for two steps or more, so readings and inputs take two."""
        if self._spare is None and not is_ipc(self._coordinator):
            self._spare, keys = self._sockets.create(zmq.DEALER), self._sockets.security.keys
            self._spare.setsockopt(zmq.SNDHWM, SPARE_QUEUE)
            self._sockets.connect(self._spare, self._coordinator, keys.coordinator if keys else None)
            self._poller.register(self._spare, zmq.POLLIN)

    def send_copy(self, step: int, outcome: Outcome) -> None:
        if self._spare is not None:
            offer(self._spare, encode(Copy(self.incarnation, step, outcome)))

    def stay_in_touch(self) -> None:
        if time.perf_counter() >= self._next_beat:
            if self._orphaned():
                raise RunError("the coordinator has ended")
            self.send(self._hello)

    def receive(self, block: bool = True) -> Message | None:
        """The next message that calls for action; None only when `block` is false."""
        silence = 0.0
        while silence < self._patience:
            self.stay_in_touch()
            if not (block or self._spare or has_message(self._socket)):
                return None
            if not (ready := self._poller.poll(int(1000 * self._beat) + 1 if block else 0)):
                if not block:
                    return None
                silence += self._beat
                self._check_handshakes()
            elif (message := self._read(ready[0][0])) is not None:
                silence = 0.0
                if not isinstance(message, Pulse):
                    return message
        raise RunError(f"no word from the coordinator at {self._coordinator} for {self._patience:g} s")

    def _check_handshakes(self) -> None:
        """A handshake that breaks off without a reason is a wrong key, bad luck, or a port forward to nobody yet."""
        events = self._handshakes.take()
        self._broken_handshakes += len(events)
        refused = any(event != zmq.Event.HANDSHAKE_FAILED_NO_DETAIL for event in events)
        if self._broken_handshakes >= self._next_probe and not refused and not self._hello.run:
            refused, self._was_greeted = self._was_greeted, greets_like_zeromq(self._coordinator)
            refused &= self._was_greeted
            # A probe shows up at a coordinator as a refused connection, so they grow rarer.
            self._next_probe = self._broken_handshakes + (3 if self._was_greeted else min(self._broken_handshakes, 100))
        if refused and not self._hello.run:
            raise RunError(
                f"the coordinator at {self._coordinator} refused the connection: both sides need --keys, "
                "from the same run of swarmcbf keys, or neither"
            )

    def _read(self, socket: Socket) -> Message | None:
        try:
            message = decode(socket.recv())
        except OtherReleaseError as error:
            raise RunError(releases_differ(f"the coordinator at {self._coordinator}", error.release)) from None
        except BadMessageError as error:
            if not self._hello.run:  # asking again would only bring the same welcome
                raise RunError(f"the coordinator's answer cannot be read: {printable(str(error))}") from None
            self.dropped += 1
            return None
        if isinstance(message, Refusal):
            raise RunError(f"the coordinator refused robot {self._hello.id!r}: {printable(message.reason)}")
        return message
