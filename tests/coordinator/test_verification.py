import itertools
import os
import sys
import warnings

import numpy as np
import osqp
import pytest
from scipy import sparse, stats

import swarmcbf
from support.oracles import central_optimum
from support.scenes import PAPER_ONLY, chained, reading_at, swarm_of
from swarmcbf.agents.verification.inputs import swarm_inputs
from swarmcbf.agents.verification.local_view import LocalView
from swarmcbf.agents.verification.sampling import sample_in_sequence, sample_jointly
from swarmcbf.agents.verification.verifier import Verifier
from swarmcbf.coordinator.engines.inline import InlineEngine
from swarmcbf.coordinator.experiments.verification.instants import certify_instants
from swarmcbf.coordinator.experiments.worker_pool import WorkerPool
from swarmcbf.protocol.transport import run_all_exchanges
from swarmcbf.protocol.wire.messages import Chunk
from swarmcbf.scenarios.constraints.catalogue import all_shares
from swarmcbf.scenarios.constraints.domain import with_domain
from swarmcbf.scenarios.errors import InputError, RunError, ignore
from swarmcbf.scenarios.files.reading import read_tables
from swarmcbf.scenarios.swarm import Swarm

PAPER = read_tables("paper-verify")
PAPER["verification"]["max_distance"] = 2.0  # crowded, so that a few samples hold violations
STRICT = PAPER | {"barrier": {"gain": 0.3}, "control": PAPER["control"] | {"penalty": 5}}
GROUPS = chained(**PAPER_ONLY, rounds=3) | {"verification": {"max_distance": 2.5, "max_speed": 1.5}}
GROUPS_ONLY = GROUPS | {"barrier": {"kind": "none"}}


def prepared(tables, control=None, **settings):
    changes = {
        "verification": tables.get("verification", {}) | settings,
        "control": tables.get("control", {}) | (control or {}),
    }
    return Swarm(with_domain(swarm_of(tables | changes).scenario))


def certify(swarm, controller=None, engine="inline"):
    return certify_instants(swarm.scenario, controller, WorkerPool(), engine, ignore)


def draw(swarm, count, sampler=sample_in_sequence, *extra):
    """Each robot's view, from the random streams that a certificate's first chunk uses."""
    robots = range(swarm.size)
    generators = [np.random.default_rng([swarm.scenario.seed, 0, 0, robot]) for robot in robots]
    return run_all_exchanges(
        [sampler([LocalView(swarm, robot, False)], {robot: generators[robot]}, count, *extra) for robot in robots]
    )


def joined(views):
    return np.stack([view[:, robot] for robot, view in enumerate(views)], axis=1)


def every_share(swarm, states):
    return all_shares(swarm, states, np.array(list(itertools.combinations(range(swarm.size), 2))))


def violations_one_by_one(swarm, samples):
    """(samples, constraints), by the ordinary control step."""
    rows = []
    for states in samples:
        inputs = InlineEngine(swarm).decide(reading_at(swarm, states)).decision.inputs
        rows.append(np.concatenate([part.violation(inputs[part.members]) for part in every_share(swarm, states)]))
    return np.array(rows) - 1e-6


def whole_program(swarm, violations):
    """Σᵢ zᵢₑ for each constraint, from the paper's program with all of its variables."""
    members = [group for part in every_share(swarm, swarm.start) for group in part.members]
    samples, penalty = len(violations), np.array(swarm.scenario.verification.penalty)[np.concatenate(members)]
    adds = sparse.block_diag([np.ones((1, len(group))) for group in members])
    rows = sparse.hstack([sparse.vstack([adds] * samples), sparse.block_diag([adds] * samples)])
    size, solver = rows.shape[1], osqp.OSQP()
    solver.setup(
        sparse.csc_matrix(sparse.diags(2.0 * (np.arange(size) < len(penalty)))),
        np.concatenate([0 * penalty, np.tile(penalty, samples)]),
        sparse.csc_matrix(sparse.vstack([rows, sparse.identity(size)])),
        np.concatenate([np.maximum(violations.ravel(), -10), np.zeros(size)]),
        np.full(rows.shape[0] + size, np.inf),
        eps_abs=1e-9, eps_rel=1e-9, max_iter=200_000, verbose=False,
    )  # fmt: skip
    return members, adds @ solver.solve(raise_error=True).x[: len(penalty)]


@pytest.mark.parametrize("program", ["exact", "primal"])
@pytest.mark.parametrize(
    ("tables", "penalty"), [(STRICT, 0.01), (STRICT, [0.3, 2, 0.1, 5]), (STRICT, 100), (GROUPS, 0.05), (GROUPS, 3)]
)
@pytest.mark.extended(but_every=5)
def test_the_agents_solve_the_whole_program(tables, penalty, program):
    swarm = prepared(tables, {"rounds": 3}, samples=60, penalty=penalty, program=program, program_rounds=2500)
    violations = violations_one_by_one(swarm, joined(draw(swarm, 60)))
    members, levels = whole_program(swarm, violations)
    certificate = certify(swarm)
    found = {tuple(entry.members): entry.level for entry in certificate.theorem.levels}
    assert [found[tuple(swarm.ids[k] for k in group)] for group in members] == pytest.approx(levels, abs=1e-5)
    assert certificate.direct.violations == (violations > 0).any(axis=1).sum() > 3
    for robot, support in enumerate(certificate.theorem.support):
        own = [robot in group for group in members]
        assert support == ((violations >= levels - 1e-5) & (violations > 0))[:, own].any(axis=1).sum()


def test_an_unfinished_algorithm_1_certifies_nothing():
    with pytest.raises(RunError, match="program_rounds"):
        certify(prepared(PAPER, samples=300, penalty=1, program="primal", program_rounds=3))


@pytest.mark.parametrize(
    "control",
    [
        {"method": "admm", "rounds": 1},
        {"method": "split"},
        {"method": "central"},
        {"guard": True},
        {"rounds": "converge", "max_rounds": 40, "tolerance": 1},
    ],
)
def test_every_controller_is_verified_as_it_would_run(control):
    swarm = prepared(PAPER, control, samples=150, max_distance=1.5)
    certificate = certify(swarm)
    assert (
        certificate.direct.violations == (violations_one_by_one(swarm, joined(draw(swarm, 150))) > 0).any(axis=1).sum()
    )
    assert certificate.input == ("after the guard" if "guard" in control else "before the guard")


@pytest.mark.parametrize("sampler", [(sample_in_sequence,), (sample_jointly, 500)])
def test_samples_lie_in_the_safe_set(sampler):
    swarm = prepared(GROUPS)
    samples = joined(draw(swarm, 200, *sampler))
    assert (
        np.linalg.norm(samples[..., :2], axis=-1).max() <= 2.5
        and np.linalg.norm(samples[..., 2:], axis=-1).max() <= 1.5
    )
    assert min(part.b.min() for states in samples for part in every_share(swarm, states)) >= 0
    gaps = np.linalg.norm(samples[:, :, None, :2] - samples[:, None, :, :2], axis=-1) + 9 * np.eye(5)
    assert gaps.min() >= 0.65


def test_only_joint_sampling_is_uniform_and_algorithm_3_backtracks():
    """Two robots at rest, 1.2 apart in a unit disc. Within 0.2 of the centre the first leaves no room."""
    robots = [{"start": [x, 0], "goal": [0, 0], "radius": 0.575} for x in (-1, 1)]
    swarm = prepared({"robots": robots}, max_distance=1, max_speed=0)
    points = np.random.default_rng(0).uniform(-1, 1, (100_000, 2, 2))
    safe = (np.linalg.norm(points, axis=2) <= 1).all(axis=1) & (
        np.linalg.norm(points[:, 0] - points[:, 1], axis=1) >= 1.2
    )
    uniform = np.linalg.norm(points[safe, 0], axis=1)
    joint, sequential = (
        np.linalg.norm(draw(swarm, 2000, *sampler)[0][:, 0, :2], axis=1)
        for sampler in [(sample_jointly, 2000), (sample_in_sequence,)]
    )
    assert stats.ks_2samp(joint, uniform).pvalue > 0.01 > 1e6 * stats.ks_2samp(sequential, uniform).pvalue
    assert sequential.min() >= 0.2


@pytest.mark.parametrize("sampler", ["sequential", "joint"])
def test_an_empty_safe_set_is_reported(sampler):
    with pytest.raises(InputError, match="empty or too small"):
        certify(prepared(PAPER, samples=5, max_distance=0.2, sampler=sampler))


def test_a_robot_sees_only_the_states_of_its_sub_networks():
    views = draw(prepared(GROUPS_ONLY), 20)
    assert [np.isfinite(view).all(axis=(0, 2)).nonzero()[0].tolist() for view in views] == [
        [0, 1, 2, 3], [0, 1, 2, 3], [0, 1, 2, 3, 4], [0, 1, 2, 3, 4], [2, 3, 4],
    ]  # fmt: skip


@pytest.mark.extended(but_every=5)
@pytest.mark.oldest
@pytest.mark.parametrize(
    ("tables", "settings"),
    [
        (PAPER, {"samples": 1600, "sampler": "joint"}),
        (GROUPS_ONLY, {"samples": 80, "program": "primal", "program_rounds": 600}),
    ],
)
def test_robot_processes_give_the_same_certificate(tables, settings):
    swarm = prepared(tables, **settings)
    inline = certify(swarm)
    assert certify(swarm, engine="processes") == inline
    assert inline.direct.violations > 0


def test_the_infeasible_share_is_that_of_the_centralised_qp():
    swarm = prepared(
        PAPER | {"robots": [robot | {"max_accel": 1} for robot in PAPER["robots"]], "barrier": {"gain": 0.1}},
        samples=400,
        max_distance=1.3,
    )
    infeasible = [
        central_optimum(0 * swarm.limits, swarm.limits, every_share(swarm, x)) is None for x in joined(draw(swarm, 400))
    ]
    assert certify(swarm).infeasible_share == np.mean(infeasible) > 0


def failing(states):
    raise ZeroDivisionError("oops")


@pytest.mark.parametrize(
    ("controller", "words"),
    [
        (failing, "ZeroDivisionError: oops"),
        (lambda x: np.nan * x[:, 2:], "not finite"),
        (lambda x: None, "shape"),
        (lambda x: sys.exit(0), "SystemExit"),
        (lambda x: "no", "ValueError"),
    ],
)
@pytest.mark.parametrize(("program", "guard"), [("exact", True), ("primal", False)])
def test_a_failing_controller_is_never_safe(controller, words, program, guard):
    certificate = certify(prepared(PAPER, {"guard": guard}, samples=30, program=program, program_rounds=5), controller)
    assert (certificate.unevaluated, certificate.direct.violations, certificate.theorem.support) == (30, 30, [30] * 4)
    assert certificate.theorem.upper == certificate.direct.upper == 1
    assert words in certificate.complaint


def test_a_function_gets_no_credit_beyond_the_input_limits():
    swarm = prepared(PAPER, samples=300)
    huge, clipped = (lambda x: -1e6 * x[:, 2:]), (lambda x: np.clip(-1e6 * x[:, 2:], -swarm.limits, swarm.limits))
    assert certify(swarm, huge).direct == certify(swarm, clipped).direct


def test_chunks_and_streams_are_fresh():
    swarm = prepared(PAPER, {"rounds": 0})
    firsts = [
        run_all_exchanges([Verifier(swarm, robot, None).evaluate_samples(Chunk(*label, 200)) for robot in range(4)])[
            0
        ].states[0, 0]
        for label in ((0, 0), (0, 1), (1, 0))
    ]
    assert len(set(firsts)) == 3


def test_violations_between_robots_out_of_range_are_pointed_out():
    def violations(reach):
        scenario = swarmcbf.load_scenario("paper-verify", {"network.sensing_range": reach, "control.method": "central"})
        return swarmcbf.verify(scenario, samples=200).direct.violations

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        in_range = violations(100)
    with pytest.warns(UserWarning, match="too far apart to sense each other") as told:
        short_sighted = violations(0.61)
    assert in_range == 0 and f"in {short_sighted} of the {short_sighted} violations" in str(told[0].message)


def with_absent(tables, *places):
    robots = list(tables["robots"])
    for place in places:
        robots.insert(place, {"id": f"away {place}", "start": [0.1 * place, 0], "goal": [9, 9], "present": False})
    return tables | {"robots": robots}


CROWDED = {
    "robots": [{"id": name, "start": [k, 0], "goal": [-k, 1]} for k, name in enumerate("abc")],
    "barrier": {"gain": 0.3},
    "control": {"guard": False, "rounds": 2},
    "verification": {"samples": 150},
}


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"control": {"method": "central"}},
        {"room": {"min": [-4, -3], "max": [11, 11]}, "control": {"method": "admm"}},
        {"verification": {"samples": 150, "sampler": "joint", "program": "primal", "program_rounds": 600}},
    ],
)
@pytest.mark.parametrize("controller", [None, lambda states: -states[:, :2]])
def test_absent_robots_change_nothing_in_a_certificate(tables, controller):
    alone, beside = (
        swarmcbf.verify(swarmcbf.build_scenario(one), controller=controller)
        for one in (CROWDED | tables, with_absent(CROWDED | tables, 0, 2))
    )
    assert alone.direct.violations > 0
    assert (beside.direct, beside.theorem) == (alone.direct, alone.theorem)
    assert beside.infeasible_share == alone.infeasible_share
    assert swarmcbf.verify(beside.scenario, controller=controller) == beside


def test_a_controller_finds_an_absent_robot_at_its_start_and_one_robot_is_no_swarm():
    seen = []
    scenario = swarmcbf.build_scenario(with_absent(CROWDED, 1))
    swarmcbf.verify(scenario, controller=lambda states: seen.append(states[1].tolist()) or np.zeros((4, 2)))
    assert seen == [[0.1, 0, 0, 0]] * 150
    with pytest.raises(InputError, match="no constraint to verify"):
        swarmcbf.verify(swarmcbf.build_scenario(with_absent({"robots": CROWDED["robots"][:1]}, 1)))


TURNING = CROWDED | {"defaults": {"model": "unicycle", "max_turn_rate": 2, "max_turn_accel": 1}}


@pytest.mark.parametrize("guard", [False, True])
def test_a_robot_may_be_in_any_turn_and_cannot_leave_it_at_once(guard):
    """A unicycle drives at a wall. Its look-ahead point breaks the barrier or not by the turn that it is in."""
    body = {"model": "unicycle", "max_turn_rate": 2, "start": [0, 0, 0], "goal": [0.1, 0]}
    tables = {"room": {"min": [-1, -1], "max": [1, 1]}, "control": {"guard": guard}, "dt": 0.01}

    def share(controller, **limit):
        scenario = swarmcbf.build_scenario(tables | {"robots": [body | limit]})
        return swarmcbf.verify(scenario, samples=2000, controller=controller).direct

    turns = np.random.default_rng(1)
    stuck = share(lambda states: [[0, 0]], max_turn_accel=1e-6)
    at_random = share(lambda states: [[0, 0.15 * turns.uniform(-2, 2)]])
    assert share(lambda states: [[0, 0]]).violations == 0
    assert 0 < at_random.lower < stuck.upper and stuck.lower < at_random.upper


def test_our_own_controller_is_verified_in_a_turn_too():
    certificate = swarmcbf.verify(swarmcbf.build_scenario(TURNING))
    rates = np.array([list(sample.turn_rates.values()) for sample in certificate.worst])
    assert rates.shape == (5, 3) and -2 <= rates.min() < -1 and 1 < rates.max() <= 2
    swarm, states = Swarm(certificate.scenario), np.array([certificate.worst[0].states])
    last = np.column_stack([np.zeros(3), 0.15 * rates[0]])
    inputs, _ = swarm_inputs(swarm, states, last[None], None)
    assert np.abs(inputs[0, :, 1] / 0.15 - rates[0]).max() <= swarm.scenario.dt + 1e-9
    violation = max(part.violation(inputs[0][part.members]).max() for part in every_share(swarm, states[0]))
    assert violation == pytest.approx(certificate.worst[0].violation)


@pytest.mark.extended
@pytest.mark.parametrize("controller", [None, "mine.py:control"], ids=["each robot's own", "handed out by the first"])
def test_robot_processes_agree_on_absent_and_turning_robots(controller, tmp_path):
    (tmp_path / "mine.py").write_text("def control(states):\n    return -states[:, :2]\n")
    swarm = prepared(with_absent(TURNING, 0, 2), {"method": "primal"})
    assert certify(swarm, controller, "processes") == certify(swarm, controller)


@pytest.mark.extended
def test_a_class_that_only_this_process_has_reaches_the_workers():
    @swarmcbf.register("inward")
    class Inward(swarmcbf.NominalController):
        def desired(self, states, targets, bodies):
            return -states[:, :2]

    scenario = swarmcbf.build_scenario(CROWDED | {"nominal": {"kind": "inward"}})
    assert swarmcbf.verify(scenario, samples=2100, workers=2) == swarmcbf.verify(scenario, samples=2100, workers=1)


@pytest.mark.extended
def test_samples_that_kill_their_worker_certify_nothing():
    with pytest.raises(RunError, match=r"nothing is certified.*its process died"):
        swarmcbf.verify(swarmcbf.load_scenario("paper-verify"), samples=5, controller=lambda _: os._exit(1), workers=2)
