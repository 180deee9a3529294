"""Finds a scenario's text and parses it."""

import codecs
import json
import re
import tomllib
from importlib.resources import files
from pathlib import Path
from typing import Any

from swarmcbf.scenarios.errors import InputError, suggest
from swarmcbf.scenarios.revisions import completed
from swarmcbf.scenarios.schema import MAX_FILE_BYTES

CERTIFICATE_KIND, CERTIFICATE_FORMAT = "swarmcbf certificate", 1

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
    """The contents of a built-in scenario or a scenario or benchmark file, or the scenario in a certificate."""
    text = _text_of(source)
    if _is_yaml(source):
        from swarmcbf.scenarios.files.importers import import_yaml

        return import_yaml(text)
    if certificate := _as_certificate(text):
        return completed(certificate["scenario"])
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid TOML: {error}") from None


def certified_function(source: str) -> str | None:
    """The user's function that a certificate is about. It is never imported on the file's word."""
    certificate = {} if _is_yaml(source) else _as_certificate(_text_of(source))
    kind, _, name = str(certificate.get("controller")).partition(" ")
    return name if kind == "function" else None


def _is_yaml(source: str) -> bool:
    return source.lower().endswith((".yaml", ".yml"))


def _text_of(source: str) -> str:
    return builtins().get(source) or _decode(_read(Path(source)))


def _as_certificate(text: str) -> dict[str, Any]:
    if not text.lstrip().startswith("{"):
        return {}
    try:
        certificate = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is neither TOML nor valid JSON: {error}") from None
    if certificate.get("kind") != CERTIFICATE_KIND or not isinstance(certificate.get("scenario"), dict):
        raise InputError("this JSON file is no certificate; a scenario file is TOML")
    if certificate.get("format") != CERTIFICATE_FORMAT:
        raise InputError(f"format: this swarmcbf reads certificates of format {CERTIFICATE_FORMAT} only")
    return dict(certificate)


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
            raise InputError(
                f"line {number} has a letter of an unknown code page: {line.strip()[:60]}; save the file as UTF-8"
            )
