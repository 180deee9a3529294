"""YAML as plain lists, tables and text, at a cost that fits the size of the file.

Scalars stay text until the key that holds them asks for a number. So the name 010 is "010", and the coordinate is ten.

PyYAML parses, but its loaders do not build the values. They expand aliases without limit, take 400 bytes for each
value, silently keep the last of two equal keys, and refuse an anchor that is defined again, which YAML allows.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from swarmcbf.scenarios.errors import InputError

DEEPEST = 32
MOST_REPEATED = 200_000  # values that aliases stand for
_PLAIN_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "seq", "map", "python/tuple")}
_NOTHING = {"", "~", "null", "Null", "NULL"}
# ROS reads these, and PyYAML does not: OpenCV's %YAML:1.0, and tabs on a line that is empty or a comment.
_IGNORED = re.compile(r"^%YAML\b.*|^[ \t]+(?=#|$)", re.MULTILINE)


def parse_yaml(text: str) -> Any:
    text = _IGNORED.sub("", text)
    try:
        return _Builder(yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))).document()
    except (yaml.YAMLError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        if mark and text[mark.index :].startswith("\t"):
            raise InputError(f"line {mark.line + 1}: YAML allows no tab here; use spaces") from None
        problem = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise InputError(f"this is not plain, valid YAML: {problem}") from None


class _Builder:
    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._anchors: dict[str, tuple[Any, int]] = {}  # a value, and how many it holds in all
        self._written = self._repeated = 0

    def document(self) -> Any:
        found = [self._value(event, 0) for event in self._events if isinstance(event, yaml.NodeEvent)]
        found = [document for document in found if document is not None]
        if len(found) > 1:
            raise InputError("the file holds several YAML documents; keep one")
        return found[0] if found else None

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._repeat(event)
        if event.tag is not None and event.tag not in _PLAIN_TAGS:
            tag = event.tag.replace("tag:yaml.org,2002:", "!!")[:60]
            raise _refusal(event, f"this is not plain YAML; remove the tag {tag}")
        if depth > DEEPEST:
            raise _refusal(event, f"the nesting is past the limit of {DEEPEST} levels")
        before, self._written = self._written + self._repeated, self._written + 1
        if isinstance(event, yaml.ScalarEvent):
            value: Any = None if event.implicit[0] and event.value in _NOTHING else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._until_the_end()]
        else:
            value = self._table(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._written + self._repeated - before
        return value

    def _until_the_end(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _table(self, depth: int) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for event in self._until_the_end():
            if not isinstance(key := self._value(event, depth), str):
                raise _refusal(event, "a key must be a name")
            if key in table:
                raise _refusal(event, f"the key {key[:60]!r} stands twice in its mapping")
            table[key] = self._value(next(self._events), depth)
        merged = table.pop("<<", [])
        if not isinstance(merged, list):
            merged = [merged]
        for inherited in merged:
            if not isinstance(inherited, dict):
                raise InputError("the merge key << needs a mapping")
            table = inherited | table
        return table

    def _repeat(self, alias: Any) -> Any:
        if alias.anchor not in self._anchors:
            raise _refusal(alias, f"the alias *{alias.anchor[:60]} names no finished anchor")
        value, size = self._anchors[alias.anchor]
        self._repeated += size
        if self._repeated > MOST_REPEATED:
            raise _refusal(alias, f"aliases expand past the limit of {MOST_REPEATED:,} values")
        return value


def _refusal(event: Any, problem: str) -> InputError:
    return InputError(f"line {event.start_mark.line + 1}: {problem}")
