"""What a run asks of robots on board, be they simulated or out on a network."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from swarmcbf.agents.onboard.membership import Membership
from swarmcbf.coordinator.engines.base import RunOptions
from swarmcbf.coordinator.onboard.coordinator_peer import CoordinatorPeer
from swarmcbf.protocol.trace.records import WatchRecord


class Fleet(ABC):
    membership: Membership
    epoch: float | None = None  # the time at which a simulated run begins
    coordinator: CoordinatorPeer | None

    @abstractmethod
    def next_record(self) -> WatchRecord:
        """Lets one step's time go by."""

    @abstractmethod
    def may_return(self, robot: int, silent_for: float | None) -> bool:
        """Whether to wait for a lost robot. One that has never been heard has no time."""

    def is_disturbed(self) -> bool:
        """Whether a fault is under way that is known to end."""
        return False


# It is given a function that makes ready, and names, the folder for the robots' own traces.
OpenFleet = Callable[[RunOptions, Callable[[], Path]], AbstractContextManager[Fleet]]
