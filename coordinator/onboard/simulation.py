"""A seeded simulation of the peers' own code, with a clock for each, simulated bodies and a faulty network."""

import heapq
import itertools
import random
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from swarmcbf.agents.claims.terms import NO_LIFE
from swarmcbf.agents.goals.requests import AtOnce
from swarmcbf.agents.onboard.membership import Membership
from swarmcbf.agents.onboard.peer import Peer
from swarmcbf.agents.onboard.process.robot_trace import RobotTrace
from swarmcbf.agents.onboard.recording import RecordedPeer
from swarmcbf.agents.onboard.robot_peer import RobotPeer
from swarmcbf.agents.plants.connection import PlantConnection
from swarmcbf.agents.plants.own_body import OwnBody, swarm_of_one
from swarmcbf.coordinator.engines.base import RunOptions
from swarmcbf.coordinator.engines.fault_schedule import Condition, FaultSchedule
from swarmcbf.coordinator.onboard.coordinator_peer import CoordinatorPeer
from swarmcbf.coordinator.onboard.fleet import Fleet
from swarmcbf.coordinator.onboard.timeline import without_process
from swarmcbf.protocol.claims import Join
from swarmcbf.protocol.state import State
from swarmcbf.protocol.trace.parts import bound_for
from swarmcbf.protocol.trace.records import RobotStart, Sighting, WatchRecord
from swarmcbf.protocol.wire.onboard import Envelope, Mail, Telemetry

BOOT = 10.0  # leases, from when the peers are switched on until the run begins


class Simulation(Fleet):
    """The witnesses are started before the run. A body keeps to its robot's clock, as a tracked reference does."""

    epoch: float

    def __init__(self, membership: Membership, options: RunOptions, traces: Path | None = None) -> None:
        """The robots write their traces into the folder `traces`."""
        self.membership = membership
        self._swarm = swarm = membership.swarm
        self._options = options
        self._folder = traces
        self._random = generator = random.Random(swarm.scenario.seed)
        self.faults = FaultSchedule(swarm.scenario.faults, membership.names, generator)
        robots = range(swarm.size)
        self._rates = [*(self.faults.clock_rate() for _ in robots), 1.0]
        self._offsets = [*(generator.uniform(0, 1e4) for _ in robots), 0.0]
        self.bodies = [OwnBody(swarm, robot, PlantConnection(swarm_of_one(swarm, robot))) for robot in robots]
        self.now = self._due = 0.0
        self._events: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._ties = itertools.count()
        self.robots: dict[int, RecordedPeer] = {}  # those that are alive
        self.coordinator = None
        self._traces: dict[int, RobotTrace] = {}
        self._paused: dict[int, list[Envelope]] = {}  # and the messages that wait for each
        self._missed = [0] * swarm.size
        self._seconds = [0.0] * swarm.size
        self._last_telemetry: dict[int, tuple[Telemetry, float]] = {}
        self._body_steps = [0] * swarm.size
        self._record = WatchRecord(0.0)
        self._sightings: list[Sighting] = []
        self._files = [State()] * len(membership.names)  # they outlast a crash
        self._boot()

    def _boot(self) -> None:
        """The peers are switched on long before the run, and each robot answers the roll call from its start."""
        membership, dt, peers = self.membership, self._swarm.scenario.dt, range(len(self.membership.names))
        self.epoch = BOOT * membership.terms.lease + 2 * dt
        for peer in peers:
            self._start(peer)
        self.now = self.epoch - dt
        processes = {peer: self.robots.get(peer) or self.coordinator for peer in membership.witnesses}
        calls = [witness.tag for witness in map(self.peer, membership.witnesses) if witness]
        for robot in sorted(set(range(self._swarm.size)) - set(self._swarm.absent_at_first)):
            answer = Join(robot, NO_LIFE, 0, expected=membership.terms.start_claim(robot), calls=calls)
            for peer, process in processes.items():
                assert process
                process.receive(Envelope(robot, membership.checksum, answer), self._clock(peer))
        for peer in peers:  # every robot is to have taken a step by the epoch
            self._schedule(self._random.uniform(0, dt), self._tick, peer)
        self._run_until(self.epoch)

    def next_record(self) -> WatchRecord:
        """It has the truth about the bodies, whatever the coordinator has heard."""
        if self._options.console:  # an operator cannot follow a simulation that runs flat out
            self._due = max(self._due + self._swarm.scenario.dt, time.perf_counter())
            time.sleep(max(self._due - time.perf_counter(), 0))
        self._run_until(self.now + self._swarm.scenario.dt)
        record, self._record = self._record, WatchRecord(0.0, silent=self._record.silent)
        record.time, record.sightings, self._sightings = self.now, self._sightings, []
        return record

    def may_return(self, robot: int, silent_for: float | None) -> bool:
        is_running = robot in self.robots and robot not in self._paused
        return is_running or self.faults.will_return(robot, self._run_time - self._swarm.scenario.dt)

    def is_disturbed(self) -> bool:
        return self.faults.anyone_will_return(self._run_time) or self.faults.partition_will_end(self._run_time)

    def close(self) -> None:
        for trace in self._traces.values():
            trace.close("stopped")

    def peer(self, number: int) -> Peer | None:
        if number == self.membership.coordinator:
            return self.coordinator
        return self.robots[number].peer if number in self.robots else None

    def desired(self, robot: int) -> list[float] | None:
        """In place of the robot's nominal controller."""
        return None

    def condition(self, peer: int) -> Condition:
        return self.faults.condition(peer, self._run_time, period=self._swarm.scenario.dt / self._rates[peer])

    @property
    def _run_time(self) -> float:
        return self.now - self.epoch

    def _clock(self, peer: int) -> float:
        return self._offsets[peer] + self._rates[peer] * self.now

    def _schedule(self, delay: float, action: Callable[..., None], *arguments: Any) -> None:
        heapq.heappush(self._events, (self.now + delay, next(self._ties), action, arguments))

    def _run_until(self, end: float) -> None:
        while self._events[0][0] <= end:
            self.now, _, action, arguments = heapq.heappop(self._events)
            action(*arguments)
        self.now = end

    def _start(self, peer: int) -> None:
        tag, now = self._random.getrandbits(48), self._clock(peer)
        if peer == self.membership.coordinator:
            self.coordinator = CoordinatorPeer(
                self.membership, tag, now, self._files[peer], AtOnce(), self._options, is_simulated=True
            )
            return
        start = RobotStart(peer, tag, now, time=self.now, state=self._files[peer])
        if self._folder:
            bound = bound_for(self._options.forever, sharers=self._swarm.size)
            self._traces[peer] = RobotTrace(self._folder, self._swarm, start, self.epoch, self._options.warn, bound)
        write = self._traces[peer].add if self._folder else None
        self.robots[peer] = RecordedPeer(RobotPeer(self.membership, start), write)
        self._missed[peer] = 0

    def _crash(self, peer: int) -> None:
        self._paused.pop(peer, None)
        self.robots.pop(peer, None)
        if trace := self._traces.pop(peer, None):
            trace.close("aborted")
        if peer == self.membership.coordinator:
            self.coordinator = None

    def _tick(self, peer: int) -> None:
        self._schedule(self._swarm.scenario.dt / self._rates[peer], self._tick, peer)
        condition = self.condition(peer)
        if condition == "crashed":
            self._crash(peer)
        elif condition == "paused":
            self._paused.setdefault(peer, [])
        else:
            if not self.peer(peer):
                self._start(peer)
            for envelope in self._paused.pop(peer, ()):
                self._deliver(peer, envelope)
        if peer == self.membership.coordinator:
            if condition == "running":
                self._step_coordinator()
        elif condition == "running":
            self._step_robot(peer)
        else:
            self._let_brake(peer)

    def _save(self, peer: Peer) -> int:
        """At the start of its next step, so that a crash loses the newest revision."""
        self._files[peer.number] = peer.memory.state
        return peer.memory.revision

    def _step_coordinator(self) -> None:
        assert self.coordinator
        self.coordinator.memory.saved = self._save(self.coordinator)
        mail, self._record = self.coordinator.step(self.now)
        self._post(self.membership.coordinator, mail)

    def _step_robot(self, robot: int) -> None:
        process, body = self.robots[robot], self.bodies[robot]
        tick = body.sense(self._clock(robot), self.now, self.epoch)
        tick.missed, self._missed[robot] = self._missed[robot], 0
        tick.desired, tick.seconds = self.desired(robot), self._seconds[robot]
        tick.routes_ready, tick.saved = process.peer.routes.count_ready(), self._save(process.peer)
        began = time.perf_counter()
        mail, outbox = process.step(tick)
        self._seconds[robot] = time.perf_counter() - began
        self._last_telemetry[robot] = outbox.telemetry, self.now
        self._note_body(robot, replace(outbox.telemetry, body=body.true_state()))
        body.send(outbox.command)
        self._post(robot, mail)

    def _let_brake(self, robot: int) -> None:
        (telemetry, heard_at), body = self._last_telemetry[robot], self.bodies[robot]
        self._missed[robot] += 1
        state, command = body.true_state(), body.brake()
        self._note_body(robot, without_process(replace(telemetry, body=state, command=command)), self.now - heard_at)

    def _note_body(self, robot: int, telemetry: Telemetry, down_for: float = 0.0) -> None:
        """A body's steps follow each other, whichever process takes them."""
        self._body_steps[robot] += 1
        telemetry = replace(telemetry, tag=0, serial=self._body_steps[robot], missed=0, leased=0)
        self._sightings.append(Sighting(robot, self.now, telemetry, down_for > 0, down_for))

    def _post(self, sender: int, mail: Mail) -> None:
        run_time, checksum = self._run_time, self.membership.checksum
        for receiver, message in mail:
            for delay in self.faults.delays(sender, receiver, run_time):
                self._schedule(delay, self._deliver, receiver, Envelope(sender, checksum, message))

    def _deliver(self, receiver: int, envelope: Envelope) -> None:
        process = self.coordinator if receiver == self.membership.coordinator else self.robots.get(receiver)
        if receiver in self._paused:
            self._paused[receiver].append(envelope)
        elif process and (answer := process.receive(envelope, self._clock(receiver))):
            self._post(receiver, [(envelope.sender, answer)])
