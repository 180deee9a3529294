"""The manual's PettingZoo loop, judged by the simulator's own positions."""

import runpy
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import swarmcbf
from support.manual import save_files_of

pytestmark = [pytest.mark.background, pytest.mark.extended]


def least_gaps(tmp_path, monkeypatch):
    """Of each episode that starts with the robots apart."""
    from mpe2._mpe_utils.core import World

    save_files_of("simulators.md", tmp_path)
    gaps, step = [], World.step

    def watched(world):
        gaps.append(pdist([agent.state.p_pos for agent in world.agents]).min() - 2 * world.agents[0].size)
        step(world)

    with monkeypatch.context() as patch:
        patch.setattr(World, "step", watched)
        runpy.run_path(str(tmp_path / "mpe_loop.py"))
    episodes = np.reshape(gaps, (20, 100))
    return episodes[episodes[:, 0] > 0.01].min(axis=1)


def test_no_contact_even_without_the_barrier(tmp_path, monkeypatch):
    assert len(gaps := least_gaps(tmp_path, monkeypatch)) > 10 and gaps.min() > 0

    def guard_alone(count, dt, **body):
        robots = [{"start": [k, 0], "goal": [k, 0]} for k in range(count)]
        tables = {"dt": dt, "robots": robots, "defaults": body, "barrier": {"kind": "none"}}
        return swarmcbf.SafetyFilter(swarmcbf.build_scenario(tables))

    monkeypatch.setattr(swarmcbf.SafetyFilter, "for_robots", guard_alone)
    assert 0.009 < least_gaps(tmp_path, monkeypatch).min() < 0.02  # the radius has 5 mm to spare

    monkeypatch.setattr(swarmcbf.SafetyFilter, "__call__", lambda _, states, wanted: SimpleNamespace(inputs=wanted))
    assert least_gaps(tmp_path, monkeypatch).max() < 0
