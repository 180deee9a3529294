"""Reads the text of a user's file, however it was saved, and parses TOML at a bounded cost."""

import io
import json
import os
import re
from pathlib import Path
from typing import Any

import tomli

from swarmcbf.scenarios.errors import InputError, printable
from swarmcbf.scenarios.schema import MAX_FILE_BYTES

KINDS = (
    "swarmcbf reads its own scenarios (TOML) and certificates (JSON); problems of db-CBS, dynobench and "
    "libMultiRobotPlanning (.yaml); MovingAI's .scen with its .map; and by new --from, a ROS or MovingAI map, or "
    "Crazyswarm2's crazyflies.yaml"
)
IMAGES = ".pgm", ".pbm", ".ppm", ".pnm", ".png", ".bmp", ".jpg", ".jpeg", ".tif", ".tiff", ".gif"
MOST_KEY_PARTS = 16  # the parser's time grows with their square, and it allows 1,000
_TEXT_OR_COMMENT = re.compile(r"""("[^"\\\n]*(?:\\.[^"\\\n]*)*"?|'[^'\n]*'?)|#.*""")
_LONG_KEY = re.compile(rf"\.(?:[ \t]*[\w-]+[ \t]*\.){{{MOST_KEY_PARTS - 1}}}")


def path_from(folder: Path, written: str) -> Path:
    """The file that another one in this folder names, perhaps with the backslashes of Windows."""
    return folder / os.path.expanduser(written.replace("\\", "/"))  # noqa: PTH111  Path's raises for an unknown user


def refuse_image(path: Path) -> None:
    if path.suffix.lower() in IMAGES:
        raise InputError(
            "this is a map's image; name its .yaml file, which gives the image's resolution and origin, "
            f"such as {printable(path.stem)}.yaml"
        )


def read_text(path: Path) -> str:
    """A missing file raises `FileNotFoundError`, since only the caller knows what to suggest."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"the file cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError("the file is larger than the limit of 16 MiB")
    # This tells UTF-8, UTF-16 and UTF-32 apart, and never guesses a code page, which would silently misread names.
    encoding = json.detect_encoding(content)
    text = io.TextIOWrapper(io.BytesIO(content), encoding, errors="replace").read()
    try:
        content.decode(encoding)
    except UnicodeError:
        _refuse_unread_letters(text)
    return text.replace("\xa0", " ").lstrip("\ufeff")  # pasting and joining files leave these behind


def _refuse_unread_letters(text: str) -> None:
    """In a comment they do no harm."""
    before, unread, _ = _TEXT_OR_COMMENT.sub(r"\1", text).partition("\ufffd")
    if unread:
        line = before.count("\n") + 1
        raise InputError(f"line {line} has a letter of an unknown code page, or a damaged one; save the file as UTF-8")


def parse_toml(text: str) -> dict[str, Any]:
    bare = _TEXT_OR_COMMENT.sub("_", text)
    if long_key := _LONG_KEY.search(bare):
        line = bare.count("\n", 0, long_key.start()) + 1
        raise InputError(f"line {line} has a dotted key past the limit of {MOST_KEY_PARTS} parts")
    try:
        return tomli.loads(text)  # compiled, and twice as fast as tomllib
    except ValueError as error:
        raise InputError(f"this is not valid TOML: {error}") from None
    except RecursionError:
        raise InputError("this is not valid TOML: its brackets are nested too deeply") from None
