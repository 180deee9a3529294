"""Finds a scenario's text and parses it."""

import codecs
import tomllib
from importlib.resources import files
from pathlib import Path
from typing import Any

from swarmcbf.scenarios.errors import InputError, suggest
from swarmcbf.scenarios.schema import MAX_FILE_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def builtins() -> dict[str, str]:
    """The text of each built-in scenario, by name."""
    entries = sorted(files("swarmcbf.scenarios.builtin").iterdir(), key=lambda entry: entry.name)
    return {
        entry.name.removesuffix(".toml"): entry.read_text(encoding="utf-8")
        for entry in entries
        if entry.name.endswith(".toml")
    }


def read_tables(source: str) -> dict[str, Any]:
    """The contents of a built-in scenario or a file."""
    text = builtins().get(source) or _decode(_read(Path(source)))
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid TOML: {error}") from None


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"there is no such file or built-in scenario; {suggest(path.name, builtins())}") from None
    except OSError as error:
        raise InputError(f"the file cannot be read: {error.strerror}") from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError("the file is larger than the limit of 16 MiB for a scenario")
    return content


def _decode(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 text; save the file as UTF-8") from None
