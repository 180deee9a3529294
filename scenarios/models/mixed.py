"""Several models as one, so that the core need not know of a mix.

A state is the robot's own, padded with zeros, and ends with the number of its model, which never changes. An input is
the robot's own, padded with entries that act on nothing. `columns.py` converts these to what users see.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarmcbf.scenarios.arrays import Bools, Floats
from swarmcbf.scenarios.bodies import Bodies
from swarmcbf.scenarios.models.base import Composite, Model
from swarmcbf.scenarios.models.built_in import BuiltIn, CompiledModel


def _spread(values: Any, shape: tuple[int, ...]) -> NDArray[Any]:
    """For one robot, NumPy's broadcasting would take longer than the arithmetic."""
    return values if getattr(values, "shape", None) == shape else np.broadcast_to(values, shape)


class _Rows:
    """Cuts arrays down to the rows of one model, and to its own entries."""

    def __init__(self, model: Model, chosen: Bools) -> None:
        self.model, self.chosen = model, chosen

    def vectors(self, values: Floats, width: int | None = None) -> Floats:
        return _spread(values, (*self.chosen.shape, values.shape[-1]))[self.chosen][:, :width]

    def states(self, states: Floats) -> Floats:
        return self.vectors(states, len(self.model.state_names))

    def inputs(self, inputs: Floats) -> Floats:
        return self.vectors(inputs, len(self.model.input_names))

    def numbers(self, values: Any) -> Any:
        return None if values is None else _spread(values, self.chosen.shape)[self.chosen]

    def of(self, argument: Bodies | Floats | float) -> Any:
        if isinstance(argument, Bodies):
            return Bodies(*(self.numbers(getattr(argument, name)) for name in Bodies.__slots__))
        return self.vectors(argument) if isinstance(argument, np.ndarray) else argument


class Mixed(Composite):
    def __init__(self, parts: Sequence[Model]) -> None:
        self.parts, self.dimensions = tuple(parts), parts[0].dimensions
        self._width = max(len(part.state_names) for part in parts) + 1
        self._inputs = max(len(part.input_names) for part in parts)
        self.state_names = tuple(f"state {entry}" for entry in range(self._width))
        self.input_names = tuple(f"input {entry}" for entry in range(self._inputs))
        self.barrier = "none" if all(part.barrier == "none" for part in parts) else "braking"

    @property
    def is_acceleration_controlled(self) -> bool:
        return False

    def _each(self, kinds: Any, tail: tuple[int, ...], compute: Callable[[_Rows], Any], *others: Floats) -> Floats:
        """`others` are further vectors to broadcast against. A row of no known model gives NaN."""
        if any(other.shape[:-1] != kinds.shape for other in others):
            kinds = np.broadcast_to(kinds, np.broadcast_shapes(kinds.shape, *(other.shape[:-1] for other in others)))
        result = np.full((*kinds.shape, *tail), np.nan)
        for kind, part in enumerate(self.parts):
            if count := np.count_nonzero(chosen := kinds == kind):
                own, padded = compute(_Rows(part, chosen)), np.zeros((count, *tail))
                padded[tuple(map(slice, np.shape(own)))] = own
                result[chosen] = padded
        return result

    def _by_state(
        self, name: str, tail: tuple[int, ...], states: Floats, *rest: Any, inputs: Floats | None = None
    ) -> Floats:
        """Calls each model's method with its states, then its `inputs` if there are any, and then the rest."""

        def compute(rows: _Rows) -> Any:
            own_inputs = [] if inputs is None else [rows.inputs(inputs)]
            return getattr(rows.model, name)(rows.states(states), *own_inputs, *map(rows.of, rest))

        return self._each(
            states[..., -1], tail, compute, *(one for one in (inputs, *rest) if isinstance(one, np.ndarray))
        )

    def drift(self, states: Floats) -> Floats:
        return self._by_state("drift", (self._width,), states)

    def actuation(self, states: Floats) -> Floats:
        return self._by_state("actuation", (self._width, self._inputs), states)

    def input_limits(self, bodies: Bodies) -> Floats:
        limits = self._each(bodies.kind, (self._inputs,), lambda rows: rows.model.input_limits(rows.of(bodies)))
        return np.where(limits > 0, limits, limits[..., :1])

    def within_limits(self, states: Floats, inputs: Floats, bodies: Bodies, dt: float) -> Floats:
        return self._by_state("within_limits", (self._inputs,), states, bodies, dt, inputs=inputs)

    def advance(self, states: Floats, inputs: Floats, dt: float | Floats) -> Floats:
        after = self._by_state("advance", (self._width,), states, dt, inputs=inputs)
        after[..., -1] = states[..., -1]
        return after

    def velocity(self, states: Floats, inputs: Floats) -> Floats:
        return self._by_state("velocity", (self.dimensions,), states, inputs=inputs)

    def track(self, states: Floats, velocity: Floats, gain: float) -> Floats:
        return self._by_state("track", (self._inputs,), states, velocity, gain)

    def approach_speed(self, distance: Floats, bodies: Bodies) -> Floats:
        return self._each(
            bodies.kind, (), lambda rows: rows.model.approach_speed(rows.numbers(distance), rows.of(bodies))
        )

    def brake(self, states: Floats, bodies: Bodies, dt: float) -> Floats:
        return self._by_state("brake", (self._inputs,), states, bodies, dt)

    def stop_point(self, states: Floats, bodies: Bodies, dt: float) -> Floats:
        return self._by_state("stop_point", (self.dimensions,), states, bodies, dt)

    def stop_time(self, states: Floats, bodies: Bodies, dt: float) -> Floats:
        return self._by_state("stop_time", (), states, bodies, dt)

    def reach(self, speed: Floats, bodies: Bodies, dt: float) -> Floats:
        return self._each(bodies.kind, (), lambda rows: rows.model.reach(rows.numbers(speed), rows.of(bodies), dt))

    def bulges(self, states: Floats, inputs: Floats, dt: float) -> list[Floats]:
        """Where a model has fewer, the next position stands in, so that no robot depends on the others' models."""
        points: list[Floats] = []
        for kind, part in enumerate(self.parts):
            rows = _Rows(part, _spread(states[..., -1] == kind, inputs.shape[:-1]))
            if not rows.chosen.any():
                continue
            for number, own in enumerate(part.bulges(rows.states(states), rows.inputs(inputs), dt)):
                if number == len(points):
                    points.append(self.position(self.advance(states, inputs, dt)))
                points[number][rows.chosen] = own
        return points

    def look_aheads(self, states: Floats) -> Floats:
        return self._by_state("look_aheads", (), states)

    def has_inertia(self, states: Floats) -> Bools:
        return np.asarray(self._by_state("has_inertia", (), states) == 1)

    def coasting(self, states: Floats) -> Floats:
        return self._by_state("coasting", (self.dimensions,), states)

    def pull_back_coasting(self, states: Floats, by_velocity: Floats) -> Floats:
        return self._by_state("pull_back_coasting", (self._width,), states, by_velocity)


class _BuiltInMix(CompiledModel, Mixed):
    velocity = Model.velocity

    def coasting(self, states: Floats) -> Floats:
        return self.position(self.drift(states))


def mix_of(parts: Sequence[Model]) -> Mixed:
    return _BuiltInMix(parts) if all(isinstance(part, BuiltIn) for part in parts) else Mixed(parts)


def embedded(model: Model, kind: int, states: Floats) -> Floats:
    """States of one of the swarm's models, as the swarm holds them."""
    if not isinstance(model, Mixed):
        return states
    padded = np.zeros((*states.shape[:-1], len(model.state_names)))
    padded[..., : states.shape[-1]], padded[..., -1] = states, kind
    return padded
