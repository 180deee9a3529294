"""Coordinated or on board, real robots are at rest when their plant is stopped, and the records are finished."""

import gc
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import swarmcbf
from support.imperfect import Rig
from support.onboard_schedules import membership_of
from support.scenes import circle
from swarmcbf.agents.navigation.nominal import NominalControl
from swarmcbf.agents.onboard.process.mail_sockets import MailSockets
from swarmcbf.agents.onboard.process.robot_loop import RobotLoop, RobotOptions
from swarmcbf.agents.plants.connection import PlantConnection
from swarmcbf.agents.plants.own_body import OwnBody, swarm_of_one
from swarmcbf.coordinator.engines.base import RunOptions
from swarmcbf.coordinator.onboard.local_fleet import local_fleet
from swarmcbf.coordinator.onboard.watching import watch
from swarmcbf.coordinator.scoring.observers import Observer
from swarmcbf.protocol.trace.reader import Trace
from swarmcbf.protocol.trace.records import WatchRecord
from swarmcbf.protocol.wire.sockets import Security, Sockets
from swarmcbf.scenarios.errors import ignore

FAR = {"robots": [{"id": "a", "start": [0, 0], "goal": [20, 0]}], "dt": 0.05, "defaults": {"max_accel": 2}}


def coordinated(tables, rig):
    swarmcbf.run(swarmcbf.build_scenario(tables), plant=rig)


def on_board(tables, rig):
    """The robot is its own witness. Gives its verdict."""
    membership = membership_of(tables | {"onboard": {"lease": 0.5}})
    body = OwnBody(membership.swarm, 0, PlantConnection(swarm_of_one(membership.swarm, 0), rig))
    with closing(Sockets(Security())) as sockets:
        mail = MailSockets(sockets, membership, 0, "tcp://127.0.0.1:0", ignore)
        membership.addresses = {0: mail.address}
        loop = RobotLoop(membership, 0, body, mail, RobotOptions())
        try:
            ending = loop.run()
        finally:
            gc.unfreeze()
    return loop.reporter.verdict(ending)


class Lab(Rig):
    """Once its robot has been fast, `has_failed` tells a test to let something fail for good."""

    def __init__(self, tables, spoil=None):
        super().__init__(swarmcbf.build_scenario(tables), spoil=spoil)
        self.has_failed = False

    def sense(self):
        self.has_failed |= self.v[0, 0] > 0.4
        return super().sense()

    def assert_stopped_at_rest(self):
        assert self.has_failed and np.abs(self.v).max() < 0.03 and self.stops == 1


each_way = pytest.mark.parametrize("run", [coordinated, on_board])


@each_way
def test_robots_brake_after_their_plant_gives_bad_goals(run):
    lab = Lab(FAR)
    lab.goals = lambda: "nonsense" if lab.has_failed else None
    with pytest.raises(swarmcbf.RunError, match="as goals"):
        run(FAR, lab)
    lab.assert_stopped_at_rest()


@each_way
@pytest.mark.parametrize("body", [{}, {"tracking_error": 0.1}], ids=["exact", "tracking"])
def test_robots_brake_after_their_controller_fails(run, body, monkeypatch):
    tables = FAR | {"defaults": FAR["defaults"] | body}
    lab, desired = Lab(tables), NominalControl.desired
    monkeypatch.setattr(NominalControl, "desired", lambda *given: 1 / 0 if lab.has_failed else desired(*given))
    with pytest.raises(ZeroDivisionError):
        run(tables, lab)
    lab.assert_stopped_at_rest()


@pytest.mark.parametrize(("steps", "rests"), [([22], True), ([22, 24], False)])
def test_only_a_second_interrupt_cuts_short_the_braking_after_a_normal_end(steps, rests):
    left = list(steps)

    def ctrl_c(lab, sensed):
        if left and lab.step == left[0]:
            left.pop(0)
            raise KeyboardInterrupt
        return sensed

    lab = Lab(FAR, ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        coordinated(FAR | {"duration": 1}, lab)
    assert (np.abs(lab.v).max() < 0.03, lab.stops, left) == (rests, 1, [])


def test_a_robot_that_will_not_come_to_rest_is_named():
    lab = Lab(FAR)
    lab.apply = lambda inputs, dt: Rig.apply(lab, np.array([[0.2, 0.0]]), dt)
    with pytest.warns(UserWarning) as said:
        coordinated(FAR | {"duration": 1}, lab)
    assert "robot a braked, but was still moving" in str(said[-1].message)


@pytest.mark.parametrize(
    ("spoil", "verdict"),
    [
        (None, "FAILED: robot a is under way."),
        (lambda _, sensed: sensed + np.array([5, 0, 0, 0]), "FAILED: robot a is blocked. It is misplaced"),
    ],
    ids=["moving", "misplaced"],
)
@pytest.mark.extended
def test_a_robot_on_board_ends_with_its_status(spoil, verdict):
    assert on_board(FAR | {"duration": 1}, Lab(FAR, spoil)).startswith(verdict)


def test_a_watch_finishes_its_trace_though_a_log_fails_at_the_end():
    class FullDisk(Observer):
        def finish(self, end):
            raise OSError("full")

    swarm = membership_of(circle(3) | {"duration": 0.2}).swarm
    with pytest.raises(OSError, match="full"):
        watch(local_fleet(swarm, "inline", realtime=False), [FullDisk()], RunOptions(record=True))
    trace = Trace(Path("trace.mcap"))
    assert list(trace.onboard_steps(WatchRecord)) and trace.onboard_end.ending == "duration"
