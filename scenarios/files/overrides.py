"""Settings given as `table.key=value`."""

import re
import tomllib
from typing import Any

from swarmcbf.scenarios.errors import InputError


def apply_override(tables: dict[str, Any], assignment: str) -> None:
    """Sets one value. An entry of a list is reached by its position, as in `robots[2].radius=0.5`."""
    key, equals, text = assignment.partition("=")
    path = re.findall(r"[^.\[\]\s]+", key)
    if not equals or not path:
        raise InputError(f"--set {assignment}: write it as table.key=value, such as control.rounds=10")
    place: Any = tables
    for name in path[:-1]:
        step = _step_into(place, name, assignment)
        place = place.setdefault(step, {}) if isinstance(place, dict) else place[step]
    place[_step_into(place, path[-1], assignment)] = _parse(text.strip())


def _step_into(place: object, name: str, assignment: str) -> str | int:
    if isinstance(place, dict):
        return name
    if not isinstance(place, list | tuple):
        raise InputError(f"--set {assignment}: what comes before {name!r} is a value, not a table")
    if not name.isdecimal() or int(name) >= len(place):
        raise InputError(f"--set {assignment}: {name!r} must be a position in the list, from 0 to {len(place) - 1}")
    return int(name)


def _parse(text: str) -> object:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text  # a shell has eaten the quotes
