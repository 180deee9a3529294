"""The protocol's page is enough to write an agent from."""

import json

import numpy as np

from support.commands import document
from support.example_agent import Agent
from support.lan import LanSwarm

# Robot 2 starts alone, comes to press on both others, and leaves them again.
CROSSING = {
    "dt": 0.05,
    "duration": 5,
    "robots": [
        {"start": [-1.5, 0], "velocity": [0.5, 0], "desired": [0.5, 0]},
        {"start": [0.3, 3.5], "velocity": [0, -0.8], "desired": [0, -0.4], "radius": 0.2},
        {"start": [1.5, 0.3], "velocity": [-0.5, 0], "desired": [-0.5, 0], "max_accel": 1.5},
    ],
    "control": {"method": "primal", "rounds": 5, "guard": False, "unstick": False},
    "network": {"timeout": 20, "sensing_range": 3},
}


def test_an_agent_written_from_the_manual_drives_as_ours_do(tmp_path):
    with LanSwarm(CROSSING, tmp_path) as swarm, Agent(2, swarm.network.coordinator) as agent:
        inline = document("run", swarm.path, "--engine", "inline", "--out", swarm.out, "--no-report")
        expected = swarm.states()
        swarm.start_coordinator("--overwrite", "--json")
        ours = [swarm.start_agent(robot) for robot in (0, 1)]
        agent.join()
        assert agent.play() is True
        printed, said = swarm.coordinator.communicate()
        assert [process.wait() for process in (swarm.coordinator, *ours)] == [0, 0, 0], said

    summary = json.loads(printed)
    assert (summary["missed_inputs"], summary["dropped_messages"], summary["lost"]) == (0, 0, [])
    assert summary["messages"] == inline["messages"]
    np.testing.assert_allclose(swarm.states(), expected, rtol=0, atol=1e-6)
    # Its records reach the trace too. Another solver rounds differently, hence the tolerance.
    assert document("replay", swarm.out, "--tolerance", 1e-6)["robot_steps"] == 3 * summary["steps"]

    # The match means something only if the scene has binding constraints, idle wires and steps alone.
    records = agent.records
    assert any(record["outcome"][9] == [0, 1] for record in records)
    assert any(record["seen"] and record["turns"][-1][2] != record["seen"] for record in records)
    assert any(not record["seen"] for record in records)
