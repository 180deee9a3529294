"""Reads the text of a user's file, however it was saved, and parses TOML at a bounded cost."""

import codecs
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
MOST_KEY_PARTS = 16  # the parser's time grows with their square
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TEXT_OR_COMMENT = re.compile(r""""[^"\\\n]*(?:\\.[^"\\\n]*)*"?|'[^'\n]*'?|#.*""")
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
    return _decode(content)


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


def _decode(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in content[:2]:  # UTF-16 without a mark
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise InputError(f"the file looks like {encoding} text but is not; save it as UTF-8") from None
        text = content.decode(encoding, errors="replace")
        _check_code_page(text)
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").lstrip("\ufeff")


def _check_code_page(text: str) -> None:
    """A file does not say which code page it uses, so accents outside its comments cannot be read with certainty."""
    for number, line in enumerate(text.splitlines(), start=1):
        if "\ufffd" in re.sub(r"""("[^"]*"|'[^']*')|#.*""", r"\1", line):
            shown = printable(line.strip()[:60])
            raise InputError(f"line {number} has a letter of an unknown code page: {shown}; save the file as UTF-8")
