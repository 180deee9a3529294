"""What the robots are told of the movers."""

from typing import Any

import numpy as np

from swarmcbf.scenarios.arrays import Bools, Floats, any_of, as_floats, checked_array
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.schema import FARTHEST
from swarmcbf.scenarios.swarm import Swarm

ANYWHERE = 4 * FARTHEST


class MoverSightings:
    """An unseen mover may be wherever its speed can have taken it, and one that was never seen may be anywhere."""

    def __init__(self, swarm: Swarm, worlds: int = 1) -> None:
        self._movers = swarm.movers
        self._dt = swarm.scenario.dt
        self._axes = axes = swarm.model.dimensions
        self._never_seen = np.array([*swarm.start[0, :axes], *np.zeros(axes), ANYWHERE])
        self.latest = np.tile(self._never_seen, (worlds * len(self._movers), 1)) if self._movers else None

    def forget(self, worlds: Bools) -> None:
        if self._movers and self.latest is not None:
            self.latest = np.where(worlds.repeat(len(self._movers))[:, None], self._never_seen, self.latest)

    def update(self, sensed: Floats | None) -> Floats | None:
        if self._movers and self.latest is not None and sensed is not None:
            latest = np.zeros(self.latest.shape)
            latest[:, :-1] = sensed
            if any_of(unseen := np.isnan(sensed[:, 0])):
                stale = self.latest.copy()
                stale[:, -1] += np.resize(self._movers.max_speed, len(stale)) * self._dt
                stale[np.isnan(self._movers.reckoned(stale)[:, 0]), self._axes : -1] = 0.0
                latest[unseen] = stale[unseen]
            self.latest = latest
        return self.latest


def checked_movers(name: str, given: Any, swarm: Swarm, worlds: int | None = None) -> Floats | None:
    count, axes = len(swarm.scenario.movers), swarm.model.dimensions
    if not count:
        if given is not None and np.size(given):
            raise InputError(
                f"{name}: the scenario has none; declare each with its max_speed, "
                "under [[movers]] or in for_robots(movers=...)"
            )
        return None
    if given is None:
        raise InputError(f"{name}: the scenario has {count}, so give a position and a velocity for each")
    shape = (count, 2 * axes) if worlds is None else (worlds, count, 2 * axes)
    sensed = checked_array(name, given, shape, gaps=True, row="mover")
    if any_of(np.isnan(sensed)):  # a position without a velocity is still a sighting
        applies = ~np.isnan(as_floats(given))
        applies[..., :axes] = True
        sensed = checked_array(name, given, shape, gaps=True, applies=applies, row="mover")
    return sensed.reshape(-1, 2 * axes)
