"""Settings given as `table.key=value`, or as a dict from keys to values."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from swarmcbf.scenarios.errors import InputError, naming, shortened
from swarmcbf.scenarios.files.text_files import MOST_KEY_PARTS, parse_toml

Overrides = Iterable[str] | Mapping[str, object]
_FORM = "write it as table.key=value, such as control.rounds=10"


def overridden(tables: dict[str, Any], overrides: Overrides) -> dict[str, Any]:
    """A copy with these values set. An entry of a list is reached by its position, as in `robots[2].radius`."""
    if isinstance(overrides, Mapping):
        for key, value in overrides.items():
            with naming(shortened(str(key))):
                tables = _with_value(tables, path_of(key), value)
        return tables
    for assignment in overrides:
        with naming(f"--set {shortened(str(assignment))}"):
            if not isinstance(assignment, str) or "=" not in assignment:
                raise InputError(_FORM)
            key, _, text = assignment.partition("=")
            tables = _with_value(tables, path_of(key), parsed_value(text))
    return tables


def path_of(key: object) -> list[str]:
    path = re.findall(r"[^.\[\]\s]+", key) if isinstance(key, str) else []
    if not 0 < len(path) <= MOST_KEY_PARTS:
        raise InputError(_FORM)
    return path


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


def parsed_value(text: str) -> object:
    try:
        return parse_toml(f"value = {text.strip()}")["value"]
    except InputError:
        return text.strip()  # a shell has eaten the quotes
