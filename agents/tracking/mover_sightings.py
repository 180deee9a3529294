"""What the robots are told of the movers."""

from typing import Any

import numpy as np

from swarmcbf.scenarios.arrays import Floats, checked_array
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.schema import FARTHEST
from swarmcbf.scenarios.swarm import Swarm

ANYWHERE = 4 * FARTHEST


class MoverSightings:
    """An unseen mover may be wherever its speed can have taken it, and one that was never seen may be anywhere."""

    def __init__(self, swarm: Swarm) -> None:
        self._movers = swarm.movers
        self._dt = swarm.scenario.dt
        self._axes = axes = swarm.model.dimensions
        self.latest: Floats | None = None
        if self._movers:
            self.latest = np.tile([*swarm.start[0, :axes], *np.zeros(axes), ANYWHERE], (len(self._movers), 1))

    def update(self, sensed: Floats | None) -> Floats | None:
        if self._movers and self.latest is not None and sensed is not None:
            stale = self.latest.copy()
            stale[:, -1] += self._movers.max_speed * self._dt
            stale[np.isnan(self._movers.reckoned(stale)[:, 0]), self._axes : -1] = 0.0
            self.latest = np.where(np.isnan(sensed[:, :1]), stale, np.column_stack([sensed, np.zeros(len(sensed))]))
        return self.latest


def checked_movers(name: str, given: Any, swarm: Swarm) -> Floats | None:
    count, axes = len(swarm.scenario.movers), swarm.model.dimensions
    if not count:
        if given is not None and np.size(given):
            raise InputError(f"{name}: the scenario has none; declare each under [[movers]], with its max_speed")
        return None
    if given is None:
        raise InputError(f"{name}: the scenario has {count}, so give a position and a velocity for each")
    sensed = checked_array(name, given, (count, 2 * axes), gaps=True, row="mover")
    if np.isnan(sensed).any():  # a position without a velocity is still a sighting
        applies = ~np.isnan(np.ma.array(given, dtype=np.float64).filled(np.nan))
        applies[:, :axes] = True
        sensed = checked_array(name, given, sensed.shape, gaps=True, applies=applies, row="mover")
    return sensed
