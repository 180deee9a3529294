"""The movers that stay in one place, whether they stand still or potter about. A plan goes round them."""

from collections import deque

import numpy as np

from swarmcbf.scenarios.arrays import Floats, norm
from swarmcbf.scenarios.movers import Movers
from swarmcbf.scenarios.swarm import Swarm

SAMPLE_PERIOD = 0.25  # s
WINDOWS = 1.0, 2.0, 4.0, 8.0, 16.0  # s
SLOW = 0.1  # of its max_speed: a mover lingers if it has got no farther in some window than this would take it
NEWEST = 2  # samples that must add little to a window, or the mover is leaving
MAKING_WAY = 2.0  # s of a mover's max_speed

Disc = tuple[Floats, float]


class LingeringMovers:
    def __init__(self, swarm: Swarm) -> None:
        self._movers = swarm.movers
        self._dt = swarm.scenario.dt
        self._every = max(round(SAMPLE_PERIOD / swarm.scenario.dt), 1)  # steps
        self._period = self._every * swarm.scenario.dt
        self._track: deque[Floats] = deque(maxlen=round(WINDOWS[-1] / self._period) + NEWEST)
        self.discs: dict[int, Disc] = {}  # each holds its mover's body, wherever that has lately been

    def observe(self, step: int, sightings: Floats | None) -> bool:
        """True when the discs have changed."""
        if (movers := self._movers) is None or sightings is None or step % self._every:
            return False
        positions = np.split(sightings[:, :-1], 2, axis=1)[0]
        self._track.append(np.where((sightings[:, -1] < movers.radius)[:, None], positions, np.nan))
        track, before = np.array(self._track), self.discs
        self.discs = {}
        for mover, radius in enumerate(movers.radius.tolist()):
            if (disc := before.get(mover)) is None or not norm(track[-1, mover] - disc[0]) < disc[1] - radius / 2:
                disc = self._disc_around(track[:, mover], radius, SLOW * movers.max_speed[mover])
            if disc is not None:
                self.discs[mover] = disc
        return self.discs.keys() != before.keys() or any(disc is not before[k] for k, disc in self.discs.items())

    def ground_of(self, mover: int) -> Disc:
        """Its disc, and the rim in which the guard lets no robot move. A plan through that would never be done."""
        assert self._movers is not None
        centre, radius = self.discs[mover]
        return centre, radius + float(self._movers.standstill_gaps(self._dt)[mover])

    def _disc_around(self, track: Floats, radius: float, slow: float) -> Disc | None:
        for window in WINDOWS:
            if len(track) < (count := max(round(window / self._period), 1) + 1):
                break
            recent = track[-count:]
            spread = norm(np.ptp(recent, axis=0))
            settled_spread = norm(np.ptp(recent[: max(count - NEWEST, 1)], axis=0))
            if spread <= slow * window and spread - settled_spread <= slow * NEWEST * self._period:
                return (recent.min(axis=0) + recent.max(axis=0)) / 2, radius + float(spread) / 2
        return None

    def making_way(self, positions: Floats, radii: Floats, sightings: Floats | None) -> list[int]:
        """The robots near a mover that is under way. They wait for it, which no plan would change."""
        if (movers := self._movers) is None or sightings is None:
            return []
        is_near = gaps_to_movers(movers, positions, radii, sightings) < MAKING_WAY * movers.max_speed
        is_near[:, list(self.discs)] = False
        return list(np.flatnonzero(is_near.any(axis=1)).tolist())


def gaps_to_movers(movers: Movers, positions: Floats, radii: Floats, sightings: Floats) -> Floats:
    """A row for each robot. An unseen mover may be nearer than its last sighting."""
    offsets = (positions[:, None] - sightings[:, : positions.shape[1]]) * movers.counted_axes
    return np.asarray(norm(offsets) - radii[:, None] - movers.radius - sightings[:, -1])
