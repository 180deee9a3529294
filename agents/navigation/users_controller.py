"""A user's controller of the whole swarm, which takes the place of our navigation and negotiation."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.errors import InputError, RunError, raised_at
from swarmcbf.scenarios.plugins.importing import import_function
from swarmcbf.scenarios.schema import Scenario
from swarmcbf.scenarios.swarm import Swarm

# A function from the states (robots, state) to the inputs (robots, input), or a class that makes one of a scenario.
Controller = Callable[[Any], Any]


def check_controller(controller: object) -> None:
    if not (controller is None or isinstance(controller, str) or callable(controller)):
        raise InputError(f'controller must be a function, a class or "MODULE:FUNCTION", not {controller!r:.60}')


def name_of(controller: Controller | str) -> str:
    if isinstance(controller, str):
        return controller
    module = getattr(controller, "__module__", None) or type(controller).__module__
    return f"{module}:{getattr(controller, '__qualname__', type(controller).__name__)}"


def imported(controller: Controller | str) -> Controller:
    return import_function(controller) if isinstance(controller, str) else controller


def class_of(controller: Controller) -> type | None:
    """Also of a class whose parameters a `functools.partial` has set."""
    if isinstance(controller, partial):
        return class_of(controller.func)
    return controller if isinstance(controller, type) else None


def started(controller: Controller | str, scenario: Scenario) -> Callable[[Floats], Any]:
    if not (kind := class_of(controller := imported(controller))):
        return controller
    try:
        function = controller(scenario)
    except (Exception, SystemExit) as error:
        raise InputError(f"the controller {kind.__name__}(scenario) raised {raised_at(error)}") from error
    if not callable(function):
        raise InputError(f"the controller {kind.__name__} needs a method __call__(self, states)")
    return function  # type: ignore[no-any-return]


def ask(function: Callable[[Floats], Any], swarm: Swarm, states: Floats) -> tuple[Floats, str]:
    """The inputs, or NaN and a complaint. Actuators saturate, so an input outside the box gets no credit."""
    try:
        given = function(swarm.state_columns.shown(states, states).copy())
        inputs = np.asarray(given, dtype=np.float64)
    except (Exception, SystemExit) as error:
        complaint = f"the controller raised {raised_at(error)}"
    else:
        if inputs.shape != (shape := (swarm.size, len(swarm.input_columns.names))):
            found = "None, not an array of the shape" if given is None else f"the shape {inputs.shape}, not"
            complaint = f"the controller returned {found} {shape}"
        elif not np.isfinite(inputs := swarm.input_columns.held(inputs, states)).all():
            complaint = "the controller returned a number that is not finite"
        else:
            return np.ascontiguousarray(np.clip(inputs, -swarm.limits, swarm.limits)), ""
    return np.full(swarm.limits.shape, np.nan), complaint


def steering(controller: Controller | str | None, swarm: Swarm) -> Callable[[Floats], Floats] | None:
    """For a run, which cannot go on without the controller's inputs."""
    if controller is None:
        return None
    function = started(controller, swarm.scenario)

    def steer(states: Floats) -> Floats:
        inputs, complaint = ask(function, swarm, states)
        if complaint:
            raise RunError(complaint)
        return inputs

    return steer
