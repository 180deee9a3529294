"""swarmcbf order"""

import json
import re
from typing import Any

import click

from swarmcbf.cli.shared import options
from swarmcbf.scenarios.errors import InputError, RunError, printable, shortened

PATIENCE = 120.0  # s; a goal is answered once its route is found
LONGEST_REPLY = 2**26  # bytes


@click.command(context_settings={"ignore_unknown_options": True})  # a coordinate may be negative
@click.argument("link")
@click.argument("verb", required=False)
@click.argument("robot", metavar="[ID]", required=False)
@click.argument("numbers", nargs=-1)
@options.json_option
def order(link: str, verb: str | None, robot: str | None, numbers: tuple[str, ...], as_document: bool) -> int:
    """Give an order to a run, through the LINK that its --control printed.

    VERB is goto, cancel, hold, resume, remove or add. Without an ID it is for all robots. goto takes X Y, and then Z or
    a heading in radians. Without a VERB, this prints each robot's status.

    A hold is no emergency stop.
    """
    request = None if verb is None else {"verb": verb.lower(), "robot": robot, "numbers": list(map(_number, numbers))}
    reply = _ask(link, request)
    if as_document:
        click.echo(json.dumps(reply, indent=2))
    else:
        click.echo("\n".join(map(printable, [f"Done: {reply['done']}"] if request else _table(reply["robots"]))))
    return 0


def _number(word: str) -> float:
    try:
        if abs(number := float(word)) < float("inf"):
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


def _ask(link: str, request: dict[str, Any] | None) -> dict[str, Any]:
    from http.client import HTTPConnection, HTTPException

    address, secret = _parts_of(link)
    connection = HTTPConnection(address, timeout=PATIENCE)  # unlike urllib, it shows the secret to no proxy
    try:
        if request:
            headers = {"Origin": f"http://{address}", "Authorization": f"Bearer {secret}"}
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
        raise RunError(f"no run answered at {address}" + ", so the order may not have been carried out" * bool(request))
    if "refused" in reply:
        raise InputError(f"refused: {printable(str(reply['refused']))}")
    if "unconfirmed" in reply:
        raise RunError(printable(str(reply["unconfirmed"])))
    return reply


def _parts_of(link: str) -> tuple[str, str]:
    """The address and the secret."""
    found = re.fullmatch(
        r"(?:http://)?((?:127\.0\.0\.1|localhost|\[::1\]):(\d{1,5}))/?(?:#([\w-]*))?", link.strip(), re.ASCII
    )
    if not found or int(found[2]) > 65535:
        raise InputError(
            "LINK must be the one that --control printed, such as http://127.0.0.1:8000/#SECRET. "
            "From another machine, forward its port with ssh -L"
        )
    return found[1], found[3] or ""
