"""A user's negotiation method, in every driver."""

import ast
import warnings
from pathlib import Path

import numpy as np
import pytest

import swarmcbf
from support import methods
from support.commands import document
from support.commands import swarmcbf as command
from support.manual import save_files_of
from support.oracles import least_gap
from support.scenes import PATIENT, chained, circle, first_step, reference, reference_state, save
from swarmcbf.scenarios.plugins.importing import import_source

STEPS = reference("steps")
SWAP = circle(4, size=3) | {"dt": 0.1, "duration": 3}
WALLS = {"room": {"min": [-2, -2], "max": [2, 2]}}
LOSSY = {"loss": 0.05, "delay": 0.01, "duplication": 0.1, "crashes": [{"robot": "1", "at": 0.5, "restart": 1}]}
PAIR = {"robots": [{"start": [-2, 0], "goal": [2, 0]}, {"id": "b", "start": [0, 0.1], "goal": [-4, 0]}], "dt": 0.1}


@pytest.fixture(scope="module")
def prices(tmp_path_factory):
    save_files_of("negotiation.md", folder := tmp_path_factory.mktemp("manual"))
    import_source(str(folder / "prices.py"))
    return folder / "prices.py"


def run(tables, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return swarmcbf.run(swarmcbf.build_scenario(tables), **options)


@pytest.mark.parametrize("case", STEPS[::2])
def test_the_papers_method_written_by_a_user_gives_the_reference_answer(case):
    expected = case["primal"]
    control = {key: expected[key] for key in ("rounds", "penalty")} | {
        "parameters": {"step_size": expected["step_size"]}
    }
    np.testing.assert_allclose(
        first_step(reference_state(case, method="paper", **control)).inputs, expected["u"], atol=1e-6
    )


def test_the_manuals_method_is_short_and_uses_the_public_api_alone(prices):
    tree = ast.parse(text := prices.read_text())
    assert len(text.splitlines()) <= 40
    assert {node.names[0].name for node in ast.walk(tree) if isinstance(node, ast.Import)} == {"numpy", "swarmcbf"}
    assert not any(isinstance(node, ast.ImportFrom) for node in ast.walk(tree))


def test_the_manuals_method_nears_the_central_optimum(prices):
    def errors(rounds):
        steps = (first_step(reference_state(case, method="prices", rounds=rounds)) for case in STEPS)
        return np.array(
            [np.abs(step.inputs - case["optimum"]["u"]).max() for step, case in zip(steps, STEPS, strict=True)]
        )

    assert np.median(errors(0)) > 0.1 and errors(30).max() < 1e-2 and errors(100).max() < 1e-6


@pytest.mark.extended(but_every=5)
@pytest.mark.oldest
@pytest.mark.parametrize(
    ("method", "tables"),
    [("prices", SWAP | WALLS), ("uneven", SWAP), ("uneven", chained() | {"dt": 0.1, "duration": 2})],
    ids=["the manual's", "uneven", "uneven in groups"],
)
def test_it_gives_the_same_bits_inline_and_in_processes_and_replays(prices, method, tables):
    tables = tables | PATIENT | {"control": {"method": method, "rounds": 6}}
    inline, processes = run(tables), run(tables, engine="processes", out="out")
    np.testing.assert_array_equal(inline.states, processes.states)
    assert inline.summary.messages == processes.summary.messages > 0
    assert inline.summary.complaints == processes.summary.complaints
    assert bool(inline.summary.complaints) == (method == "uneven")
    plugin = prices if method == "prices" else methods.__file__
    assert document("replay", "out", "--plugin", plugin)["identical"]
    assert "--plugin" in command("replay", "out", status=2).stderr


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("method", ["prices", "uneven"])
def test_under_faults_none_touch_and_the_trace_replays(prices, method):
    lossy = run(SWAP | {"faults": LOSSY, "control": {"method": method, "rounds": 6}}, out="out")
    assert least_gap(lossy.states, 0.3) > 0 and lossy.summary.missed_inputs
    assert document("replay", "out", "--plugin", prices, "--plugin", methods.__file__)["identical"]


def test_the_guard_stands_behind_a_method_that_heeds_nobody():
    control = {"method": "reckless", "unstick": False}
    assert run(PAIR | {"duration": 4, "control": control | {"guard": False}}).summary.collisions
    guarded = run(PAIR | {"duration": 4, "control": control})
    assert least_gap(guarded.states, 0.3) > 0 and np.abs(guarded.inputs).max() <= 1


def faulty(name):
    control = {"method": "faulty", "rounds": 3, "max_rounds": 40, "unstick": False}
    control["parameters"] = {"fault": list(methods.FAULTS).index(name)}
    robots = [PAIR["robots"][0], PAIR["robots"][1] | {"velocity": [-0.3, 0]}]
    return PAIR | {"robots": robots, "duration": 1, "control": control}


@pytest.mark.parametrize("name", methods.FAULTS)
def test_a_method_that_fails_makes_its_robot_brake_and_is_named(name):
    with pytest.warns(UserWarning, match="robot b braked, because the method faulty"):
        result = swarmcbf.run(swarmcbf.build_scenario(faulty(name) | {"network": {"timeout": 1}}))
    (complaint,) = result.summary.complaints
    assert methods.FAULTS[name][1] in complaint and result.summary.solver_failures == 10
    np.testing.assert_allclose(result.states[-1, 1], [-0.045, 0.1, 0, 0], atol=1e-9)
    assert result.states[-1, 0, 0] > -1.9


@pytest.mark.extended
@pytest.mark.parametrize("name", ["raises", "chatters", "spins"])
def test_in_processes_too_and_no_neighbour_waits_for_it(name, tmp_path):
    path = save(faulty(name) | {"network": {"timeout": 6}}, tmp_path)
    done = command("run", path, "--plugin", methods.__file__, "--out", "out", "--no-report", status=1)
    assert "robot b braked, because the method faulty" in done.stderr and methods.FAULTS[name][1] in done.stdout
    assert "Lost" not in done.stdout and "timeout" not in command("trace", "out", "--plugin", methods.__file__).stdout
    command("report", "out", "--plugin", methods.__file__, "--out", "drawn", status=1)
    assert "robot b braked" in Path("drawn/report.html").read_text()


def test_it_can_be_verified():
    settings = {"control.rounds": 3, "control.step_size": 0.2, "verification.samples": 200}
    ours = swarmcbf.verify(swarmcbf.load_scenario("paper-verify", settings))
    own = swarmcbf.load_scenario(
        "paper-verify", settings | {"control.method": "paper", "control.parameters.step_size": 0.2}
    )
    inline = swarmcbf.verify(own)
    assert (
        inline.direct == ours.direct and inline.direct.violations and inline.controller.startswith("paper, rounds = 3")
    )
    assert swarmcbf.verify(own, engine="processes") == inline


@pytest.mark.parametrize(
    ("control", "options", "words"),
    [
        ({"method": "papr"}, {}, "did you mean 'paper'"),
        ({"method": "paper", "parameters": {"gain": 1}}, {}, "paper cannot be made from the parameters"),
        ({"method": "paper", "rounds": "converge"}, {}, "give paper a number"),
        ({"method": "paper"}, {"onboard": True}, "which no robot does on board"),
    ],
)
def test_what_cannot_work_is_refused(control, options, words):
    with pytest.raises(swarmcbf.InputError, match=words):
        run(PAIR | {"control": control}, **options)
