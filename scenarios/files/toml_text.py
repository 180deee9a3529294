"""Writes scenario files."""

from typing import Any

import msgspec
import tomli_w

from swarmcbf.scenarios.schema import FORMAT, Scenario


def scenario_text(scenario: Scenario) -> str:
    """With the robots themselves, if they were drawn."""
    return tables_text(msgspec.to_builtins(scenario) | {"generate": None})


def tables_text(tables: dict[str, Any]) -> str:
    """A whole file, without the lists that are empty."""
    stated = {key: value for key, value in tables.items() if value not in ([], ())}
    return toml_text({"format": FORMAT} | stated)


def toml_value(value: Any) -> str:
    """On one line, as `--set` takes it."""
    line = toml_text({"value": [[value]]})  # within a list of lists, even a table is written inline
    return line.removeprefix("value = [[").removesuffix("]]\n")


def toml_text(tables: dict[str, Any]) -> str:
    """tomli-w gives each item of a list its own line, so we join them. It escapes the line ends within texts."""
    text = tomli_w.dumps(_without_none(tables), indent=0)
    return text.replace("[\n", "[").replace(",\n]", "]").replace(",\n", ", ")


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_without_none(item) for item in value]
    return value
