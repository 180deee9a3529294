"""What an operator is told of robots on board."""

from types import SimpleNamespace

import numpy as np

from support.scenes import circle, swarm_of
from swarmcbf.coordinator.records.results.notices import OnboardNotices
from swarmcbf.scenarios.files.onboard import for_onboard
from swarmcbf.scenarios.swarm import Swarm


def told(*conditions):
    """For each condition of robot 0, one step after the other: what is said then."""
    swarm, said, each = Swarm(for_onboard(swarm_of(circle(3)).scenario)), [], []
    notices, first = OnboardNotices(swarm, said.append, said.append), np.array([True, False, False])
    for step, condition in enumerate(conditions, 1000):
        notices.add(
            SimpleNamespace(
                reading=SimpleNamespace(step=step),
                telemetry_ages=[9.0 if condition == "lost" else 0.0, 0.0, 0.0],
                without_lease=[(0, f"It has {condition}.")] if condition.startswith("no ") else [],
                responses=SimpleNamespace(lost=first & (condition in ("lost", "absent"))),
                observation=SimpleNamespace(present=~(first & (condition == "absent"))),
            )
        )
        each.append(" ".join(said))
        said.clear()
    return each


def test_a_lost_robot_is_heard_again_but_a_removed_one_is_not():
    lost, still_lost, back, _, removed = told("lost", "lost", "well", "lost", "absent")
    assert "is lost" in lost and "heard again" in back and still_lost == removed == ""


def test_a_robot_without_a_lease_is_named_again_when_it_is_lost():
    without_lease, lost = told("no lease", "lost")
    assert "no lease" in without_lease and "is lost" in lost


def test_a_new_reason_for_having_no_lease_is_told_after_a_pause():
    first, *later = told("no lease", "no witness", *["no answer"] * 200)
    assert "no lease" in first and not any(later[:10])
    (second,) = filter(None, later)
    assert "no answer" in second


def test_only_the_first_troubles_of_a_robot_are_told():
    assert sum(map(bool, told(*["lost", "well"] * 8))) == 10
