"""Collision-free, distributed control for robot swarms.

The names in `__all__` are the public API; docs/reference/python.md shows them in use. Each loads on first use, so
that the command line and the robot processes import only what they need.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from swarmcbf.agents.kernel.threads import set_threads
    from swarmcbf.agents.plants.base import Plant
    from swarmcbf.autopilot import Autopilot
    from swarmcbf.coordinator.experiments.verification.certificate import Certificate
    from swarmcbf.coordinator.scoring.summary import Summary
    from swarmcbf.experiments import sweep, verify
    from swarmcbf.filtering import Filtered
    from swarmcbf.safety_filter import SafetyFilter
    from swarmcbf.scenarios.barriers.base import Barrier
    from swarmcbf.scenarios.barriers.gradients import check_gradients
    from swarmcbf.scenarios.bodies import Bodies
    from swarmcbf.scenarios.errors import InputError, RunError, SwarmError
    from swarmcbf.scenarios.files.loading import build_scenario, load_scenario
    from swarmcbf.scenarios.models.base import Model
    from swarmcbf.scenarios.plugins.method import Method
    from swarmcbf.scenarios.plugins.registry import NominalController, register
    from swarmcbf.scenarios.schema import Scenario
    from swarmcbf.whole_runs import Run, run

__all__ = [
    "Autopilot",
    "Barrier",
    "Bodies",
    "Certificate",
    "Filtered",
    "InputError",
    "Method",
    "Model",
    "NominalController",
    "Plant",
    "Run",
    "RunError",
    "SafetyFilter",
    "Scenario",
    "Summary",
    "SwarmError",
    "build_scenario",
    "check_gradients",
    "load_scenario",
    "register",
    "run",
    "set_threads",
    "sweep",
    "verify",
]

_HOMES = {
    "autopilot": ("Autopilot",),
    "filtering": ("Filtered",),
    "whole_runs": ("Run", "run"),
    "experiments": ("sweep", "verify"),
    "agents.kernel.threads": ("set_threads",),
    "agents.plants.base": ("Plant",),
    "safety_filter": ("SafetyFilter",),
    "coordinator.scoring.summary": ("Summary",),
    "coordinator.experiments.verification.certificate": ("Certificate",),
    "scenarios.barriers.base": ("Barrier",),
    "scenarios.barriers.gradients": ("check_gradients",),
    "scenarios.bodies": ("Bodies",),
    "scenarios.errors": ("InputError", "RunError", "SwarmError"),
    "scenarios.files.loading": ("build_scenario", "load_scenario"),
    "scenarios.models.base": ("Model",),
    "scenarios.plugins.method": ("Method",),
    "scenarios.plugins.registry": ("NominalController", "register"),
    "scenarios.schema": ("Scenario",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"swarmcbf.{module}"), name)
        raise AttributeError(f"module 'swarmcbf' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
