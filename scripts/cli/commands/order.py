"""swarmcbf order"""

import json
import math
from typing import Any

import click

from swarmcbf.cli.shared import options
from swarmcbf.coordinator.pages.live.link import FORM, VARIABLE, Link, lasting_link, parsed_link
from swarmcbf.scenarios.errors import InputError, RunError, printable, shortened

PATIENCE = 120.0  # s; a goal is answered once its route is found
LONGEST_REPLY = 2**26  # bytes


@click.command(context_settings={"ignore_unknown_options": True})  # a coordinate may be negative
@click.argument("arguments", metavar="[VERB] [ID] [NUMBERS]...", nargs=-1)
@options.json_option
def order(arguments: tuple[str, ...], as_document: bool) -> None:
    """Give an order to the run with --control whose link is in the variable SWARMCBF_LINK.

    VERB is goto, cancel, hold, resume, remove or add. Without an ID it is for all robots. goto takes X Y, and then Z or
    a heading in radians. Without a VERB, this prints each robot's status.

    The link may also stand before the VERB, but there every user of this machine can read its secret.

    A hold is no emergency stop.
    """
    link, words = _link_and_order(list(arguments))
    request = None
    if words:
        robot = words[1] if len(words) > 1 else None
        request = {"verb": words[0].lower(), "robot": robot, "numbers": list(map(_number, words[2:]))}
    reply = _ask(link, request)
    if as_document:
        click.echo(json.dumps(reply, indent=2))
    elif request:
        click.echo(printable(f"Done: {reply['done']}"))
    else:
        click.echo("\n".join(map(printable, _table(reply["robots"]))))


def _link_and_order(words: list[str]) -> tuple[Link, list[str]]:
    """An empty first word is a script's link that came out empty. Its order must not go to another run."""
    if words and (not words[0] or any(sign in words[0] for sign in ":/#")):
        return parsed_link(words[0], "LINK"), words[1:]
    if link := lasting_link():
        return link, words
    raise InputError(f"set the variable {VARIABLE} to the link of a run with --control, which has the form {FORM}")


def _number(word: str) -> float:
    try:
        if math.isfinite(number := float(word)):
            return number
    except ValueError:
        pass
    raise InputError(f"{shortened(word)!r} is no finite number. An order is for one robot, or without an id for all")


def _table(robots: list[dict[str, Any]]) -> list[str]:
    rows = [("robot", "status", "position", "reason")]
    for robot in robots:
        position = ", ".join(f"{x:.2f}" for x in robot["position"] or ())
        rows.append((robot["id"], robot["status"], position, robot["reason"]))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _ask(link: Link, request: dict[str, Any] | None) -> dict[str, Any]:
    from http.client import HTTPConnection, HTTPException

    address = link.address
    connection = HTTPConnection(address, timeout=PATIENCE)  # unlike urllib, it shows the secret to no proxy
    try:
        if request:
            headers = {"Origin": f"http://{address}", "Authorization": f"Bearer {link.secret}"}
            connection.request("POST", "/orders", json.dumps(request), headers)
        else:
            connection.request("GET", "/robots")
        reply = json.loads(connection.getresponse().read(LONGEST_REPLY))
    except ConnectionRefusedError:
        raise RunError(f"nothing listens at {address}; the run may be over") from None
    except (OSError, HTTPException, ValueError):
        reply = None
    finally:
        connection.close()
    if not (isinstance(reply, dict) and reply.keys() & {"done" if request else "robots", "refused", "unconfirmed"}):
        doubt = ", so the order may not have been carried out" if request else ""
        raise RunError(f"no run answered at {address}{doubt}")
    if "refused" in reply:
        raise InputError(f"refused: {printable(str(reply['refused']))}")
    if "unconfirmed" in reply:
        raise RunError(printable(str(reply["unconfirmed"])))
    return reply
