"""Serves a live run: on loopback, and in threads of its own, so that only they wait for a browser.

Without a console it is read-only.
"""

import contextlib
import re
import socket
import socketserver
import sys
import threading
import time
from collections.abc import Iterator
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any

import msgspec

from swarmcbf.coordinator.pages.live.console import Console
from swarmcbf.coordinator.pages.live.link import VARIABLE, Link, lasting_link
from swarmcbf.coordinator.pages.live.live_run import LiveRun
from swarmcbf.scenarios.errors import InputError, RunError

# Another site can point its own name at 127.0.0.1, but cannot make a browser send ours. A tunnel may change the port.
OUR_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)
MOST_STREAMS = 4
LONGEST_ORDER = 4096  # bytes
SEND_BUFFER = 2**15  # bytes; a large one would feed a slow browser old frames
PATIENCE = 60.0  # s, with a browser that neither sends nor reads
LAST_EVENT = 0.5  # s for which the end waits for browsers


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads, block_on_close, allow_reuse_address = True, False, sys.platform != "win32"

    def __init__(self, live_run: LiveRun, console: Console | None, link: Link) -> None:
        is_ipv6 = link.host == "[::1]"
        self.address_family = socket.AF_INET6 if is_ipv6 else socket.AF_INET
        super().__init__(("::1" if is_ipv6 else "127.0.0.1", link.port), _Handler)
        self.live_run = live_run
        self.console = console
        self.streams = threading.Semaphore(MOST_STREAMS)

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A browser may leave at any time."""


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = PATIENCE

    def do_GET(self) -> None:
        if not OUR_HOST.fullmatch(self.headers.get("Host", "")):
            self.send_error(HTTPStatus.FORBIDDEN, "Open this page as 127.0.0.1 or localhost")
        elif self.path == "/":
            self._begin("text/html; charset=utf-8")
            self.wfile.write(self.server.live_run.page)
        elif self.path == "/robots":
            if robots := self.server.live_run.robots():
                self._reply(HTTPStatus.OK, robots)
            else:
                self._refuse(HTTPStatus.SERVICE_UNAVAILABLE, "the run has not begun")
        elif self.path != "/frames":
            self.send_error(HTTPStatus.NOT_FOUND)
        elif self.server.streams.acquire(timeout=LAST_EVENT):
            try:
                self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER)
                self._begin("text/event-stream")
                for event in self.server.live_run.events():
                    self.wfile.write(b"data: " + event + b"\n\n" if event else b":\n\n")
            finally:
                self.server.streams.release()
        else:
            self.send_error(HTTPStatus.SERVICE_UNAVAILABLE, f"At most {MOST_STREAMS} browsers can watch")

    def do_POST(self) -> None:
        console = self.server.console
        host, length = self.headers.get("Host", ""), self.headers.get("Content-Length", "")
        fits = length.isascii() and length.isdigit() and len(length) < 6 and int(length) <= LONGEST_ORDER
        body = self.rfile.read(int(length)) if fits else b""  # left unread, it would cut the reply off
        if console is None:
            self._refuse(HTTPStatus.NOT_IMPLEMENTED, "this run takes no orders; start it with --control")
        elif not OUR_HOST.fullmatch(host) or self.headers.get("Origin") != f"http://{host}":
            self._refuse(HTTPStatus.FORBIDDEN, "an order must come from the run's own page")
        elif not console.admits(self.headers.get("Authorization", "")):
            self._refuse(HTTPStatus.FORBIDDEN, "the secret is wrong; use this run's whole link")
        elif self.path != "/orders":
            self.send_error(HTTPStatus.NOT_FOUND)
        elif not fits:
            self._refuse(HTTPStatus.BAD_REQUEST, f"an order states its length, of at most {LONGEST_ORDER} bytes")
        else:
            try:
                self._reply(HTTPStatus.OK, {"done": console.give(body, self.server.live_run.is_over)})
            except InputError as error:
                self._refuse(HTTPStatus.UNPROCESSABLE_ENTITY, str(error))
            except RunError as error:
                self._reply(HTTPStatus.GATEWAY_TIMEOUT, {"unconfirmed": str(error)})

    def _refuse(self, status: HTTPStatus, why: str) -> None:
        self._reply(status, {"refused": why})

    def _reply(self, status: HTTPStatus, document: object) -> None:
        self._begin("application/json", status)
        self.wfile.write(msgspec.json.encode(document))

    def _begin(self, content_type: str, status: HTTPStatus = HTTPStatus.OK) -> None:
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        if self.server.console:  # no other site may lay its own page over the buttons
            self.send_header("X-Frame-Options", "DENY")
        self.end_headers()

    def log_message(self, format: str, *args: Any) -> None:
        """Requests would only disturb the progress bar."""


@contextlib.contextmanager
def serving(live_run: LiveRun, link: Link, console: Console | None = None) -> Iterator[str]:
    """Gives the URL, without a secret. Port 0 is any free one."""
    try:
        server = _Server(live_run, console, link)
    except OSError as error:
        flag = "--control" if console else "--watch"
        cure = f"give another in {VARIABLE}" if console and lasting_link() else "give another, or none"
        raise InputError(f"{flag}: cannot listen on port {link.port}: {error.strerror}; {cure}") from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield f"http://{link.host}:{server.server_address[1]}/"
        finally:
            live_run.close()
            server.shutdown()
            end = time.perf_counter() + LAST_EVENT
            for _ in range(MOST_STREAMS):
                server.streams.acquire(timeout=max(end - time.perf_counter(), 0))
