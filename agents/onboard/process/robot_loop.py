"""The main loop of a robot on board: by its own clock, between its plant and its sockets."""

import gc
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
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
from swarmcbf.agents.plants.lifecycle import control_and_stop, run_and_finish, until_the_end
from swarmcbf.agents.plants.orders import PlantOrders
from swarmcbf.agents.plants.own_body import OwnBody
from swarmcbf.agents.plants.rest import RestDetector
from swarmcbf.agents.system.background import planner_jobs
from swarmcbf.agents.system.interrupts import uninterrupted
from swarmcbf.protocol.endings import Ending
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
        self._jobs = planner_jobs()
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
        self._seconds = 0.0  # that the last step took
        self._is_stopping = False

    def run(self) -> Ending:
        """However it ends, the robot brakes along its claim first."""
        gc.freeze()  # what has been loaded stays, and need not be searched for garbage
        control = partial(until_the_end, self._step_unless_over, self._options.forever)
        return run_and_finish(partial(control_and_stop, self._body.plant, control, self._brake), self._finish)

    def _step_unless_over(self) -> Ending | None:
        if rival := self.reporter.rival:
            self._body.plant.leave_to_another()
            raise InputError(rival)
        if disagreement := self._peer.disagreement:
            raise InputError(disagreement)
        if self._options.is_dismissed():
            return "stopped"
        if self.reporter.ending and not self._options.forever:
            return self.reporter.ending
        self._step()
        return None

    def _brake(self) -> None:
        body, reporter = self._body, self.reporter
        if not (reporter.last and reporter.may_command):
            return
        self._is_stopping = True
        rest = RestDetector(body.plant.swarm, body.narrowed(np.array([reporter.last.state])), self._options.warn)
        while not rest.is_done(body.narrowed(np.array([reporter.last.body]))):
            self._step()

    def _finish(self, ending: Ending) -> Ending:
        self._jobs.shutdown()
        if self.trace:
            self.trace.close(ending)
        return ending

    def _step(self) -> None:
        self._sockets.receive_until(self._due, self._process.receive)
        with uninterrupted():
            tick = self._tick()
            mail, outbox = self._process.step(tick)
            self.reporter.add(outbox.telemetry, outbox.observation)
            if self._body.plant.simulation or self.reporter.may_command:
                self._body.send(outbox.command)
            self._sockets.send(mail, self._peer.address_of)
            self._options.state_file.save(self._peer.memory)
            self._seconds = time.monotonic() - tick.now

    def _tick(self) -> Tick:
        body, now = self._body, time.monotonic()
        missed = self._schedule_next(now)
        if body.plant.simulation:
            for _ in range(min(missed, LONGEST_CATCH_UP)):
                body.brake()
        tick = body.sense(now, now + self._to_wall, self._options.epoch)
        if not self._is_stopping:
            tick.goal = body.goal()
            self._plant_orders.take(lambda verb, places: tick.orders.extend(verb for _ in places))
        tick.missed, tick.seconds, tick.dropped = missed, self._seconds, self._sockets.take_dropped()
        tick.routes_ready, tick.is_stopping = self._peer.routes.count_ready(), self._is_stopping
        tick.saved = self._options.state_file.save(self._peer.memory)
        return self._where_it_was_left(tick) if body.plant.simulation else tick

    def _schedule_next(self, now: float) -> int:
        """Returns how many steps were missed before this one."""
        dt = self._swarm.scenario.dt
        if self.reporter.last is None:
            self._due = now
        missed = int((now - self._due) / dt)
        self._due += (missed + 1) * dt
        return missed

    def _where_it_was_left(self, tick: Tick) -> Tick:
        """A simulated body ends with its process. The next one puts it down where the last would have come to rest."""
        robot = self._peer.robot
        old_claim = robot.claimant.old_claim(tick.now)
        if old_claim and old_claim.region and robot.claimant.obstacle == "misplaced":
            self._body.put_down(robot.goals.block.stopped(np.array([old_claim.state])))
            moved = self._body.sense(tick.now, tick.time, self._options.epoch)
            tick.sensed, tick.truth, tick.orders = moved.sensed, moved.truth, ["remove", "add"]
        return tick
