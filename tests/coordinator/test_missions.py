"""Certificates for whole missions."""

from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binomtest

import swarmcbf
from support.commands import document
from support.commands import swarmcbf as command
from support.scenes import circle, save
from swarmcbf.coordinator.experiments.verification.certificate import Mission
from swarmcbf.coordinator.experiments.verification.missions import bounds_of

CROWD = {"dt": 0.2, "duration": 4, "generate": {"robots": 3}}
PERSON = {"movers": [{"path": [[-3, 0], [3, 0]], "max_speed": 1}]}
TROUBLE = {"errors": {"position": 0.002}, "faults": {"loss": 0.1}, "dt": 0.1, "duration": 2} | PERSON


def test_the_bounds_cover_a_known_distribution_together():
    """Of the missions, 2% raise, 3% have contact and 5% are too slow. Gaps and times are uniform."""
    rng, covered = np.random.default_rng(0), []
    for _ in range(300):
        missions = []
        for seed, (kind, gap, time) in enumerate(rng.random((60, 3)).tolist()):
            contact = gap < 0.03
            ran = Mission(seed, kind > 0.07 and not contact, "arrived", int(contact), gap - 0.03, time, None)
            missions.append(Mission(seed, False, None, None, None, None, "raised") if kind < 0.02 else ran)
        found = bounds_of(missions, risk=0.1)
        covered.append(
            [
                found.lower <= 1 - 0.93 * 0.97 <= found.upper,
                found.contact.lower <= 0.03 <= found.contact.upper,
                0.02 + 0.98 * (found.clearance.value + 0.03) <= found.clearance.upper,
                1 - 0.93 * 0.97 * found.time.value <= found.time.upper,
            ]
        )
    assert np.mean(np.all(covered, axis=1)) >= 0.9 and not np.all(covered)


def test_the_interval_is_exact_and_the_certificate_repeats_itself(tmp_path):
    first = document("verify", save(CROWD, tmp_path), "--missions", 30, "--beta", 0.2, "--workers", 1, "--out", "out")
    missions = first["missions"]
    assert 0 < missions["failures"] < missions["runs"] == 30 and missions["confidence"] == 0.8
    exact = binomtest(missions["failures"], 30).proportion_ci(1 - 0.2 / 4)
    assert (missions["lower"], missions["upper"]) == pytest.approx(exact)
    assert document("verify", "out/certificate.json", "--workers", 2) == first
    in_python = swarmcbf.verify(swarmcbf.load_scenario("out/certificate.json"), workers=1)
    assert in_python.statement == first["statement"] and repr(in_python).startswith("Of 30 simulated missions")
    other = swarmcbf.verify(swarmcbf.load_scenario("out/certificate.json", {"seed": 1}), workers=1).missions
    assert not {one.seed for one in other.worst} & {one["seed"] for one in missions["worst"]}

    again = [swarmcbf.run(swarmcbf.load_scenario(f"out/worst-{rank}.toml")).summary for rank in range(1, 6)]
    assert [one.min_clearance for one in again] == [one["min_clearance"] for one in missions["worst"]]
    assert not again[0].success and min(one.min_clearance for one in again) == missions["clearance"]["value"]
    assert max(one.time for one in again if one.success) == missions["time"]["value"]


@pytest.mark.extended
@pytest.mark.parametrize("flags", [(), ("--onboard",)], ids=["coordinated", "on board"])
def test_under_errors_faults_and_people(tmp_path, flags):
    path = save(circle(2, size=3) | TROUBLE, tmp_path)
    certificate = document("verify", path, "--missions", 3, *flags, "--workers", 1, "--out", "out")
    assert ("on board" in certificate["distribution"]) == bool(flags) and certificate["unevaluated"] == 0
    worst = certificate["missions"]["worst"]
    assert len({mission["min_clearance"] for mission in worst}) == 3
    assert f"--engine inline{' --onboard' * len(flags)}." in Path("out/worst-1.toml").read_text()
    again = document("run", "out/worst-1.toml", "--engine", "inline", *flags, "--no-report", "--no-trace", status=1)
    assert again["min_clearance"] == worst[0]["min_clearance"]


class Ramming:
    def __init__(self, scenario):
        self.fails = scenario.seed % 4 == 0

    def __call__(self, states):
        return 1 / (not self.fails) * (states[:, :2].mean(axis=0) - states[:, :2])


def test_contacts_and_errors_of_a_users_controller_are_counted():
    bare = swarmcbf.build_scenario(CROWD | {"control": {"guard": False}})
    certificate = swarmcbf.verify(bare, missions=12, controller=Ramming, workers=1)
    missions, errors = certificate.missions, certificate.unevaluated
    assert errors and "ZeroDivisionError" in certificate.complaint
    assert (missions.failures, missions.contact.missions, missions.contact.upper) == (12, 12 - errors, 1)
    assert missions.time is None and missions.clearance.value < 0 and missions.clearance.support == 1 + errors
    guarded = swarmcbf.verify(swarmcbf.build_scenario(CROWD), missions=12, controller=Ramming, workers=1).missions
    assert guarded.contact.missions == 0 and guarded.clearance.value >= 0


class Still:
    def __init__(self, scenario):
        pass

    def __call__(self, states):
        return np.zeros((2, 2))


@pytest.mark.parametrize(
    ("tables", "controller"),
    [({}, None), ({"errors": {"delay": 0.02}}, None), ({"faults": {"crashes": [{"robot": "0"}]}}, None), ({}, Still)],
)
def test_there_is_no_certificate_if_nothing_depends_on_the_seed(tables, controller):
    with pytest.raises(swarmcbf.InputError, match="nothing in the scenario depends on the seed"):
        scenario = swarmcbf.build_scenario(circle(2) | {"duration": 0.1} | tables)
        swarmcbf.verify(scenario, missions=3, controller=controller, workers=1)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--missions 0", "--missions"),
        ("--missions 5 --samples 5", "--samples is for a certificate of single instants"),
        ("--missions 5 --engine processes", "--engine processes"),
        ("--onboard", "add --missions"),
    ],
)
def test_bad_input(tmp_path, arguments, words):
    assert words in command("verify", save(CROWD, tmp_path), *arguments.split(), status=2).stderr
