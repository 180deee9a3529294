"""What a run came to: summary.json."""

from collections.abc import Iterator
from functools import cache
from typing import Any, get_args, get_type_hints

import msgspec
from msgspec import Struct

from swarmcbf.coordinator.scoring.scores import Scores
from swarmcbf.coordinator.scoring.verdict import in_words


class Summary(Scores, frozen=True, kw_only=True):
    """How a run went. Times are in s and gaps in m. docs/reference/results.md describes each field.

    >>> summary = swarmcbf.run(swarmcbf.load_scenario("paper-swap")).summary
    >>> summary.arrived, summary.collisions, summary.as_dict()["rounds.median"]
    (10, 0, 30...)
    """

    def as_dict(self) -> dict[str, Any]:
        """Flat, with names such as "step_time_ms.median", and without `status` and `reason`. Its keys never vary."""
        return flattened(msgspec.json.decode(msgspec.json.encode(self)))

    def __repr__(self) -> str:
        return in_words(self).rstrip()


def flattened(document: dict[str, Any]) -> dict[str, Any]:
    """Of summary.json. What it lacks is None."""
    return dict(_flat_items(document, Summary, ""))


@cache
def _fields_of(kind: type) -> dict[str, Any]:
    return get_type_hints(kind)


def _flat_items(document: dict[str, Any], kind: type[Struct], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, annotation in _fields_of(kind).items():
        options = annotation, *get_args(annotation)
        if inner := next((one for one in options if isinstance(one, type(Struct))), None):
            yield from _flat_items(document.get(name) or {}, inner, f"{prefix}{name}.")
        elif name not in ("status", "reason"):
            yield prefix + name, document.get(name)
