"""The main loop of a robot on board: by its own clock, between its plant and its sockets."""

import contextlib
import gc
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from swarmcbf.agents.onboard.membership import Membership
from swarmcbf.agents.onboard.process.mail_sockets import MailSockets
from swarmcbf.agents.onboard.process.robot_trace import RobotTrace
from swarmcbf.agents.onboard.process.state_file import NoFile
from swarmcbf.agents.onboard.process.status_reporter import StatusReporter
from swarmcbf.agents.onboard.recording import RecordedPeer
from swarmcbf.agents.onboard.robot import LONGEST_CATCH_UP
from swarmcbf.agents.onboard.robot_peer import RobotPeer
from swarmcbf.agents.plants.connection import PlantError
from swarmcbf.agents.plants.orders import PlantOrders
from swarmcbf.agents.plants.own_body import OwnBody
from swarmcbf.agents.plants.rest import RestDetector
from swarmcbf.agents.system.background import BackgroundJobs
from swarmcbf.agents.system.interrupts import FROM_THE_TERMINAL, uninterrupted
from swarmcbf.protocol.trace.records import RobotStart, Tick
from swarmcbf.scenarios.errors import InputError, Notify, ignore


@dataclass(frozen=True)
class RobotOptions:
    is_anew: bool = False
    forever: bool = False
    traces: Path | None = None  # a folder
    trace_bound: int | None = None  # bytes
    state_file: NoFile = field(default_factory=NoFile)
    epoch: float | None = None  # the wall time at which simulated movers set out
    notify: Notify = ignore
    warn: Notify = ignore
    is_dismissed: Callable[[], bool] = lambda: False  # by its launcher


class RobotLoop:
    def __init__(
        self, membership: Membership, robot: int, body: OwnBody, sockets: MailSockets, options: RobotOptions
    ) -> None:
        self._swarm = swarm = membership.swarm
        self._body = body
        self._sockets = sockets
        self._options = options
        swarm.prepare_routes([robot])
        self._jobs = BackgroundJobs()
        self._due = time.monotonic()
        self._to_wall = time.time() - self._due  # taken once, since a wall clock may jump
        start = RobotStart(robot, secrets.randbits(48), self._due, sockets.address, options.is_anew)
        start.follows, start.is_simulated = body.plant.bodies_follow, body.plant.simulation is not None
        start.time, start.state = self._due + self._to_wall, options.state_file.state
        self._peer = RobotPeer(membership, start, self._jobs)
        if start.is_simulated and start.state.robot and (own := self._peer.memory.own_claim(robot)).region:
            body.put_down(np.array([own.state]))
        self.trace = None
        if options.traces:
            self.trace = RobotTrace(options.traces, swarm, start, options.epoch, options.warn, options.trace_bound)
        self._process = RecordedPeer(self._peer, self.trace.add if self.trace else None)
        self._plant_orders = PlantOrders(body.plant, self._peer.robot.goals.orders, options.warn)
        self.reporter = StatusReporter(self._peer, options.notify, options.warn)
        self._seconds = 0.0

    def run(self) -> str:
        """Returns how it ended. However that is, the robot brakes along its claim first."""
        gc.freeze()  # what has been loaded stays, and need not be searched for garbage
        ending = "aborted"
        try:
            while not (end := self._ending()):
                self._step()
            ending = end
        except KeyboardInterrupt:
            ending = "stopped" if self._options.forever else "interrupted"
        except PlantError:
            raise
        except BaseException:
            with contextlib.suppress(Exception):  # the first error is the one to report
                self._brake_to_rest()
            raise
        finally:
            try:
                if ending != "aborted":
                    self._brake_to_rest()
            finally:
                with uninterrupted():
                    self._jobs.shutdown()
                    if self.trace:
                        self.trace.close(ending)
        return ending

    def _ending(self) -> str | None:
        if rival := self.reporter.rival:
            self._body.plant.leave_to_another()
            raise InputError(rival)
        if disagreement := self._peer.disagreement:
            raise InputError(disagreement)
        if self._options.is_dismissed():
            return "stopped"
        return None if self._options.forever else self.reporter.ending

    def _brake_to_rest(self) -> None:
        if self._body.plant.simulation or not (self.reporter.last and self.reporter.may_command):
            return
        rest = RestDetector(self._body.plant.swarm, self._body.narrowed(np.array([self.reporter.last.state])))
        with uninterrupted(FROM_THE_TERMINAL):
            while not rest.is_done(self._body.narrowed(np.array([self.reporter.last.body]))):
                self._step(is_stopping=True)
        if not rest.has_rested:
            self._options.warn("the robot braked, but was still moving when the run ended; check that it stands")

    def _step(self, is_stopping: bool = False) -> None:
        self._sockets.receive_until(self._due, self._process.receive)
        with uninterrupted():
            tick = self._tick(is_stopping)
            mail, outbox = self._process.step(tick)
            self.reporter.add(outbox.telemetry)
            if self._body.plant.simulation or self.reporter.may_command:
                self._body.send(outbox.command)
            self._sockets.send(mail, self._peer.address_of)
            self._options.state_file.save(self._peer.memory)
            self._seconds = time.monotonic() - tick.now

    def _tick(self, is_stopping: bool) -> Tick:
        dt, body, now = self._swarm.scenario.dt, self._body, time.monotonic()
        missed = int((now - self._due) / dt) if self.reporter.last else 0
        self._due = self._due + (missed + 1) * dt if self.reporter.last else now + dt
        if body.plant.simulation:
            for _ in range(min(missed, LONGEST_CATCH_UP)):
                body.brake()
        tick = body.sense(now, now + self._to_wall, self._options.epoch)
        tick.missed, tick.seconds, tick.dropped = missed, self._seconds, self._sockets.take_dropped()
        tick.routes_ready, tick.is_stopping = self._peer.routes.count_ready(), is_stopping
        tick.saved = self._options.state_file.save(self._peer.memory)
        self._plant_orders.take(lambda verb, places: tick.orders.extend([verb] * len(places)))
        return self._where_it_was_left(tick) if body.plant.simulation else tick

    def _where_it_was_left(self, tick: Tick) -> Tick:
        """A simulated body ends with its process. The next one puts it down where the last would have come to rest."""
        robot = self._peer.robot
        old_claim = robot.claimant.old_claim(tick.now)
        if old_claim and old_claim.region and robot.claimant.obstacle == "misplaced":
            self._body.put_down(robot.goals.block.stopped(np.array([old_claim.state])))
            moved = self._body.sense(tick.now, tick.time, self._options.epoch)
            tick.sensed, tick.truth, tick.orders = moved.sensed, moved.truth, ["remove", "add"]
        return tick
