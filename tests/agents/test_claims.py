"""Each rule of docs/explanations/claims.md has a schedule that goes wrong once it is cut out of the real code."""

from unittest.mock import patch

import msgspec
import numpy as np
import pytest

from support.claims_line import LEASE, RADIUS, Line
from support.mutation import cut_out
from support.onboard_schedules import NO_BARRIER, Ramming, membership_of
from support.scenes import circle, swarm_of
from swarmcbf.agents.block import Block
from swarmcbf.agents.claims.claimant import Claimant, remover_of
from swarmcbf.agents.claims.drawing import next_region, path_after
from swarmcbf.agents.claims.joining import Joining
from swarmcbf.agents.claims.keeping import ClaimKeeper
from swarmcbf.agents.claims.memory import Memory
from swarmcbf.agents.claims.regions import clear_of, contains, half_planes_of, no_nearer_to
from swarmcbf.agents.claims.terms import Terms
from swarmcbf.agents.claims.witness import Witness
from swarmcbf.agents.onboard.peer import Peer
from swarmcbf.agents.onboard.robot import OnboardRobot
from swarmcbf.protocol.claims import Claim, Echo, Holdings, Join, Life, Region
from swarmcbf.protocol.events import Reading


def both_go(first=None, second=None):
    line = Line()
    line.go(0, 1, to=first)
    line.go(1, 1, to=second)
    return line.has_touched


def each_hears_one_witness():
    return both_go([0], [2])


def one_witness_has_missed_a_claim():
    return both_go([0, 1], [1, 2])


def a_claim_is_lost():
    return both_go(first=[])


def the_claim_of_a_move_arrives():
    line = Line()
    line.step(0, also=[1])
    line.step(0, 1)
    line.go(1, 1)
    return line.has_touched


def an_echo_outlives_its_witness():
    line = Line()
    delayed = line.step(0, also=[1], to=[1])
    line.restart_witness(1)
    line.recover({1: [0, 2]})
    line.go(1, 1, to=[1, 2])
    line.deliver(0, delayed, to=[0])
    line.step(0, 1, to=())
    return line.has_touched


def a_restarted_witness_hears_one_other():
    line = Line()
    line.go(0, 1, to=[0, 1])
    line.restart_witness(1)
    line.recover({1: [2]})
    line.go(1, 1, to=[1, 2])
    return line.has_touched


def a_restarted_witness_gets_an_old_answer():
    line = Line()
    line.now += LEASE
    old_answer = line.witnesses[0].answer(line.witnesses[1].question(line.now), line.now)
    line.go(0, 1, to=[0, 1])
    line.restart_witness(1)
    line.witnesses[1].answer(old_answer, line.now)
    line.recover({1: [2]})
    line.go(1, 1, to=[1, 2])
    return line.has_touched


def a_robot_is_dead_after_a_power_cut():
    line = Line()
    line.go(0, 1)
    line.power_cut()
    line.roll_call([1])
    line.go(1, 1)
    return line.has_touched


def a_surviving_witness_is_out_of_date():
    line = Line()
    line.go(0, 1, to=[0, 1])
    line.power_cut([0, 1])
    line.recover({0: [1, 2], 1: [0, 2]})
    line.roll_call([1])
    line.go(1, 1)
    return line.has_touched


def a_claim_from_before_the_power_cut_arrives():
    line = Line()
    late = line.step(0, to=())
    line.go(0, 1)
    line.power_cut()
    line.deliver(0, late)
    line.roll_call([1])
    line.go(1, 1)
    return line.has_touched


def a_forgotten_life_turns_up(**restart):
    """Only the witness that was out of reach remembers it."""
    line = Line()
    line.now += 2 * LEASE
    line.start_robot(0, tag=9, time=5.0)
    line.join(0)
    line.power_cut([0, 1])
    line.start_robot(0, tag=1, **restart)
    line.roll_call(to=[0, 1])
    line.go(0, 1, to=[0, 1])
    line.go(1, 1, to=[1, 2])
    return line.has_touched


def a_robot_without_a_file_outlives_its_witnesses():
    return a_forgotten_life_turns_up(time=9.0)


def a_robot_whose_clock_was_reset_outlives_its_witnesses():
    return a_forgotten_life_turns_up(keeps_file=True)


def a_robot_comes_up_where_it_stands():
    line = Line()
    line.go(0, -1)
    line.step(0)
    line.power_cut()
    line.start_robot(0, keeps_file=True)
    line.roll_call()
    return not line.has_lease(0)


def a_localiser_starts_at_the_wrong_place():
    """The robot is at x = 1, as its file says."""
    line = Line()
    line.go(0, 1)
    line.processes[0][1].goals.order("hold", [0])
    for _ in range(3):
        line.step(0)
        line.now += LEASE
    line.power_cut()
    line.x[0] = -3.0
    claimant = line.start_robot(0, keeps_file=True)
    line.roll_call()
    line.go(1, 1)
    return claimant.obstacle != "misplaced" or not line.has_lease(1) or line.x[1] < 1 + 2 * RADIUS


def a_misplaced_robot_dies_and_the_witnesses_restart_in_turn():
    line = Line(boots=False)
    line.x[0] = 1.0
    line.power_cut()
    line.roll_call()
    for index in line.everyone:
        line.restart_witness(index)
        line.recover({index: line.everyone})
    line.go(1, 1.1)
    return line.has_touched or not line.has_lease(1)


def a_removed_robot_is_not_waited_for():
    line = Line()
    remove_robot_0(line)
    line.power_cut(keeps_file=True)
    line.roll_call([1])
    return not line.has_lease(1)


def a_missing_robot_is_removed():
    line = Line()
    line.power_cut()
    line.roll_call([1], to=[0, 1])
    remove_robot_0(line, to=[0, 1])
    return not (line.has_lease("remover") and line.join(1, to=[0, 1]))


def a_surviving_witness_has_missed_the_adding():
    line = Line()
    remove_robot_0(line)
    line.x[0] = 1.0
    line.start_robot(0, is_anew=True)
    line.join(0, to=[0, 1], patience=3 * LEASE)
    line.power_cut([0, 1])
    line.recover({0: [1, 2], 1: [0, 2]})
    line.roll_call([1])
    line.go(1, 1)
    return line.has_touched


def an_old_removal_is_passed_on_and_saved():
    line = Line()
    remove_robot_0(line, to=[1, 2])
    line.x[0] = 1.0
    line.start_robot(0, is_anew=True)
    line.join(0, to=[0, 1], patience=3 * LEASE)
    line.power_cut(keeps_file=True)
    line.ask(0, [2])
    line.power_cut([0], keeps_file=True)
    line.roll_call([1], to=[0, 2])
    line.go(1, 1, to=[0, 2])
    return line.has_touched


def a_robot_whose_clock_is_ahead_is_removed_after_a_power_cut():
    line = Line()
    line.now += 2 * LEASE
    line.start_robot(0, time=3600.0)
    line.join(0)
    line.power_cut(keeps_file=True)
    line.roll_call([1])
    remove_robot_0(line)
    line.start_robot(0, keeps_file=True, time=3700.0)
    return line.join(0, patience=3 * LEASE)


def the_power_fails_before_the_adding_is_saved():
    line = Line()
    remove_robot_0(line)
    saved = [memory.state for memory in line.memories]
    for memory in line.memories:
        memory.saved = memory.revision
    line.start_robot(0, is_anew=True)
    line.join(0, patience=3 * LEASE)
    line.go(0, 1)
    for memory, state in zip(line.memories, saved, strict=True):
        memory.state = state
    line.power_cut(keeps_file=True)
    line.roll_call([1])
    line.go(1, 1)
    return line.has_touched


def a_restart_leaves_one_claim_behind():
    """The second process dies after one claim. The third draws a lower tag."""
    line = Line()
    line.now += 2 * LEASE
    line.start_robot(0, tag=2)
    while not isinstance(claim := line.step(0, to=()), Claim):
        line.deliver(0, claim)
    line.deliver(0, claim, to=[0])
    line.start_robot(0, tag=1)
    line.join(0, to=[1, 2])
    line.go(0, 1, to=[1, 2])
    line.go(1, 1, to=[0, 1])
    return line.has_touched


def echoes_reach_the_next_process():
    line = Line()
    line.step(0)
    late_echoes, line.now = line.answers, line.now + 2 * LEASE
    claimant = line.start_robot(0)
    while not isinstance(message := line.step(0, also=[1], to=()), Claim):
        line.deliver(0, message)
    while message.number < late_echoes[0].number:
        message = line.step(0, also=[1], to=())
    line.go(1, 1)
    for echo in late_echoes:
        claimant.receive(echo)
    line.step(0, 1, to=())
    return line.has_touched


def a_second_process_starts():
    line = Line()
    twin = line.start_robot(0, name="twin")
    for _ in range(30):
        line.step(0)
        line.step("twin")
        line.now += LEASE / 10
        if not line.has_lease(0) or line.has_lease("twin"):
            return True
    return twin.obstacle != "id in use"


def a_robot_restarts_elsewhere():
    line = Line()
    line.step(1, also=[1])
    line.x[0] = 1.0
    claimant = line.start_robot(0)
    return line.join(0, patience=3 * LEASE) or claimant.obstacle != "misplaced"


def a_robot_is_carried():
    line = Line()
    line.x[0] = 1.0
    for _ in range(4):
        line.step(0)
    line.go(1, 1.1)
    return line.has_touched


def a_robot_is_added_elsewhere():
    line = Line()
    line.x[0] = 1.0
    line.start_robot(0, is_anew=True)
    has_joined = line.join(0, patience=3 * LEASE)
    line.go(1, 1.1)
    return line.has_touched or not has_joined


class Disagreeing(Ramming):
    """Robot 1 has a scenario in which all robots are half as large."""

    def __init__(self, tables):
        self._smaller = membership_of(tables | {"defaults": {"radius": 0.1}})
        super().__init__(tables)

    def _start(self, peer):
        with patch.object(self, "membership", self._smaller if peer == 1 else self.membership):
            super()._start(peer)

    def _post(self, sender, mail):
        with patch.object(self, "membership", self._smaller if sender == 1 else self.membership):
            super()._post(sender, mail)


def a_robot_has_another_scenario():
    robots = [{"start": [x, 0], "goal": [x, 0]} for x in (0, 1)]
    tables = {"seed": 0, "dt": 0.1, "defaults": {"radius": 0.2}, "robots": robots, "onboard": {"witnesses": {"0": ""}}}
    schedule = Disagreeing(tables | NO_BARRIER | {"faults": {"pauses": [{"robot": "0", "at": 100}]}})
    for _ in range(40):
        schedule.step()
    return schedule.outcome().least_gap < 0


def a_misplaced_robot_is_rammed():
    line = Line()
    line.x[0] = 1.0
    line.start_robot(0)
    line.join(0, patience=3 * LEASE)
    line.go(1, 1.1)
    return line.has_touched


def remove_robot_0(line, to=None):
    line.processes["remover"] = (remover := remover_of(0, line.terms, tag=7, wall_time=0.0),)
    for _ in range(100):
        line.deliver("remover", message := remover.announce_removal(line.now), to)
        if isinstance(message, Claim):
            return
        line.now += LEASE / 20


def a_removed_robot_still_has_a_permit():
    line = Line()
    line.step(0, also=[1])
    remove_robot_0(line)
    line.go(1, 1)
    line.step(0, 1)
    return line.has_touched


def a_robot_steps_during_its_removal():
    line = Line()
    line.processes["remover"] = (remover := remover_of(0, line.terms, tag=7, wall_time=0.0),)
    while not isinstance(message := remover.announce_removal(line.now), Claim):
        line.deliver("remover", message)
        line.step(0)
        line.now += LEASE / 10
    line.deliver("remover", message)
    line.go(0, -1)
    return line.x[0] != 0


def the_echo_of_a_removal_comes_after_the_adding():
    line = Line()
    goals = line.processes[0][1].goals
    goals.order("remove", [0])
    removal = line.step(0, to=())
    goals.order("add", [0])
    line.step(0, also=[1.9], to=())
    line.deliver(0, removal)
    for place in (1, 1.9):
        line.step(0, place, also=[1.9], to=())
    return line.has_touched


def a_claim_comes_after_the_removal():
    line = Line()
    late = line.step(0, to=())
    remove_robot_0(line)
    line.deliver(0, late)
    line.go(1, 1)
    line.go(1, 0)
    return line.x[1] > 0.1


def a_witness_has_missed_the_removal():
    line = Line()
    remove_robot_0(line, to=[0, 1])
    line.ask(2, [0])
    line.go(1, 1, to=[1, 2])
    line.go(1, 0, to=[1, 2])
    return line.x[1] > 0.1


def leaves_an_overlap(robot, other_lives):
    line, (near, away) = Line(), [(0.3, -1), (1.7, 3)][robot]
    for step in range(30):
        if other_lives or step == 0:
            line.step(1 - robot, also=[near])
        line.go(robot, away)
        line.now += LEASE / 10
    return abs(line.x[robot] - away) < 0.1


def a_dead_robots_claim_overlaps():
    return not leaves_an_overlap(1, other_lives=False)


def a_later_robots_claim_overlaps():
    return not leaves_an_overlap(0, other_lives=True)


def an_earlier_robots_claim_overlaps():
    """Each could be leaving the other's claim at once, and the argument for safety does not cover that."""
    return leaves_an_overlap(1, other_lives=True)


RESERVES = "self._reserved[join.robot] = max(self._reserved[join.robot], join.life)"
ONLY_TELLS = (
    "return Reservation(self._index, join.life, join.serial, max(self._reserved[join.robot], join.life), True, "
    "self._claims.get(join.robot))"
)
TRUSTS_NO_REMOVAL = "self._claims[robot] = claim"
TRUSTS_A_REMOVAL = f"{TRUSTS_NO_REMOVAL}; claim.region or self._missing.discard(robot)"
WAITS_FOR_THE_DEAD = "self.age_of(claim, now) >= self._terms.silence"
RULES = [
    (each_hears_one_witness, Claimant, "permit", "self._terms.majority", "1"),
    (both_go, ClaimKeeper, "leeway", "for one in permit.others if", "for one in () if"),
    (one_witness_has_missed_a_claim, Claimant, "permit", "for claim in listed}", "for claim in listed[::-1]}"),
    (a_claim_is_lost, Claimant, "permit", "number >= oldest", "number == self._number"),
    (
        the_claim_of_a_move_arrives,
        OnboardRobot,
        "_claim",
        "path_after(block, command.setpoint, command.setpoint_inputs)",
        "path_after(block, command.setpoint, 0 * command.setpoint_inputs)",
    ),
    (an_echo_outlives_its_witness, Claimant, "_live_echoes", "< lease", "< 9 * lease"),
    (an_echo_outlives_its_witness, Witness, "__init__", "now + terms.silence", "now"),
    (a_restarted_witness_hears_one_other, Witness, "_merge", ">= self._terms.majority", ">= 1"),
    (a_restarted_witness_gets_an_old_answer, Witness, "_merge", " or holdings.nonce != self._tag", ""),
    (a_robot_is_dead_after_a_power_cut, Witness, "_count_answers", " and not self._missing", ""),
    (a_surviving_witness_is_out_of_date, Witness, "_store", "self._missing.add(robot)", "self._missing.discard(robot)"),
    (a_claim_from_before_the_power_cut_arrives, Witness, "_tick_off", "self._tag in message.calls", "True"),
    (a_robot_without_a_file_outlives_its_witnesses, OnboardRobot, "__init__", "start.time", "0.0"),
    (a_robot_whose_clock_was_reset_outlives_its_witnesses, Memory, "own_claim", "if self.state.robot", "if False"),
    (a_robot_comes_up_where_it_stands, Memory, "own_claim", "if self.state.robot", "if False"),
    (a_localiser_starts_at_the_wrong_place, Witness, "_take_join", "if join.expected", "if False"),
    (a_misplaced_robot_dies_and_the_witnesses_restart_in_turn, Witness, "_merge", "in holdings.misplaced", "in ()"),
    (a_removed_robot_is_not_waited_for, Memory, "is_present", "if kept else", "if False else"),
    (an_old_removal_is_passed_on_and_saved, Witness, "_store", "claim.region or robot not in self._missing", "True"),
    (a_robot_whose_clock_is_ahead_is_removed_after_a_power_cut, Memory, "witnessed_life", "if life", "if False"),
    (a_missing_robot_is_removed, Witness, "answer", "if now >= self._awake_at", "if self.is_serving"),
    (a_surviving_witness_has_missed_the_adding, Witness, "_store", TRUSTS_NO_REMOVAL, TRUSTS_A_REMOVAL),
    (
        the_power_fails_before_the_adding_is_saved,
        Witness,
        "_take_claim",
        "self._memory.has_saved_presence(robot)",
        "True",
    ),
    (a_restart_leaves_one_claim_behind, Witness, "_take_join", RESERVES, ONLY_TELLS),
    (echoes_reach_the_next_process, Claimant, "receive", "message.life == self._life and ", ""),
    (a_second_process_starts, Witness, "_take_join", "join.life.removes or self._is_silent(join.robot, now)", "True"),
    (a_robot_restarts_elsewhere, Claimant, "_has_joined", "self._stands_in(joining.old_claim, occupied)", "True"),
    (
        a_robot_is_carried,
        OnboardRobot,
        "_claim",
        "path_after(block, command.setpoint,",
        "path_after(block, block.start,",
    ),
    (a_robot_is_added_elsewhere, Claimant, "_has_joined", "elif self._is_anew or ", "elif "),
    (a_robot_has_another_scenario, Peer, "receive", "checksum != self.membership.checksum", "False"),
    (a_misplaced_robot_is_rammed, ClaimKeeper, "leeway", "in permit.misplaced", "in ()"),
    (a_removed_robot_still_has_a_permit, Joining, "is_done", " and answer.is_silent", ""),
    (
        a_robot_steps_during_its_removal,
        Claimant,
        "_join_again",
        "terms, self._life,",
        "terms, Life(2, self._life.tag),",
    ),
    (the_echo_of_a_removal_comes_after_the_adding, ClaimKeeper, "leeway", "None in permit.own", "not any(permit.own)"),
    (a_claim_comes_after_the_removal, Witness, "_store", "claim.version <= self._claims[robot].version", "False"),
    (
        a_witness_has_missed_the_removal,
        Witness,
        "_merge",
        "holdings.claims:",
        "holdings.claims * (not self.is_serving):",
    ),
    (a_dead_robots_claim_overlaps, ClaimKeeper, "_away_from", WAITS_FOR_THE_DEAD, "False"),
    (a_later_robots_claim_overlaps, ClaimKeeper, "_away_from", "claim.robot > self._robot or ", ""),
    (an_earlier_robots_claim_overlaps, ClaimKeeper, "_away_from", WAITS_FOR_THE_DEAD, "True"),
]


@pytest.mark.parametrize(
    ("goes_wrong", "cut"), [pytest.param(one, cut, id=f"{one.__name__}-{cut[1]}") for one, *cut in RULES]
)
def test_a_rule(monkeypatch, goes_wrong, cut):
    assert not goes_wrong()
    cut_out(monkeypatch, *cut)
    assert goes_wrong()


def test_without_a_majority_a_robot_stands_and_goes_on_when_it_is_back():
    line = Line()
    line.now += LEASE
    line.go(0, -1, to=[1])
    assert line.x[0] == 0 and not line.has_lease(0) and line.processes[0][0].silent_witnesses(line.now) == [0, 2]
    line.go(0, -1, to=[1, 2])
    assert line.x[0] == pytest.approx(-1)


def test_a_removed_robot_stays_off_the_floor_until_it_is_added():
    line = Line()
    remove_robot_0(line)
    assert not line.join(0, patience=3 * LEASE) and line.processes[0][0].obstacle == "removed"
    line.x[0] = -5.0
    line.start_robot(0, is_anew=True)
    assert line.join(0, patience=3 * LEASE)


def test_a_removed_robot_is_added_by_order():
    line = Line()
    remove_robot_0(line)
    assert not line.join(0, patience=3 * LEASE)
    for verb in ("remove", "add"):
        line.processes[0][1].goals.order(verb, [0])
    assert line.join(0, patience=3 * LEASE)


def test_a_malformed_message_is_dropped_and_counted():
    line = Line()
    good, witness, claimant = line.step(0), line.witnesses[0], line.processes[1][0]
    regions = [
        Region([0, 0], [1e6, 1]),
        Region([1, 0], [0, 0]),
        Region([0], [0]),
        Region([0, 0], [1, 1], [[0, 0]], [0]),
        Region([0, 0], [1, 1], [[1, 0]], []),
    ]
    changes = [{"robot": 2}, {"state": []}, *({"region": region} for region in regions)]
    bad = [msgspec.structs.replace(good, number=99, **change) for change in changes]
    for claim in bad:
        assert witness.answer(claim, line.now) is None
        witness.answer(Holdings(1, 0, 0, True, [claim], []), line.now)
        claimant.receive(Echo(0, Life(1, 1), 1, [claim]))
    witness.answer(Join(7, Life(1, 1), 1), line.now)
    assert (witness.dropped, claimant.dropped) == (2 * len(bad) + 1, len(bad))
    assert witness.answer(good, line.now).number == good.number


def test_a_claim_is_well_formed_though_a_neighbours_guessed_path_crosses_the_robots_own():
    terms, rng = Terms(swarm_of(circle(2)), 1, LEASE), np.random.default_rng(0)
    block, one = Block.single(terms.swarm, 0), np.ones(1, dtype=np.int64)
    for _ in range(50):
        own, other = np.array([[[-0.5, 0, 1.5, 0]], [[0, -0.5, 0, 1.5]]]) + rng.normal(0, 0.05, (2, 1, 4))
        reading, inputs = Reading(0, own, 0 * one, one, other, one[:0]), np.zeros((1, 2))
        region = next_region(block, terms, path_after(block, own, inputs), reading, own, inputs, 0.1)
        assert terms.admits(Claim(0, Life(1, 1), 1, region, own[0].tolist(), [0, 0]))


@pytest.mark.parametrize("axes", [2, 3])
def test_a_claim_holds_its_path_and_ends_halfway_to_each_neighbour(axes):
    """All stand, so each fence is square to the line between two centres."""
    rng = np.random.default_rng(axes)
    robots = [{"start": [3.0 * k, *[0] * (axes - 1)], "radius": 0.1 + 0.05 * k} for k in range(4)]
    terms = Terms(swarm_of({"robots": [robot | {"goal": robot["start"]} for robot in robots]}), 1, LEASE)
    block, seen, radii = Block.single(terms.swarm, 0), np.arange(1, 4), 0.2 + 0.05 * np.arange(1, 4)
    for _ in range(30):
        toward, gaps = rng.normal(size=(3, axes)), np.sort(rng.uniform(0.001, 0.03, 3))[::-1]
        toward /= np.linalg.norm(toward, axis=1, keepdims=True)
        own, inputs = np.zeros((1, 2 * axes)), np.zeros((1, axes))
        others = np.hstack([toward * (radii + gaps)[:, None], 0 * toward])
        path = path_after(block, own, inputs)
        region = next_region(block, terms, path, Reading(0, own, 0 * seen, seen, others, seen[:0]), own, inputs, 0.1)
        assert contains(region, path)
        np.testing.assert_allclose(region.normals, toward[::-1], atol=1e-12)  # the nearest first
        np.testing.assert_allclose(region.bounds, gaps[::-1] / 2, atol=1e-5)


def test_a_point_or_a_side_that_is_not_a_number_fails_the_test_of_a_region():
    region, points = Region([-1, -1], [1, 1], [[0.6, 0.8]], [0.5]), np.zeros((3, 2))
    assert contains(region, points) and not contains(Region([-1, -1], [1, 1], [[0.6, 0.8]], [np.nan]), points)
    for place in np.ndindex(points.shape):
        spoilt = points.copy()
        spoilt[place] = np.nan
        assert not contains(region, spoilt, slack=10.0)


@pytest.mark.parametrize("axes", [2, 3])
def test_the_half_planes_keep_their_distance_from_every_point_of_a_region(axes):
    rng, cones = np.random.default_rng(axes), 0
    for _ in range(60):
        normal, high = rng.normal(size=axes), rng.uniform(0.1, 1, axes)
        region = Region((-high).tolist(), high.tolist(), [(normal / np.linalg.norm(normal)).tolist()], [0.05])
        stretch, position = np.array([1, 1, rng.uniform(0.4, 2)])[:axes], rng.uniform(-1.5, 1.5, axes)
        inside, around = (
            within(half_planes_of(region), rng.uniform(-high, high, (300, axes))),
            rng.uniform(-3, 3, (300, axes)),
        )

        def distances(points, inside=inside, stretch=stretch):
            return np.linalg.norm((points[:, None] - inside) * stretch, axis=2)

        assert (distances(within(clear_of(region, position[None], 0.4, stretch), around)) >= 0.4).all()
        if cone := no_nearer_to(region, position, stretch):
            cones += len(points := within(cone, around)) > 0
            assert (distances(points) >= distances(position[None])).all()
    assert cones > 30


def within(planes, points):
    return points[(points @ planes[0].T <= planes[1]).all(axis=1)]
