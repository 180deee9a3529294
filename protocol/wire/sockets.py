"""ZeroMQ sockets, set up so that no stranger gets in and no peer can make them block."""

import contextlib
import sys
from dataclasses import dataclass

import zmq
import zmq.backend

from swarmcbf.protocol.wire.addresses import is_local
from swarmcbf.protocol.wire.authenticator import Authenticator
from swarmcbf.protocol.wire.codec import MAX_MESSAGE_BYTES
from swarmcbf.protocol.wire.keys import Keys
from swarmcbf.scenarios.errors import InputError

Socket = zmq.Socket[bytes]
_DOMAIN = "swarmcbf"
_DONT_WAIT, _EVENTS, _READABLE = int(zmq.DONTWAIT), int(zmq.EVENTS), int(zmq.POLLIN)  # plain ints are cheaper
_send = zmq.backend.Socket.send  # without the wrapper, whose options we do not use
_HANDSHAKE_FAILED = (
    zmq.Event.HANDSHAKE_FAILED_AUTH | zmq.Event.HANDSHAKE_FAILED_PROTOCOL | zmq.Event.HANDSHAKE_FAILED_NO_DETAIL
)


@dataclass(frozen=True)
class Security:
    keys: Keys | None = None
    insecure: bool = False  # the user has agreed to leave this machine without keys

    def check(self, address: str) -> None:
        if not (self.keys or self.insecure or is_local(address)):
            raise InputError(
                f"{address} reaches beyond this machine, which needs keys; make them with swarmcbf keys and "
                "pass --keys, or pass --insecure"
            )


class Sockets:
    """Owns a context and all of its sockets. With keys, only the public keys in `admitted` can connect."""

    def __init__(self, security: Security) -> None:
        _raise_file_limit()
        self.security = security
        self.admitted: frozenset[str] = frozenset()
        self._context: zmq.Context[Socket] = zmq.Context()
        self._context.setsockopt(zmq.LINGER, 0)
        # A message a little too large is read, so that it can be counted. A far larger one closes its connection.
        self._context.setsockopt(zmq.MAXMSGSIZE, 4 * MAX_MESSAGE_BYTES)
        # A CURVE server without a running authenticator accepts any key.
        self._authenticator = security.keys and Authenticator(self._context, lambda key: key in self.admitted)

    def create(self, kind: int) -> Socket:
        socket = self._context.socket(kind)
        if keys := self.security.keys:
            socket.curve_publickey, socket.curve_secretkey = keys.public.encode(), keys.secret.encode()
        return socket

    def bind(self, socket: Socket, address: str) -> str:
        """Returns the address, with the port that was chosen."""
        if self.security.keys:
            socket.curve_server, socket.zap_domain = True, _DOMAIN.encode()
            socket.setsockopt(zmq.ZAP_ENFORCE_DOMAIN, 1)
        socket.setsockopt(zmq.BACKLOG, 1024)
        self._attach(socket, address, listen=True)
        return socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def connect(self, socket: Socket, address: str, server_key: str | None) -> None:
        if self.security.keys:
            socket.curve_serverkey = (server_key or "").encode()
        self._attach(socket, address, listen=False)

    def _attach(self, socket: Socket, address: str, listen: bool) -> None:
        self.security.check(address)
        socket.setsockopt(zmq.IPV6, "[" in address)
        try:
            (socket.bind if listen else socket.connect)(address)
        except zmq.ZMQError as error:
            verb = "listen on" if listen else "connect to"
            raise InputError(f"cannot {verb} {address}: {zmq.strerror(error.errno or 0)}") from None

    def close(self, linger_ms: int = 0) -> None:
        if self._authenticator:
            self._authenticator.stop()
        self._context.destroy(linger_ms)


class FailedHandshakes:
    """Watches a socket for peers with the wrong keys, or none. Make it before the socket binds or connects."""

    def __init__(self, socket: Socket) -> None:
        self._monitor = socket.get_monitor_socket(_HANDSHAKE_FAILED)

    def take(self) -> list[zmq.Event]:
        events: list[zmq.Event] = []
        while len(events) < 1000 and self._monitor.poll(0):
            events.append(zmq.Event(int.from_bytes(self._monitor.recv_multipart()[0][:2], sys.byteorder)))
        return events


def has_message(socket: Socket) -> bool:
    """Much cheaper than a poll."""
    return bool(socket.get(_EVENTS) & _READABLE)  # type: ignore[operator]


def sender_key(frame: zmq.Frame) -> str:
    """The public key of the connection that a frame came over."""
    return str(frame.get("User-Id"))


def offer(socket: Socket, data: bytes) -> None:
    """Sends, unless the queue is full. A peer that far behind times out like any other."""
    try:
        _send(socket, data, _DONT_WAIT)
    except zmq.Again:
        return


def _raise_file_limit() -> None:
    """A robot needs three descriptors for each neighbour, and some systems start at 256."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 4096) if hard > 0 else 4096), hard))
