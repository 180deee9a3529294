"""Network addresses as people write them and as ZeroMQ needs them."""

import ipaddress
import os
import re
import socket
from pathlib import Path

from swarmcbf.scenarios.errors import InputError

_TCP = re.compile(r"(?:tcp://)?(\[[0-9a-fA-F:.]+\]|[\w.*-]+):(\d{1,5})")


def host_and_port(address: str) -> tuple[str, int]:
    match = _TCP.fullmatch(address.strip())
    if match is None or int(match[2]) > 65535:
        raise InputError(f"{address!r} is no address; write HOST:PORT, such as 127.0.0.1:5555")
    return match[1].strip("[]").replace("*", "0.0.0.0"), int(match[2])


def tcp(host: str, port: int) -> str:
    return f"tcp://[{host}]:{port}" if ":" in host else f"tcp://{host}:{port}"


def is_ipc(address: str) -> bool:
    return address.startswith("ipc://")


def resolved(address: str) -> str:
    """The address with its scheme, and a number for its host."""
    if is_ipc(address):
        return address
    host, port = host_and_port(address)
    try:
        found = sorted(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))  # IPv4 first
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot find the host {host!r}: {error}") from None
    return tcp(str(found[0][4][0]), port)


def _number(address: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host_and_port(address)[0])
    except (InputError, ValueError):
        return None


def is_numeric_tcp(address: str) -> bool:
    return address.startswith("tcp://") and _number(address) is not None


def is_local(address: str) -> bool:
    """Whether only this machine can reach it. A name is not trusted to be."""
    return is_ipc(address) or ((number := _number(address)) is not None and number.is_loopback)


def is_wildcard(address: str) -> bool:
    return (number := _number(address)) is not None and number.is_unspecified


def inbox_toward(coordinator: str) -> str:
    """A free address on the interface through which the coordinator is reached."""
    if is_ipc(coordinator):
        return f"ipc://{Path(coordinator.removeprefix('ipc://')).with_name(f'p{os.getpid()}')}"
    host, port = host_and_port(coordinator)
    with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.connect((host, port))  # picks a route, and sends nothing
        except OSError as error:
            raise InputError(f"there is no route to {host}: {error.strerror}") from None
        return tcp(probe.getsockname()[0], 0)


def without_wildcard(bound: str, peer: str) -> str:
    """A wildcard is no address that neighbours can use, so it becomes that of the interface toward a peer."""
    return tcp(host_and_port(inbox_toward(peer))[0], host_and_port(bound)[1]) if is_wildcard(bound) else bound


def greets_like_zeromq(address: str) -> bool:
    """A port forward accepts a connection even while nobody is behind it, but then closes it without a word."""
    if is_ipc(address):
        return True
    try:
        with socket.create_connection(host_and_port(address), timeout=2) as probe:
            return probe.recv(1) == b"\xff"
    except OSError:
        return False
