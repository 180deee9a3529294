"""A console's link: where it listens, and the secret that an order needs. No message here repeats a link."""

import os
import re
import secrets
from dataclasses import dataclass, field

from swarmcbf.scenarios.errors import InputError

VARIABLE = "SWARMCBF_LINK"
FORM = "http://127.0.0.1:PORT/#SECRET"
LOOPBACK = "127.0.0.1", "localhost", "[::1]"
SHORTEST_SECRET = 16  # characters
MAKE_A_SECRET = 'python -c "import secrets; print(secrets.token_urlsafe())" makes one'


@dataclass(frozen=True)
class Link:
    port: int
    secret: str = field(default="", repr=False)  # empty for a page that takes no orders
    host: str = LOOPBACK[0]

    @property
    def address(self) -> str:
        return f"{self.host}:{self.port}"


def parsed_link(text: str, name: str) -> Link:
    """`name` says where the text comes from."""
    found = re.fullmatch(r"(?:http://)?([^/#]+):([0-9]{1,5})/?(?:#(.*))?", text.strip())
    if not found or not 0 < int(found[2]) <= 65535:
        raise InputError(f"{name} must be of the form {FORM}, with a port from 1 to 65535")
    link = Link(int(found[2]), found[3] or "", found[1].lower())
    if link.host not in LOOPBACK:
        raise InputError(
            f"{name} must be on loopback, so its host is one of {', '.join(LOOPBACK)}. "
            "From another machine, forward the port with ssh -L"
        )
    if not re.fullmatch(r"[\w-]*", link.secret, re.ASCII):
        raise InputError(f"the secret in {name} may hold only ASCII letters, digits, - and _; {MAKE_A_SECRET}")
    if 0 < len(link.secret) < SHORTEST_SECRET:
        raise InputError(f"the secret in {name} is too short: it needs {SHORTEST_SECRET} characters; {MAKE_A_SECRET}")
    return link


def lasting_link() -> Link | None:
    """That of the environment, where other users cannot read it as they can a command's arguments."""
    text = os.environ.get(VARIABLE)
    return parsed_link(text, VARIABLE) if text else None


def link_for_console(port: int) -> Link:
    """`port` is that of the command line, or 0."""
    if (link := lasting_link()) is None:
        return Link(port, secrets.token_urlsafe(18))
    if not link.secret:
        raise InputError(f"{VARIABLE} has no secret, and must be of the form {FORM}; {MAKE_A_SECRET}")
    if port and port != link.port:
        raise InputError(f"the command gives port {port}, but {VARIABLE} has port {link.port}; leave one of them out")
    return link
