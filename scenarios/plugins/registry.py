"""Users' own classes, by name. A scenario can only pick from what code has registered."""

import re
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable
from importlib.machinery import PathFinder
from typing import Any, TypeVar

from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.barriers.base import Barrier
from swarmcbf.scenarios.bodies import Bodies
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.models.base import Model
from swarmcbf.scenarios.plugins.method import Method
from swarmcbf.scenarios.schema import METHODS, Scenario


class NominalController(ABC):
    """What robots would do if nothing were in their way. `register` yours, and name it as `nominal.kind`.

    A robot brakes in a step in which its desired input is not finite.

    >>> class Spring(swarmcbf.NominalController):
    ...     def desired(self, states, targets, bodies):  # (robots, 4) and (robots, 2) give (robots, 2), in m/s²
    ...         return targets - states[:, :2] - 2 * states[:, 2:]
    >>> Spring().desired(np.zeros((1, 4)), np.ones((1, 2)), None).tolist()
    [[1.0, 1.0]]
    """

    @abstractmethod
    def desired(self, states: Floats, targets: Floats, bodies: Bodies) -> Floats:
        """The inputs, a row for each robot. A target is the goal, or a point on the way to it.

        A robot process passes only its own row, so no row may depend on another.
        """


BUILT_IN: dict[type, tuple[str, ...]] = {
    Model: ("double_integrator", "single_integrator", "unicycle", "differential_drive"),
    Barrier: ("braking", "braking_squared", "distance", "cohesion", "none"),
    NominalController: ("goal",),
    Method: METHODS,
}
REGISTERED: dict[type, dict[str, type]] = {role: {} for role in BUILT_IN}
_OPEN_NAMES = {"differential_drive"}  # a trace from before it was built in opens only with the user's own model
C = TypeVar("C", bound=type)


def register(name: str) -> Callable[[C], C]:
    """A class decorator that lets scenarios name a `Model`, a `Barrier`, a `NominalController` or a `Method`.

    Raises InputError for another class, or for a name that is built in or is not of small letters, digits and "_".

    >>> @swarmcbf.register("idle")
    ... class Idle(swarmcbf.NominalController):
    ...     def desired(self, states, targets, bodies):
    ...         return 0 * targets
    >>> swarmcbf.load_scenario("paper-swap", {"nominal.kind": "idle"}).nominal.kind
    'idle'
    """

    def decorate(kind: C) -> C:
        role = next((role for role in BUILT_IN if isinstance(kind, type) and issubclass(kind, role)), None)
        if role is None:
            raise InputError(f"{kind!r} must derive from Model, Barrier, NominalController or Method")
        is_well_formed = isinstance(name, str) and re.fullmatch(r"[a-z]\w*", name) and name == name.lower()
        if not is_well_formed or name in set(BUILT_IN[role]) - _OPEN_NAMES:
            raise InputError(f"{name!r} cannot be registered; use a new name of small letters, digits and '_'")
        REGISTERED[role][name] = kind
        return kind

    return decorate


def classes_by_name(scenario: Scenario) -> list[tuple[str, type]]:
    """The users' classes that a scenario names."""
    names = [
        *((Model, name) for name in dict.fromkeys(robot.model for robot in scenario.robots or [scenario.defaults])),
        (Barrier, scenario.barrier.kind or ""),
        (NominalController, scenario.nominal.kind),
        (Method, scenario.control.method),
    ]
    names += [(Barrier, group.barrier) for group in scenario.groups]
    return [(name, REGISTERED[role][name]) for role, name in names if name in REGISTERED[role]]


def classes_used(scenario: Scenario) -> list[type]:
    return [kind for _, kind in classes_by_name(scenario)]


def source_of(definition: Any) -> str | None:
    """The module or the file from which another process can import a class or a function."""
    module = sys.modules.get(getattr(definition, "__module__", None) or "")
    file, package = getattr(module, "__file__", None), getattr(module, "__package__", None)
    if not file or definition.__module__ == "__main__" or "<" in getattr(definition, "__qualname__", "<"):
        return None
    return str(definition.__module__ if package and PathFinder.find_spec(package.split(".")[0]) else file)


def sources_used(scenario: Scenario) -> list[str]:
    """What another process must import to know the scenario's classes."""
    sources = []
    for kind in classes_used(scenario):
        if (source := source_of(kind)) is None:
            raise InputError(
                f"other processes cannot import {kind.__name__}; define it at the top of a module of its own"
            )
        sources.append(source)
    return list(dict.fromkeys(sources))
