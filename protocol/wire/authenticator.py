"""Answers ZeroMQ's question whether a key may connect (ZAP, RFC 27).

pyzmq's own authenticator needs an asyncio loop that Windows does not give it.
"""

import threading
from collections.abc import Callable
from typing import Any

import zmq
from zmq.utils import z85

LOOK_UP_MS = 50  # between looks for the request to stop


class Authenticator:
    def __init__(self, context: "zmq.Context[Any]", admits: Callable[[str], bool]) -> None:
        self._admits, self._stopping = admits, threading.Event()
        self._socket = context.socket(zmq.REP)
        self._socket.bind("inproc://zeromq.zap.01")
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _serve(self) -> None:
        while not self._stopping.is_set():
            if self._socket.poll(LOOK_UP_MS):
                version, request, _domain, _address, _identity, mechanism, *credentials = self._socket.recv_multipart()
                key = z85.encode(credentials[0]) if mechanism == b"CURVE" else b""
                status = b"200" if self._admits(key.decode()) else b"400"
                self._socket.send_multipart([version, request, status, b"", key, b""])  # the key becomes the User-Id

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()
