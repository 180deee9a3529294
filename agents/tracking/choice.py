"""Picks a supervisor from the scenario's settings."""

from swarmcbf.agents.block import Block
from swarmcbf.agents.tracking.base import Supervisor
from swarmcbf.agents.tracking.direct import DirectSupervisor
from swarmcbf.agents.tracking.tracker import Tracker


def supervisor_for(block: Block, bodies_follow: bool = False) -> Supervisor:
    return Tracker(block, bodies_follow) if block.swarm.trackers else DirectSupervisor(block)
