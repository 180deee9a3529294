"""Picks a supervisor from the scenario's settings."""

from swarmcbf.coordinator.tracking.base import Supervisor
from swarmcbf.coordinator.tracking.direct import DirectSupervisor
from swarmcbf.coordinator.tracking.tracker import Tracker
from swarmcbf.scenarios.swarm import Swarm


def supervisor_for(swarm: Swarm, bodies_follow: bool = False, rejects_wild_frames: bool = True) -> Supervisor:
    """A tracker always sets wild frames aside."""
    return Tracker(swarm, bodies_follow) if swarm.trackers else DirectSupervisor(swarm, rejects_wild_frames)
