"""A goto whose sender is told that it is refused changes nothing, whatever else is under way."""

from concurrent.futures import Executor, Future
from queue import SimpleQueue

import numpy as np
import pytest

from support.onboard_schedules import membership_of
from support.scenes import swarm_of
from swarmcbf.agents.block import Block
from swarmcbf.agents.goals.state import Goals
from swarmcbf.agents.onboard.routes import RouteJobs
from swarmcbf.agents.tracking.base import Observation
from swarmcbf.coordinator.engines.base import OperatorOrder, RunOptions
from swarmcbf.coordinator.onboard import simulation
from swarmcbf.protocol.claims import Holdings
from swarmcbf.protocol.wire.onboard import Envelope

ROOM = {
    "dt": 0.1,
    "defaults": {"radius": 0.2, "max_speed": 1, "max_accel": 2},
    "room": {"min": [-4, -3], "max": [4, 3]},
    "obstacles": [{"kind": "wall", "points": [[2, 3], [2, 1], [4, 1]]}],
    "robots": [{"id": name, "start": [x, -2], "goal": [x, -2]} for name, x in zip("abc", (-3, 0, 3), strict=True)],
}
WALLED_IN, IN_THE_WALL = [3, 2], [2, 2]
each_bad_goal = pytest.mark.parametrize("bad", [WALLED_IN, IN_THE_WALL], ids=["walled in", "in the wall"])


class SlowSearches(Executor):
    """Robot a's goals, whose routes are found only when the test says so."""

    def __init__(self):
        self._jobs, self._swarm = [], swarm_of(ROOM)
        self.goals = Goals(Block.whole(self._swarm), self)

    def submit(self, function, *arguments):
        self._jobs.append((Future(), function(*arguments)))
        return self._jobs[-1][0]

    def propose(self, place):
        return self.goals.propose(0, np.array([*place, np.nan]))

    def step(self, asked=(np.nan, np.nan), states=None):
        rows = np.full((3, 3), np.nan)
        rows[0, :2] = asked
        self.goals.update(Observation.exact(self._swarm.start.copy() if states is None else states), rows)

    def finish(self):
        """Gives the goal that holds in the end."""
        self.step()
        while self._jobs:
            future, route = self._jobs.pop(0)
            future.set_result(route)
            self.step()
        return self.goals.navigator.goals[0].tolist()


@each_bad_goal
@pytest.mark.parametrize("source", ["plant", "operator"])
def test_an_earlier_goal_whose_route_is_still_sought_is_kept(bad, source):
    robot = SlowSearches()
    if source == "operator":
        robot.propose([-1, 1])
    robot.step([-1, 1] if source == "plant" else [np.nan] * 2)
    refused = robot.propose(bad)
    assert robot.finish() == [-1, 1] and refused.objection and not robot.goals.refusals


@each_bad_goal
def test_the_refusal_of_the_plants_goal_stands(bad):
    robot = SlowSearches()
    robot.step([9, 9])
    robot.propose(bad)
    robot.finish()
    assert "[9, 9]" in robot.goals.refusals[0]


def test_a_refused_goto_is_not_taken_up_when_the_robot_is_carried_there():
    robot = SlowSearches()
    robot.propose(WALLED_IN)
    robot.finish()
    carried = robot.goals.block.start.copy()
    carried[0, :2] = 3, 2.5
    robot.step(states=carried)
    assert robot.finish() == [-3, -2]


def test_a_cancel_refuses_a_goto_that_is_still_open():
    robot = SlowSearches()
    request = robot.propose([-1, 1])
    robot.step()
    robot.goals.order("cancel", [0])
    robot.finish()
    assert "a later order" in request.refusal and robot.goals.navigator.cancelled[0] and not robot.goals.refusals


class Operated(simulation.Simulation):
    def __init__(self, faults):
        self._orders = SimpleQueue()
        super().__init__(membership_of(ROOM | {"faults": faults}), RunOptions(console=self._orders))

    def order(self, verb, robot, numbers):
        self._orders.put(order := OperatorOrder(verb, robot, numbers))
        return order.answer

    def goto(self, place):
        return self.order("goto", "a", place)

    def run(self, seconds):
        """Gives robot a's last telemetry."""
        for _ in range(round(seconds / 0.1)):
            sightings = self.next_record().sightings
        return [one.telemetry for one in sightings if one.robot == 0][-1]


@pytest.fixture
def no_waiting(monkeypatch):
    monkeypatch.setattr(simulation.time, "sleep", lambda _: None)


@pytest.mark.extended
@pytest.mark.parametrize("faults", [{}, {"loss": 0.3, "delay": 0.1, "duplication": 0.2}], ids=["sound", "lossy"])
def test_on_board_each_goto_gets_its_own_answer(no_waiting, faults):
    fleet = Operated(faults)
    fleet.run(3)
    answers = [fleet.goto(place) for place in (WALLED_IN, [-3, 1], IN_THE_WALL)]
    telemetry = fleet.run(15)
    assert "walled in" in str(answers[0].exception(0)) and "overlap" in str(answers[2].exception(0))
    assert answers[1].result(0) == "goto a -3 1" and np.allclose(telemetry.body[:2], [-3, 1], atol=0.1)
    assert telemetry.refusal is None and telemetry.refused_orders == []


def test_on_board_the_removal_of_a_missing_robot_takes_no_numbers(no_waiting):
    fleet = Operated({})
    fleet.run(1)
    misses_a = Holdings(witness=1, nonce=0, tag=0, is_serving=False, claims=[], reserved=[], missing=[0])
    fleet.coordinator.receive(Envelope(1, fleet.membership.checksum, misses_a), fleet.now)
    answer = fleet.order("remove", "a", [1, 2])
    assert not fleet.run(1).is_absent and "only goto takes numbers" in str(answer.exception(0))


@pytest.mark.extended
def test_on_board_a_restarted_robot_keeps_its_old_goal_through_a_goto_that_it_refuses(no_waiting, monkeypatch):
    fleet = Operated({"crashes": [{"robot": "a", "at": 10, "restart": 10.5}]})
    fleet.run(3)
    fleet.goto([-3, 1])
    fleet.run(7.4)
    with monkeypatch.context() as slow:
        slow.setattr(RouteJobs, "count_ready", lambda _: 0)
        answer = fleet.goto(WALLED_IN)
        fleet.run(6)
    telemetry = fleet.run(8)
    assert "walled in" in str(answer.exception(0))
    assert telemetry.refusal is None and np.allclose(telemetry.body[:2], [-3, 1], atol=0.1)
