"""Batches of small worlds under a policy that explores, with a plant and a judge that use no code of the product."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from swarmcbf import SafetyFilter, build_scenario
from swarmcbf.scenarios.arrays import Bools, Floats

ROBOTS, RADIUS, DT, HALF_SIDE = 8, 0.1, 0.1, 1.25
ROOM = {"min": [-HALF_SIDE] * 2, "max": [HALF_SIDE] * 2}
WHEELED = "unicycle", "differential_drive"
EPISODE = 100  # steps, on average
INSTANTS = 4  # at which each step is judged


@dataclass
class Batch:
    """Eight robots in each world start on a square of 2 m, as in VMAS's navigation."""

    worlds: int = 256
    model: str = "double_integrator"
    has_walls: bool = False
    rams: bool = False  # each robot chases another; otherwise it heads for a goal, with noise
    seed: int = 0
    tables: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._random = np.random.default_rng(self.seed)
        width = {"single_integrator": 2, "unicycle": 3}.get(self.model, 4)
        self.states = np.zeros((self.worlds, ROBOTS, width))
        self._goals = np.zeros((self.worlds, ROBOTS, 2))
        self.restart(np.ones(self.worlds, dtype=np.bool_))

    @property
    def body(self) -> dict[str, Any]:
        body: dict[str, Any] = {"model": self.model, "radius": RADIUS, "max_speed": 1.0}
        return body | ({"max_turn_rate": 3.0} if self.model in WHEELED else {})

    def shield(self) -> SafetyFilter:
        robots = [{"start": [0.3 * k - 1, 0], "goal": [0.3 * k - 1, 0]} for k in range(ROBOTS)]
        tables = {"dt": DT, "robots": robots, "defaults": self.body, "control": {"method": "admm"}}
        return SafetyFilter(
            build_scenario(tables | ({"room": ROOM} if self.has_walls else {}) | self.tables), self.worlds
        )

    def restart(self, worlds: Bools) -> None:
        count = np.count_nonzero(worlds)
        cells = self._random.random((count, 16)).argsort(axis=1)[:, :ROBOTS]
        self.states[worlds] = 0.0
        corners = np.stack(np.divmod(cells, 4), axis=-1) * 0.5 - 0.75
        self.states[worlds, :, :2] = corners + self._random.uniform(-0.14, 0.14, corners.shape)
        if self.model in WHEELED:
            self.states[worlds, :, 2] = self._random.uniform(-np.pi, np.pi, (count, ROBOTS))
        self._goals[worlds] = self._random.uniform(-1, 1, corners.shape)

    def ends(self) -> Bools:
        return self._random.random(self.worlds) < 1 / EPISODE

    def actions(self) -> Floats:
        positions = self.states[..., :2]
        way = np.roll(positions, 1, axis=1) - positions if self.rams else self._goals - positions
        way *= 20 if self.rams else 1
        if self.model in WHEELED:
            bearing = np.arctan2(way[..., 1], way[..., 0]) - self.states[..., 2]
            speed = np.linalg.norm(way, axis=-1) * np.cos(bearing)
            way = np.stack([speed - (self.states[..., 3] if self.model == WHEELED[1] else 0), np.sin(bearing)], axis=-1)
        elif self.model == "double_integrator" and not self.rams:
            way -= self.states[..., 2:]
        most = [1, 3] if self.model == "differential_drive" else 1
        return np.clip(way + self._random.normal(0, 0.5, way.shape), -1, 1) * most

    def after(self, inputs: Floats, seconds: float) -> Floats:
        """The states, once the inputs have been held for so long."""
        states = self.states
        if self.model == "single_integrator":
            return states + seconds * inputs
        if self.model == "double_integrator":
            return states + seconds * np.concatenate([states[..., 2:] + seconds / 2 * inputs, inputs], axis=-1)
        is_drive = self.model == "differential_drive"
        turn_rate = inputs[..., 1] / (1 if is_drive else RADIUS / 2)  # a unicycle's input is that of a point ahead
        later = states.copy()
        nodes, weights = np.polynomial.legendre.leggauss(4)
        for time, weight in zip((nodes + 1) * seconds / 2, weights * seconds / 2, strict=True):
            speed = states[..., 3] + inputs[..., 0] * time if is_drive else inputs[..., 0]
            heading = states[..., 2] + turn_rate * time
            later[..., 0] += weight * speed * np.cos(heading)
            later[..., 1] += weight * speed * np.sin(heading)
        later[..., 2] += turn_rate * seconds
        later[..., 3:] += inputs[..., :1] * seconds
        return later

    def least_gaps(self, inputs: Floats) -> Floats:
        """Of each world, within the step."""
        one, other = np.triu_indices(ROBOTS, 1)
        least = np.full(self.worlds, np.inf)
        for instant in range(1, INSTANTS + 1):
            x, y = self.after(inputs, DT * instant / INSTANTS).T[:2]
            squares = (x[one] - x[other]) ** 2 + (y[one] - y[other]) ** 2
            least = np.minimum(least, np.sqrt(squares.min(axis=0)) - 2 * RADIUS)
            if self.has_walls:
                least = np.minimum(least, HALF_SIDE - RADIUS - np.maximum(np.abs(x), np.abs(y)).max(axis=0))
        return least


Call = tuple[Floats, Floats, Bools]  # the states, the actions, and the worlds that were reset before


def recorded(batch: Batch, steps: int = 100) -> list[Call]:
    shield, calls = batch.shield(), []
    for _ in range(steps):
        batch.restart(ended := batch.ends())
        shield.reset(ended)
        calls.append((batch.states.copy(), actions := batch.actions(), ended))
        batch.states = batch.after(shield(batch.states, actions).inputs, DT)
    return calls
