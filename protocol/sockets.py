"""ZeroMQ sockets, set up so that no peer can make them block or hoard."""

from dataclasses import dataclass

import zmq

from swarmcbf.protocol.codec import MAX_MESSAGE_BYTES
from swarmcbf.scenarios.errors import InputError

Socket = zmq.Socket[bytes]
_DONT_WAIT = int(zmq.DONTWAIT)  # a plain int is much cheaper to pass than the enum


@dataclass(slots=True)
class Parcel:
    """A message as it came off a socket."""

    data: bytes
    route: bytes = b""  # on a ROUTER, the way back to the sender


class Sockets:
    """Owns a context and all of its sockets."""

    def __init__(self) -> None:
        self._context: zmq.Context[Socket] = zmq.Context()
        self._context.setsockopt(zmq.LINGER, 0)
        # One byte over our limit closes the connection before anything is buffered.
        self._context.setsockopt(zmq.MAXMSGSIZE, MAX_MESSAGE_BYTES)

    def bind(self, kind: int, address: str) -> Socket:
        socket = self._context.socket(kind)
        socket.setsockopt(zmq.BACKLOG, 1024)
        try:
            socket.bind(address)
        except zmq.ZMQError as error:
            socket.close()
            raise InputError(f"cannot listen on {address}: {zmq.strerror(error.errno or 0)}") from None
        return socket

    def connect(self, kind: int, address: str) -> Socket:
        socket = self._context.socket(kind)
        try:
            socket.connect(address)
        except zmq.ZMQError as error:
            socket.close()
            raise InputError(f"cannot connect to {address}: {zmq.strerror(error.errno or 0)}") from None
        return socket

    def close(self, linger_ms: int = 0) -> None:
        self._context.destroy(linger_ms)


def endpoint(socket: Socket) -> str:
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


def offer(socket: Socket, data: bytes) -> None:
    """Sends, unless the queue is full. A peer that far behind times out like any other."""
    try:
        socket.send(data, _DONT_WAIT)
    except zmq.Again:
        return
