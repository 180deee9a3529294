"""Brings the tables of a scenario that an earlier release stored to today's schema."""

from typing import Any

import msgspec

from swarmcbf.scenarios.schema import Scenario

# For each key that is gone: the value with which it gave today's behaviour, and that behaviour.
_DROPPED_KEYS = {
    ("control", "recovery"): ("true", "the guard always looks after robots that are already too close"),
    ("nominal", "tuning"): ("3", "robots always steer as they did with tuning = 3"),
}
# A trace or a certificate spells out every key that its writer knew. One that it lacks was a feature that was off.
_ADDED_KEYS = {("control", "dispatch"): False, ("nominal", "anticipation"): 0.0}


def without_dropped_keys(tables: dict[str, Any]) -> tuple[dict[str, Any], tuple[str, ...]]:
    """For any scenario. Also gives a note on each key whose value asked for something else."""
    notes = []
    for (name, key), (usual, behaviour) in _DROPPED_KEYS.items():
        table = tables.get(name)
        if isinstance(table, dict) and key in table:
            tables = tables | {name: {other: value for other, value in table.items() if other != key}}
            if table[key] is not None and str(table[key]).strip().lower() != usual:
                notes.append(f"{name}.{key} is ignored, so runs may differ from those of 0.1.0: {behaviour}")
    return tables, tuple(notes)


def completed(stored: dict[str, Any]) -> dict[str, Any]:
    """For the scenario of a trace or a certificate, which loading knows by its having every top-level key."""
    tables: dict[str, Any] = msgspec.to_builtins(Scenario(robots=())) | stored
    for (name, key), value in _ADDED_KEYS.items():
        if isinstance(table := stored.get(name), dict):
            tables[name] = {key: value} | table
    return tables


def as_swept_by_0_1_0(tables: dict[str, Any]) -> dict[str, Any]:
    """A sweep of a `Scenario` digests every key, so its journal depends on the keys that there were."""
    nominal = tables.get("nominal")
    return tables | {"nominal": {"tuning": 3} | nominal} if isinstance(nominal, dict) else tables
