"""The whole controller for someone else's control loop: routes, deadlock resolution, dispatch and the filter."""

import warnings
import weakref
from dataclasses import dataclass

from numpy.typing import ArrayLike

from swarmcbf.coordinator.api.filtering import Filtered, FilterStep
from swarmcbf.coordinator.dispatch.traffic import Traffic
from swarmcbf.coordinator.scoring.arrival import Arrival
from swarmcbf.scenarios.arrays import Bools
from swarmcbf.scenarios.files.loading import rechecked
from swarmcbf.scenarios.schema import Scenario
from swarmcbf.scenarios.swarm import Swarm
from swarmcbf.scenarios.waypoints import checked_goals


@dataclass(frozen=True, kw_only=True)
class Piloted(Filtered):
    arrived: Bools  # at its present goal


class Autopilot:
    """Call it once every `dt` seconds."""

    def __init__(self, scenario: Scenario, *, realtime: bool = False) -> None:
        """With `realtime`, plans are made in another process, so no call waits for one, and runs no longer repeat."""
        self._swarm = Swarm(rechecked(scenario))
        self._step, self._arrival = FilterStep(self._swarm), Arrival(self._swarm)
        self._traffic = Traffic(self._swarm, self._arrival, warnings.warn, realtime)
        weakref.finalize(self, self._traffic.close)

    def __call__(self, states: ArrayLike, goals: ArrayLike | None = None, movers: ArrayLike | None = None) -> Piloted:
        """`goals` replace the scenario's. A row of NaN keeps the last one. `movers` is as for `SafetyFilter`."""
        sensed, number = self._step.checked(states), self._step.number
        wanted = None if goals is None else checked_goals("goals", goals, self._swarm)
        observation = self._step.observe(sensed, self._step.movers.checked("movers", movers))
        self._traffic.take_goals(number, wanted, observation.states)
        self._arrival.observe(observation)
        targets = self._traffic.targets(
            number, observation.states, observation.strayed & False, self._step.movers.latest
        )
        arrived = self._arrival.arrived & ~self._traffic.awaiting_routes
        return Piloted(**vars(self._step.decide(observation, targets=targets)), arrived=arrived)
