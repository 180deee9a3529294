"""Robots in processes of their own, as the coordinator has them over its sockets."""

import contextlib
import math
import secrets
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from pathlib import Path

from swarmcbf.agents.dispatch.traffic import jobs_for
from swarmcbf.agents.onboard.membership import Membership
from swarmcbf.agents.onboard.process.mail_sockets import MailSockets
from swarmcbf.agents.onboard.process.state_file import NoFile, state_file_for
from swarmcbf.coordinator.engines.base import RunOptions
from swarmcbf.coordinator.onboard.coordinator_peer import CoordinatorPeer
from swarmcbf.coordinator.onboard.fleet import Fleet
from swarmcbf.protocol.trace.records import WatchRecord
from swarmcbf.protocol.wire.sockets import Security, Sockets
from swarmcbf.scenarios.errors import InputError, RunError, name_some


class RemoteFleet(Fleet):
    def __init__(self, membership: Membership, sockets: MailSockets, jobs: Executor, options: RunOptions) -> None:
        self.membership = membership
        self.sockets = sockets
        self._jobs = jobs
        self._options = options
        self._due = self._first_heard = time.monotonic()
        self._to_wall = time.time() - self._due  # taken once, since a wall clock may jump
        self._unread: deque[WatchRecord] = deque()
        self.state_file = NoFile()
        self.check: Callable[[], None] = lambda: None  # raises if the run cannot go on

    def start(self, is_simulated: bool = False) -> None:
        tag, now = secrets.randbits(48), time.monotonic() + self._to_wall
        self.coordinator = self._peer = CoordinatorPeer(
            self.membership, tag, now, self.state_file.state, self._jobs, self._options, is_simulated
        )

    def await_telemetry(self, wait: float) -> None:
        """Until then, there is nothing to replace earlier results with."""
        deadline = time.monotonic() + wait
        while not (record := self.next_record()).sightings:
            if time.monotonic() > deadline:
                names = name_some(self.membership.names[peer] for peer in self.membership.witnesses)
                raise RunError(
                    f"no robot has been heard for {wait:g} s. Check that the witnesses {names} are running at their "
                    "addresses, with keys from the same run of swarmcbf keys, or give a longer --wait"
                )
        self._unread.append(record)
        self._first_heard = time.monotonic()

    def next_record(self) -> WatchRecord:
        if self._unread:
            return self._unread.popleft()
        self.sockets.receive_until(self._due, lambda envelope, now: self._peer.receive(envelope, now + self._to_wall))
        now = time.monotonic()
        self._due = max(self._due + self.membership.swarm.scenario.dt, now)
        self._peer.memory.saved = self.state_file.save(self._peer.memory)
        mail, record = self._peer.step(now + self._to_wall)
        self.sockets.send(mail, self._peer.address_of)
        record.dropped += self.sockets.take_dropped()
        if disagreement := self._peer.disagreement:
            raise InputError(disagreement)
        self.check()
        return record

    def may_return(self, robot: int, silent_for: float | None) -> bool:
        patience = self.membership.terms.silence + self.membership.swarm.scenario.network.rejoin_wait
        if silent_for is None and not self._peer.has_ever_claimed(robot):
            return True  # it is still to be switched on
        return (time.monotonic() - self._first_heard if silent_for is None else silent_for) < patience


@contextlib.contextmanager
def listening(
    membership: Membership, bind: str | None, security: Security, options: RunOptions
) -> Iterator[RemoteFleet]:
    with contextlib.closing(Sockets(security)) as sockets, jobs_for(membership.swarm, realtime=True) as jobs:
        mail = MailSockets(sockets, membership, membership.coordinator, bind, options.warn)
        yield RemoteFleet(membership, mail, jobs, options)


@contextlib.contextmanager
def joined(
    membership: Membership, bind: str | None, security: Security, options: RunOptions, wait: float, state: Path | None
) -> Iterator[Fleet]:
    """Robots that were started by hand, once one of them has been heard. `state` is the folder for its file."""
    kept = NoFile()
    if membership.coordinator in membership.witnesses:
        kept = state_file_for(state, options.forever, membership, membership.coordinator, False, options.warn)
    with contextlib.closing(kept), listening(membership, bind, security, options) as fleet:
        fleet.state_file = kept
        options.notify("looking for the robots")
        fleet.start()
        fleet.await_telemetry(math.inf if options.forever else wait)
        yield fleet
