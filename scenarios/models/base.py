"""What the controller, the guard and the plant need to know about a kind of robot."""

from abc import ABC, abstractmethod

import numpy as np

from swarmcbf.scenarios.arrays import TINY, Bools, Floats, Values, distance, dot, in_ball, norm
from swarmcbf.scenarios.bodies import Bodies
from swarmcbf.scenarios.compiling.loops import inlined

RUNGE_KUTTA_STEPS = 4
BRAKING_SHARE = 0.7  # of max_accel, planned for stopping at a goal


@inlined
def stoppable_speed(distance: Values, max_speed: Values, max_accel: Values, stops_at_once: bool) -> Values:
    speed = max_speed if stops_at_once else np.minimum(max_speed, np.sqrt(2 * BRAKING_SHARE * max_accel * distance))
    return np.maximum(speed, TINY)  # type: ignore[no-any-return, unused-ignore]


class Model(ABC):
    """Control-affine dynamics ẋ = f(x) + g(x) u, in SI units. A state begins with the position of the robot's centre.

    Methods take arrays whose last axis is a state or an input, with any leading shape. A model of your own
    needs only the three attributes, `drift` and `actuation`. Without a braking law, the guard raises InputError.

    >>> class Boat(swarmcbf.Model):
    ...     dimensions, state_names, input_names = 2, ("x", "y"), ("east", "north")
    ...     def drift(self, states):
    ...         return np.broadcast_to([0.5, 0.0], states.shape)
    ...     def actuation(self, states):
    ...         return np.broadcast_to(np.eye(2), (*states.shape, 2))
    >>> Boat().advance(np.zeros((1, 2)), np.array([[0.0, 1.0]]), 2.0).round(6).tolist()
    [[1.0, 2.0]]
    """

    dimensions: int
    state_names: tuple[str, ...]
    input_names: tuple[str, ...]
    # The family of built-in barriers that fits: "braking" if the state is (p, v) and the input accelerates,
    # "distance" if the input moves the position directly, or else "none".
    barrier = "none"

    @property
    def is_acceleration_controlled(self) -> bool:
        """The state is the position and then the velocity, and the input accelerates."""
        return self.barrier == "braking"

    @property
    def is_velocity_controlled(self) -> bool:
        """The input moves the steered point directly."""
        return self.barrier == "distance"

    @abstractmethod
    def drift(self, states: Floats) -> Floats:
        """f(x), with the shape of `states`."""

    @abstractmethod
    def actuation(self, states: Floats) -> Floats:
        """g(x), with a further axis for the inputs."""

    def position(self, states: Floats) -> Floats:
        return states[..., : self.dimensions]

    def input_limits(self, bodies: Bodies) -> Floats:
        """The half-widths of the input box."""
        return np.repeat(bodies.max_accel[..., None], len(self.input_names), axis=-1)

    def rate(self, states: Floats, inputs: Floats) -> Floats:
        return self.drift(states) + dot(self.actuation(states), inputs[..., None, :])

    def lie_derivatives(self, states: Floats, gradient: Floats) -> tuple[Floats, Floats]:
        """∂b/∂x f(x) and ∂b/∂x g(x), given ∂b/∂x."""
        return dot(gradient, self.drift(states)), dot(self.actuation(states).swapaxes(-1, -2), gradient[..., None, :])

    def advance(self, states: Floats, inputs: Floats, dt: float | Floats) -> Floats:
        """The states after holding the inputs for dt seconds. Override it where an exact form is known."""
        h = dt / RUNGE_KUTTA_STEPS
        for _ in range(RUNGE_KUTTA_STEPS):
            k1 = self.rate(states, inputs)
            k2 = self.rate(states + h / 2 * k1, inputs)
            k3 = self.rate(states + h / 2 * k2, inputs)
            states = states + h / 6 * (k1 + 2 * k2 + 2 * k3 + self.rate(states + h * k3, inputs))
        return states

    def velocity(self, states: Floats, inputs: Floats) -> Floats:
        """The velocity of the centre, in m/s."""
        return self.position(self.rate(states, inputs))

    def within_limits(self, states: Floats, inputs: Floats, bodies: Bodies, dt: float) -> Floats:
        """The inputs, cut back to any limits beyond the box."""
        return inputs

    def random_states(self, generator: "np.random.Generator", positions: Floats, max_speed: float) -> Floats:
        """For verification: states at these positions, with the rest uniform in a ball of radius `max_speed`."""
        rest = len(self.state_names) - self.dimensions
        return np.hstack([positions, in_ball(generator, len(positions), rest, max_speed)]) if rest else positions

    def track(self, states: Floats, velocity: Floats, gain: float) -> Floats:
        """For the built-in nominal controller: an input that brings the centre to a velocity, at `gain` per second."""
        raise NotImplementedError

    def approach_speed(self, distance: Floats, bodies: Bodies) -> Floats:
        """The highest speed, in m/s, from which the built-in nominal controller stops within the distance."""
        return stoppable_speed(distance, bodies.max_speed, bodies.max_accel, self.is_velocity_controlled)

    # The braking law, which the guard needs. A model has all of the next three or none.

    def brake(self, states: Floats, bodies: Bodies, dt: float) -> Floats:
        """The input that stops a robot, each braking segment inside the last. Without a law it is zero."""
        return np.zeros((*states.shape[:-1], len(self.input_names)))

    def stop_point(self, states: Floats, bodies: Bodies, dt: float) -> Floats:
        """The far end of the braking segment, which starts at the position."""
        raise NotImplementedError

    def reach(self, speed: Floats, bodies: Bodies, dt: float) -> Floats:
        """How far from its position a robot's next braking segment can extend, in m, within `max_speed`."""
        raise NotImplementedError

    def stop_time(self, states: Floats, bodies: Bodies, dt: float) -> Floats:
        """An upper bound on the seconds that braking takes. It holds for a constant deceleration."""
        speed = norm(self.velocity(states, np.zeros((*states.shape[:-1], len(self.input_names)))))
        along_segment = (
            2 * distance(self.stop_point(states, bodies, dt), self.position(states)) / np.maximum(speed, TINY)
        )
        return np.maximum(along_segment, self.has_inertia(states) * (speed / bodies.max_accel + dt))

    def bulges(self, states: Floats, inputs: Floats, dt: float) -> list[Floats]:
        """Points that, with the present segment and the next position, enclose the path of one step."""
        return []

    # What the built-in barriers see of a robot: a point, and its velocity where the input accelerates it.

    look_ahead = 0.0  # m, from the centre

    def look_aheads(self, states: Floats) -> Floats:
        return np.full(states.shape[:-1], self.look_ahead)

    def has_inertia(self, states: Floats) -> Bools:
        return np.full(states.shape[:-1], self.is_acceleration_controlled)

    def coasting(self, states: Floats) -> Floats:
        """The velocity of a robot with inertia, and otherwise zero."""
        return states[..., self.dimensions :] if self.is_acceleration_controlled else 0 * self.position(states)

    def pull_back_coasting(self, states: Floats, by_velocity: Floats) -> Floats:
        """A gradient with respect to `coasting`, as one with respect to the state."""
        if not self.is_acceleration_controlled:
            return np.zeros(states.shape)
        return np.concatenate([np.zeros(by_velocity.shape), by_velocity], axis=-1)

    def steered_point(self, states: Floats) -> Floats:
        return self.position(states)

    def pull_back(self, states: Floats, by_point: Floats) -> Floats:
        """A gradient with respect to the steered point, as one with respect to the state."""
        return np.concatenate([by_point, np.zeros_like(states[..., self.dimensions :])], axis=-1)


def parts_of(model: Model) -> tuple[Model, ...]:
    """The models of a mixed swarm, or the one model of any other."""
    return model.parts if isinstance(model, Composite) else (model,)


class Composite(Model):
    parts: tuple[Model, ...]


def defines(model: Model, *methods: str) -> bool:
    return all(getattr(type(part), name) is not getattr(Model, name) for part in parts_of(model) for name in methods)


def fits_built_in_barriers(model: Model) -> bool:
    return all(part.barrier in ("braking", "distance") for part in parts_of(model))


def can_brake(model: Model) -> bool:
    return defines(model, "brake", "stop_point", "reach")
