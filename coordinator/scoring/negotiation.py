"""How far the robots got in negotiating: the rounds that they did, or the age of the notes that they used."""

import numpy as np

from swarmcbf.coordinator.scoring.control_step import ControlStep
from swarmcbf.coordinator.scoring.scores import Spread
from swarmcbf.protocol.events import Proposal
from swarmcbf.scenarios.arrays import any_of, mask_of
from swarmcbf.scenarios.swarm import Swarm

MOST = 1_000_000


class NegotiationTally:
    """Counts the inputs of robots that had someone to negotiate with."""

    def __init__(self, swarm: Swarm) -> None:
        self._method, self._counts = swarm.scenario.control.method, np.zeros(0, dtype=np.int64)
        self._links_pairs = swarm.has_pair_barrier and swarm.scenario.network.links != "groups"
        self._in_a_group = mask_of([one for group in swarm.groups for one in group.members], swarm.size)

    def add(self, control_step: ControlStep) -> None:
        responses, observer = control_step.responses, control_step.reading.observer
        counted = responses.decision.rounds > 0
        if self._method in ("primal", "admm") and not isinstance(control_step.reading.request, Proposal):
            counted |= self._in_a_group
            if self._links_pairs:
                counted[
                    observer[~responses.lost[control_step.reading.seen]] if any_of(responses.lost) else observer
                ] = True
        rounds = responses.decision.rounds[counted & ~responses.missing]
        counts = np.bincount(np.minimum(rounds, MOST), minlength=len(self._counts))
        counts[: len(self._counts)] += self._counts
        self._counts = counts

    @property
    def rounds(self) -> Spread | None:
        return self._spread() if self._method != "stream" else None

    @property
    def note_age(self) -> Spread | None:
        return self._spread() if self._method == "stream" else None

    def _spread(self) -> Spread | None:
        if not len(seen := np.flatnonzero(self._counts)):
            return None
        median = np.searchsorted(self._counts.cumsum(), self._counts.sum() / 2)
        return Spread(int(seen[0]), int(median), int(seen[-1]))
