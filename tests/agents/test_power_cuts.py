"""A fleet on board that is switched off where it stands, and on again: in the simulation, and its state files."""

import errno
import json
import os
import queue
import warnings
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

import swarmcbf
from support.commands import until
from support.onboard_schedules import membership_of
from swarmcbf.agents.claims.memory import Memory
from swarmcbf.agents.onboard.process import state_file
from swarmcbf.agents.onboard.process.state_file import StateFile, state_file_for
from swarmcbf.agents.onboard.routes import RouteJobs
from swarmcbf.agents.system.drafts import draft_of
from swarmcbf.coordinator.engines.base import OperatorOrder, RunOptions
from swarmcbf.coordinator.onboard.simulation import Simulation
from swarmcbf.protocol.claims import Claim, Life, Region, Task
from swarmcbf.protocol.state import State

WHEELS = {"model": "differential_drive", "radius": 0.175, "max_speed": 0.31, "max_accel": 0.9, "tracking_error": 0.13}
LOCALISED = {"position": 0.005, "heading": 0.01, "delay": 0.1, "lag": 0.05, "localisation": 0.05}
ROWS = [{"id": name, "start": [1, y, 0], "goal": [3, y]} for name, y in zip("abc", (1, 2, 3), strict=True)]
FLEET = {"dt": 0.1, "control": {"method": "stream"}, "defaults": WHEELS, "robots": ROWS}
EVERYONE = "a", "b", "c", "coordinator"


def crashes(names, at, restart=None):
    return [{"robot": name, "at": at} | ({"restart": restart} if restart else {}) for name in names]


def run(tables):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return swarmcbf.run(swarmcbf.build_scenario(tables), onboard=True)


class Operated(Simulation):
    def __init__(self, tables):
        self._console = queue.Queue()
        super().__init__(membership_of(tables), RunOptions(console=self._console))

    def go_until(self, time):
        while self.now < self.epoch + time:
            self._run_until(self.now + 0.1)

    def order(self, verb, robot, *numbers):
        self._console.put(order := OperatorOrder(verb, robot, list(numbers)))
        while not order.answer.done():
            self._run_until(self.now + 0.01)
        return order.answer.result()

    def pose(self, robot):
        return np.array(self.bodies[robot].true_state()[:3])

    def blocked_reason(self, robot):
        blocked_reason = self._last_telemetry[robot][0].blocked_reason
        return blocked_reason.reason if blocked_reason else ""


@pytest.mark.extended
def test_a_dead_robot_is_not_forgotten_when_all_witnesses_restart():
    parked = [{"id": name, "start": [x, 10], "goal": [x, 10]} for x, name in enumerate("uvw")]
    robots = [
        *parked,
        {"id": "dead", "start": [0, -2], "goal": [0, 0]},
        {"id": "live", "start": [-12, 0], "goal": [3, 0]},
    ]
    faults = {"crashes": [*crashes(["dead"], 4), *crashes("uvw", 4.5, 4.6)]}
    tables = {"dt": 0.1, "duration": 15, "robots": robots, "faults": faults}
    summary = run(tables | {"onboard": {"witnesses": dict.fromkeys("uvw", "")}}).summary
    assert not summary.collisions and summary.status["live"] == "blocked"
    assert "have not heard robot dead." in summary.reason["live"]


@pytest.mark.extended
def test_the_fleet_goes_on_once_the_missing_robot_is_removed_though_it_was_a_witness():
    fleet = Operated(FLEET | {"faults": {"crashes": [*crashes(["a", "b", "coordinator"], 3, 4), *crashes("c", 3)]}})
    fleet.go_until(10)
    assert "have not heard robot c." in fleet.blocked_reason(0) and fleet.pose(0)[0] < 2
    fleet.order("remove", "c")
    fleet.go_until(20)
    assert fleet.pose(0)[:2] == pytest.approx([3, 1], abs=0.1)


@pytest.mark.extended
@pytest.mark.parametrize("seed", range(10))
def test_robots_with_a_localiser_go_on_from_where_they_stand_and_do_not_stray(seed):
    done = run(FLEET | {"seed": seed, "errors": LOCALISED, "faults": {"crashes": crashes(EVERYONE, 4, 6)}})
    assert done.summary.success and not done.summary.strayed and 1.7 < done.states[60, 0, 0] < 2.5


@pytest.mark.extended
@pytest.mark.parametrize("order", [("hold",), ("cancel",), ("goto", 1, 5)], ids=lambda order: order[0])
def test_an_order_outlasts_a_power_cut_in_the_instant_after_it_was_confirmed(order):
    fleet = Operated(FLEET)
    fleet.go_until(3)
    fleet.order(order[0], "c", *order[1:])
    for peer in range(4):
        fleet._crash(peer)
    fleet.go_until(25)
    assert fleet.pose(0)[0] == pytest.approx(3, abs=0.1)
    assert fleet.pose(2)[:2] == pytest.approx(order[1:] or [1.9, 3], abs=0.3)


@pytest.mark.extended
def test_a_goto_whose_way_takes_long_to_find_is_done_only_when_its_goal_is_kept(monkeypatch):
    fleet = Operated(FLEET | {"room": {"min": [0, 0], "max": [6, 6]}})
    fleet.go_until(2)
    ready = RouteJobs.count_ready
    monkeypatch.setattr(RouteJobs, "count_ready", lambda jobs: ready(jobs) * (fleet.now > fleet.epoch + 8))
    fleet.order("goto", "c", 1, 5)
    assert fleet.now > fleet.epoch + 8 and fleet._files[2].robot.goal == [1, 5]


def test_an_order_is_not_confirmed_until_it_is_in_the_file(monkeypatch):
    fleet = Operated(FLEET)
    fleet.go_until(2)
    monkeypatch.setattr(Simulation, "_save", lambda _, peer: peer.memory.saved)
    with pytest.raises(swarmcbf.RunError, match="has not confirmed"):
        fleet.order("hold", "c")


@pytest.mark.extended
def test_a_robot_that_was_removed_while_it_was_dead_is_still_held_when_it_is_added():
    fleet = Operated(FLEET | {"faults": {"crashes": [*crashes(["a", "b", "coordinator"], 3, 4), *crashes("c", 3, 14)]}})
    fleet.go_until(1)
    fleet.order("hold", "c")
    fleet.go_until(9)
    fleet.order("remove", "c")
    fleet.go_until(19)
    fleet.order("add", "c")
    fleet.go_until(24)
    assert fleet.pose(2)[0] < 1.5 and fleet._last_telemetry[2][0].round_trip is not None


@pytest.mark.extended
@pytest.mark.parametrize("mishap", ["crashes", "partitions"])
def test_an_add_counts_though_the_robot_has_yet_to_learn_of_its_removal(mishap):
    faults = {"crashes": crashes("c", 1, 8), "partitions": [{"robots": ["c"], "at": 1, "until": 8}]}
    fleet = Operated(FLEET | {"faults": {mishap: faults[mishap]}})
    fleet.go_until(3)
    fleet.order("remove", "c")
    fleet.go_until(7.9)
    fleet.order("add", "c")
    fleet.go_until(20)
    assert fleet.pose(2)[0] == pytest.approx(3, abs=0.1)


@pytest.mark.extended
def test_a_hold_is_kept_though_the_robot_was_removed_while_it_joined():
    fleet = Operated(FLEET | {"faults": {"crashes": [*crashes("c", 1, 1.1), *crashes("c", 10, 10.1)]}})
    fleet.go_until(1.5)
    fleet.order("remove", "c")
    fleet.order("hold", "c")
    fleet.go_until(14)
    fleet.order("add", "c")
    fleet.go_until(19)
    assert fleet.pose(2)[0] < 1.5 and fleet._last_telemetry[2][0].round_trip is not None


@pytest.mark.extended
@pytest.mark.parametrize("pose", [[1, 3, 0], [3, 3, 2]], ids=["at its start", "turned"])
def test_a_robot_whose_pose_disagrees_with_its_file_stands_and_the_others_go_on(pose):
    fleet = Operated(FLEET | {"faults": {"crashes": crashes(EVERYONE, 13, 14)}})
    fleet.go_until(13.5)
    fleet.bodies[2].put_down(np.array([[*pose, 0.0]]))
    fleet.go_until(19)
    assert (
        "misplaced" in fleet.blocked_reason(2)
        and fleet.pose(2) == pytest.approx(pose, abs=0.01)
        and not fleet.blocked_reason(0)
    )
    fleet.order("remove", "c")
    fleet.order("add", "c")
    fleet.go_until(fleet.now - fleet.epoch + 1)
    assert not fleet.blocked_reason(2)


@pytest.mark.extended
def test_a_robot_that_stands_writes_nothing():
    fleet = Operated(FLEET | {"errors": LOCALISED})
    fleet.go_until(15)
    revision = fleet.peer(0).memory.revision
    fleet.go_until(20)
    assert fleet.peer(0).memory.revision == revision > 10


def opened(folder, tables=FLEET, warn=print):
    return StateFile(Path(folder), membership_of(tables), 0, False, warn)


def held_memory():
    memory = Memory(membership_of(FLEET).terms, State())
    claim = Claim(0, Life(7, 8), 9, Region([0, 0], [3, 3]), [2, 1, 0.5, 0], [0, 0], task=Task([4.0, 1.0], is_held=True))
    memory.note_own(claim, [2, 1], 0.0)
    memory.note_witnessed(Claim(1, Life(5, 6, True), 1, None))
    return memory


def test_the_file_is_as_the_manual_says_and_opens_after_the_robots_are_reordered():
    file, memory = opened("kept"), held_memory()
    file.save(memory)
    file.close()
    written = json.loads(Path("kept/robot-a.json").read_text())
    assert (written["format"], written["robot"]["pose"], written["robot"]["is_held"]) == (1, [2, 1, 0.5], True)
    reordered = membership_of(FLEET | {"robots": ROWS[::2] + ROWS[1:2]})
    again = Memory(reordered.terms, StateFile(Path("kept"), reordered, 0, False, print).state)
    assert again.own_claim(0).task == Task([4, 1], is_held=True)
    assert [again.is_present(robot) for robot in range(3)] == [True, True, False]


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: "", "truncated"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "format"),
        (lambda text: text.replace("0.5", "0.5, 1"), "another kind of robot"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused_and_left_as_it_is(damage, words):
    file = opened("kept")
    file.save(held_memory())
    file.close()
    file.path.write_text(text := damage(file.path.read_text()))
    with pytest.raises(swarmcbf.InputError, match=f"cannot read kept.robot-a.json: .*{words}"):
        opened("kept")
    assert file.path.read_text() == text


def test_a_folder_that_is_a_file_is_refused():
    Path("kept").touch()
    with pytest.raises(swarmcbf.InputError, match="give another folder with --state"):
        opened("kept")


@pytest.mark.extended
def test_nothing_counts_as_saved_while_the_disk_is_full(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    said, memory = [], held_memory()
    file = opened("kept", warn=said.append)
    with monkeypatch.context() as patch:
        patch.setattr(state_file.os, "fsync", full)
        until(lambda: file.save(memory) or said)
        assert file.save(memory) == 0 and not file.path.exists() and "No space left" in said[0]
    until(lambda: file.save(memory) == memory.revision)
    file.close()
    assert opened("kept").state == memory.state and len(said) == 1


def test_the_draft_that_a_power_cut_leaves_goes_at_the_next_start():
    file = opened("kept")
    file.save(memory := held_memory())
    file.close()
    with draft_of(Path("kept/robot-b.json")) as of_another_robot:
        of_another_robot.touch()
        if not (writer := os.fork()):
            with draft_of(file.path) as draft:
                draft.write_text("{")
                os._exit(0)
        os.waitpid(writer, 0)
        assert len(list(Path("kept").iterdir())) == 3
        assert opened("kept").state == memory.state
        assert set(Path("kept").iterdir()) == {file.path, of_another_robot}


def test_only_a_process_that_runs_for_ever_keeps_a_file_unasked_and_a_rehearsal_has_its_own():
    def file_of(forever, is_simulated):
        return state_file_for(None, forever, membership_of(FLEET), 0, is_simulated, print)

    assert not isinstance(file_of(False, False), StateFile)
    real, rehearsed = file_of(True, False).path, file_of(True, True).path
    assert real != rehearsed and Path.cwd() / "user-state/swarmcbf" in set(real.parents) & set(rehearsed.parents)


@pytest.mark.parametrize("is_rehearsal", [False, True])
@pytest.mark.parametrize("peer", [2, 3], ids=["a fixed machine", "the coordinator"])
def test_a_witness_without_a_body_keeps_only_the_removals_of_real_robots(peer, is_rehearsal):
    membership = membership_of(FLEET | {"robots": [*ROWS[:2], ROWS[2] | {"present": False}]})
    file, memory = state_file_for(None, True, membership, peer, peer == 2, print), Memory(membership.terms, State())
    memory.note_witnessed(replace(membership.terms.start_claim(0), is_simulated=is_rehearsal))
    memory.note_witnessed(Claim(1, Life(5, 6, True), 1, None))
    file.save(memory)
    file.close()
    edited = membership_of(FLEET | {"robots": [*ROWS[:2], ROWS[2] | {"present": False}], "onboard": {"lease": 2}})
    assert ("b" in state_file_for(None, True, edited, peer, peer == 2, print).state.witnessed) != is_rehearsal
