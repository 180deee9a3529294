import itertools

import numpy as np
import pytest

import swarmcbf
from support.oracles import least_distance
from support.scenes import run, swarm_of
from swarmcbf.coordinator.scoring.contacts import Contacts
from swarmcbf.coordinator.scoring.motion import StepPaths
from swarmcbf.scenarios.models.double_integrator import DoubleIntegrator


@pytest.mark.parametrize("seed", range(40))
def test_clearance_is_that_of_the_exact_parabolas(seed):
    rng, count, dt = np.random.default_rng(seed), 6, 0.3
    radius = rng.uniform(0.02, 0.3, count)
    robots = [{"start": [index, 0], "goal": [0, 0], "radius": float(r)} for index, r in enumerate(radius)]
    contacts, clearance = Contacts(swarm_of({"robots": robots})), {}
    for _ in range(2):
        states, inputs = rng.normal(size=(count, 4)) * [3, 3, 8, 8], rng.normal(size=(count, 2)) * 60
        contacts.watch(StepPaths.of(DoubleIntegrator(2), states, inputs, dt))
        for i, j in itertools.combinations(range(count), 2):
            apart = least_distance(*np.split(states[i] - states[j], 2), inputs[i] - inputs[j], dt)
            clearance[i, j] = min(clearance.get((i, j), np.inf), apart - radius[i] - radius[j])
    assert contacts.min_clearance == pytest.approx(min(clearance.values()), abs=1e-7)
    assert contacts.pairs == {pair for pair, value in clearance.items() if value < 0}


def test_robots_that_pass_through_each_other_between_two_samples_have_collided():
    robots = [{"start": [-x, 0], "velocity": [50 * x, 0], "desired": [0, 0]} for x in (-1, 1)]
    summary, _ = run({"robots": robots, "dt": 0.04, "duration": 0.04, "control": {"guard": False}})
    assert (summary.collided, summary.success) == ([("0", "1")], False)


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("seed", range(5))
def test_the_least_clearance_in_space_is_that_of_all_pairs(seed):
    """The obstacle that is nearest from above may lie far below."""
    rng = np.random.default_rng(seed)
    balls = np.column_stack([rng.uniform(0, 10, (40, 2)), rng.choice([-6, -3, 3], 40)])
    robots = [{"start": [5, 5, 0], "desired": [0.5, 0, 0.2]}]
    obstacles = [{"kind": "circle", "centre": centre, "radius": 0.5} for centre in balls]
    result = swarmcbf.run(swarmcbf.build_scenario({"robots": robots, "obstacles": obstacles, "duration": 2}))
    least = np.linalg.norm(result.states[:, :, :3] - balls, axis=2).min() - 0.8
    assert result.summary.min_clearance == pytest.approx(least, abs=1e-3)


def test_no_contact_is_missed_while_robots_come_from_afar_and_leave_the_floor():
    rng, count, dt = np.random.default_rng(0), 30, 0.05
    robots = [{"start": [index, 0], "goal": [0, 0], "radius": 0.2} for index in range(count)]
    contacts, touched = Contacts(swarm_of({"robots": robots})), set()
    positions, velocities = rng.uniform(-4, 4, (count, 2)), rng.normal(size=(count, 2))
    positions[1] = positions[0]  # so that only contacts are of interest
    for step in range(60):
        off_floor = (3, 4, 5) if 20 <= step < 40 else ()
        contacts.watch(
            StepPaths.of(DoubleIntegrator(2), np.hstack([positions, velocities]), 0 * positions, dt), off_floor
        )
        for i, j in itertools.combinations(sorted(set(range(count)) - set(off_floor)), 2):
            offset, closing = positions[i] - positions[j], velocities[i] - velocities[j]
            if np.linalg.norm(offset + closing * np.clip(-offset @ closing / (closing @ closing), 0, dt)) < 0.4:
                touched.add((i, j))
        assert contacts.pairs == touched
        positions = positions + dt * velocities
    assert len(touched) > 10
