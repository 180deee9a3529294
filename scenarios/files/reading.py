"""Finds a scenario's text and parses it."""

import json
import re
from importlib.resources import files
from pathlib import Path
from typing import Any

from swarmcbf.scenarios.errors import InputError, suggest
from swarmcbf.scenarios.files.text_files import KINDS, parse_toml, read_text, refuse_image
from swarmcbf.scenarios.migration import completed
from swarmcbf.scenarios.schema import MAX_OBSTACLES

CERTIFICATE_KIND, CERTIFICATE_FORMAT = "swarmcbf certificate", 1

_OBSTACLE = re.compile(r"""kind *= *["'](?:box|circle|polygon|wall)""")


def builtins() -> dict[str, str]:
    """The text of each built-in scenario, by name."""
    entries = sorted(files("swarmcbf.scenarios.builtin").iterdir(), key=lambda entry: entry.name)
    return {
        entry.name.removesuffix(".toml"): entry.read_text(encoding="utf-8")
        for entry in entries
        if entry.name.endswith(".toml")
    }


def read_tables(source: str, to_fill_in: bool = False) -> dict[str, Any]:
    """The contents of a built-in scenario or a scenario or benchmark file, or the scenario in a certificate."""
    text, path = _text_of(source), Path(source)
    if is_imported(source):
        from swarmcbf.scenarios.files.importers.kinds import imported

        return imported(path, text, to_fill_in)
    if certificate := _as_certificate(text):
        return completed(certificate["scenario"])
    check_obstacle_count(len(_OBSTACLE.findall(text)))  # before parsing, which takes seconds for so many
    try:
        return parse_toml(text)
    except InputError as error:
        raise _with_kinds(error, source) from None


def certified_function(source: str) -> str | None:
    """The user's function that a certificate is about. It is never imported on the file's word."""
    certificate = {} if is_imported(source) else _as_certificate(_text_of(source))
    kind, _, name = str(certificate.get("controller")).partition(" ")
    return name if kind == "function" else None


def is_imported(source: str) -> bool:
    return source.lower().endswith((".yaml", ".yml", ".scen", ".map"))


def _text_of(source: str) -> str:
    refuse_image(Path(source))
    try:
        return builtins().get(source) or read_text(Path(source))
    except FileNotFoundError:
        cure = suggest(Path(source).name, builtins())
        raise InputError(f"there is no such file or built-in scenario; {cure}") from None
    except InputError as error:
        raise _with_kinds(error, source) from None


def _with_kinds(error: InputError, source: str) -> InputError:
    """A file whose name does not say what it holds may be of a kind that we do not read."""
    if is_imported(source) or source.lower().endswith(".toml"):
        return error
    return InputError(f"{error}. {KINDS}")


def _as_certificate(text: str) -> dict[str, Any]:
    if not text.lstrip().startswith("{"):
        return {}
    try:
        certificate = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is neither TOML nor valid JSON: {error}") from None
    if certificate.get("kind") != CERTIFICATE_KIND or not isinstance(certificate.get("scenario"), dict):
        raise InputError(f"this JSON file is no certificate. {KINDS}")
    if certificate.get("format") not in (CERTIFICATE_FORMAT, str(CERTIFICATE_FORMAT)):
        raise InputError(f"format: this swarmcbf reads certificates of format {CERTIFICATE_FORMAT} only")
    return dict(certificate)


def check_obstacle_count(count: int) -> None:
    if count > MAX_OBSTACLES:
        raise InputError(f"obstacles: {count:,} is past the limit of {MAX_OBSTACLES:,}; merge those that touch")
