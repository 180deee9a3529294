"""The pair barrier for robots whose input moves them directly."""

from dataclasses import dataclass

import numpy as np

from swarmcbf.scenarios.arrays import Floats, norm, total, unit
from swarmcbf.scenarios.barriers.base import Barrier
from swarmcbf.scenarios.bodies import Bodies
from swarmcbf.scenarios.models.base import Model


@dataclass(frozen=True)
class Distance(Barrier):
    """b = ‖Δq‖ − D, in m, between the steered points. D = radii + margin + both look-aheads."""

    margin: float
    model: Model

    def evaluate(self, states: Floats, bodies: Bodies) -> tuple[Floats, Floats]:
        points = self.model.steered_point(states)
        offset = points[:, 0] - points[:, 1]
        b = norm(offset) - (total(bodies.radius) + self.margin + 2 * self.model.look_ahead)
        return b, self.model.pull_back(states, np.stack([unit(offset), -unit(offset)], axis=1))
