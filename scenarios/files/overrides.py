"""Settings given as `table.key=value`."""

import re
from typing import Any

import numpy as np

from swarmcbf.scenarios.errors import InputError, shortened
from swarmcbf.scenarios.files.text_files import MOST_KEY_PARTS, parse_toml


def with_override(tables: dict[str, Any], assignment: str) -> dict[str, Any]:
    """A copy with one value set. An entry of a list is reached by its position, as in `robots[2].radius=0.5`."""
    key, equals, text = assignment.partition("=") if isinstance(assignment, str) else ("", "", "")
    path = re.findall(r"[^.\[\]\s]+", key)
    try:
        if not equals or not 0 < len(path) <= MOST_KEY_PARTS:
            raise InputError("write it as table.key=value, such as control.rounds=10")
        changed: dict[str, Any] = _with_value(tables, path, _parse(text.strip()))
    except InputError as error:
        raise InputError(f"--set {shortened(str(assignment))}: {error}") from None
    return changed


def _with_value(place: Any, path: list[str], value: object) -> Any:
    if not path:
        return value
    name, *rest = path
    if place is None or isinstance(place, dict):
        return (place or {}) | {name: _with_value((place or {}).get(name), rest, value)}
    if not isinstance(place, list | tuple | np.ndarray):
        raise InputError(f"what comes before {name!r} is a value, not a table")
    if not (name.isdecimal() and len(name) < 10 and int(name) < len(place)):
        raise InputError(f"{shortened(name)!r} must be a position in the list, from 0 to {len(place) - 1}")
    return [_with_value(item, rest, value) if k == int(name) else item for k, item in enumerate(place)]


def _parse(text: str) -> object:
    try:
        return parse_toml(f"value = {text}")["value"]
    except InputError:
        return text  # a shell has eaten the quotes
