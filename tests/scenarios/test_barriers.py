import numpy as np
import pytest

import support.sled  # noqa: F401
from support.oracles import assert_shares_are_rates
from support.ramming import MODELS, ROOM, VOLUME, motley_crowd
from support.scenes import swarm_of
from swarmcbf.scenarios.constraints.shares import shares_of
from swarmcbf.scenarios.constraints.surroundings import obstacle_rows

MIXED = ["differential_drive", "single_integrator", "unicycle", "double_integrator"]
BODIES = [{"model": model, "dimensions": dimensions} for model, dimensions in MODELS]
BODIES += [{"model": MIXED}, {"model": "sled"}, {"model": ["sled", "unicycle"]}, {"dimensions": 3, "ellipsoids": True}]
GROUP = [{"members": [0, 1, 2, 3], "distance": 20}]


def scattered_states(swarm, members, scale):
    states = scale * np.random.default_rng(0).normal(size=(*members.shape, swarm.start.shape[1]))
    if len(swarm.models) > 1:
        states[..., -1] = swarm.kinds[members]
    return states


def assert_follows_its_barrier(swarm, barrier, members, scale):
    states = scattered_states(swarm, members, scale)
    shares = shares_of(swarm, barrier, members, states)
    assert_shares_are_rates(swarm, lambda x: shares_of(swarm, barrier, members, x).b, states, shares.a, shares.c)


@pytest.mark.parametrize("bodies", [*BODIES, {"barrier": {"kind": "braking_squared", "power": 3}}], ids=str)
@pytest.mark.parametrize("scale", [0.2, 2.0])
def test_the_shares_of_pairs_and_groups(bodies, scale):
    swarm = motley_crowd(0, 0.1, groups=GROUP, **bodies)
    assert_follows_its_barrier(swarm, swarm.barrier, np.column_stack(np.triu_indices(8, 1)), scale)
    assert_follows_its_barrier(swarm, swarm.groups[0].barrier, np.tile(np.arange(4), (10, 1)), 5 * scale)


@pytest.mark.parametrize("bodies", BODIES, ids=str)
def test_the_rows_of_obstacles(bodies):
    swarm = motley_crowd(0, 0.1, **bodies, **VOLUME if bodies.get("dimensions") == 3 else ROOM)
    robots, checked = np.arange(40) % 8, 0
    for robot, state in zip(robots[:, None], scattered_states(swarm, robots, 2.0), strict=True):

        def rows_at(states, robot=robot):
            return obstacle_rows(swarm, swarm.fleet.at(robot, states[:1, 0]), 1)

        rows = rows_at(state[None, None])
        for a, c, row in zip(rows.a, rows.c, range(len(rows.c)), strict=True):
            if rows.b[row] > 0:  # inside a solid there is no way out to follow
                assert_shares_are_rates(
                    swarm, lambda x, row=row: rows_at(x).b[[row]], state[None, None], a[None, None], c[None, None]
                )
                checked += 1
    assert checked > 20


def shares_at(kind, states):
    robots = [{"start": [0, 2 * k], "goal": [0, 0], "max_accel": limit} for k, limit in enumerate((1, 10))]
    swarm = swarm_of({"robots": robots, "barrier": {"kind": kind, "margin": 0.05}})
    return shares_of(swarm, swarm.barrier, np.array([[0, 1]]), np.array([states], dtype=float))


def test_the_barriers_have_the_printed_values():
    states = [[2, 0, -1, 0], [0, 0, 0, 0]]
    assert shares_at("braking_squared", states).b == pytest.approx(np.sqrt(22 * (4 - 0.65)) - 2 / 4)
    assert shares_at("braking", states).b == pytest.approx(np.sqrt(22 * (2 - 0.65)) - 1)


@pytest.mark.parametrize("distance", [0.65, 0.6499, 0.3, 1e-9, 0.0])
@pytest.mark.parametrize("kind", ["braking", "braking_squared"])
def test_rows_stay_finite_inside_the_margin_and_push_apart(kind, distance):
    shares = shares_at(kind, [[distance, 0, 0, 0], [0, 0, 0, 0]])
    assert np.isfinite(shares.a).all() and np.isfinite(shares.c).all()
    assert shares.b <= 1e-9
    assert shares.a[0, 0, 0] <= 0 <= shares.a[0, 1, 0]


def test_cohesion_is_negative_outside_the_rim():
    robots = [{"start": [0, k], "goal": [0, k]} for k in range(3)]
    swarm, states = swarm_of({"robots": robots, "groups": [{"members": [0, 1, 2], "distance": 2}]}), np.zeros((1, 3, 4))
    for offset, inside in ((2.8, True), (3.01, False)):
        states[0, 0, 0] = offset  # two thirds of it from the centre
        assert (shares_of(swarm, swarm.groups[0].barrier, np.array([[0, 1, 2]]), states).b > 0) == inside
