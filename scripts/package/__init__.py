"""Collision-free, distributed control for robot swarms.

The names in `__all__` are the public API; docs/python.md shows them in use. Each loads on first use, so
that the command line and the robot processes import only what they need.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from swarmcbf.coordinator.plant import Plant

_HOMES = {
    "Plant": "coordinator.plant",
}

__all__ = ["Plant"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'swarmcbf' has no attribute {name!r}")
        return getattr(import_module(f"swarmcbf.{_HOMES[name]}"), name)
