"""Real coordinators and agents, through real faults. Each run's trace is replayed."""

import numpy as np
import pytest

from support.commands import document, steps_done, swarmcbf, until
from support.imperfect import MILD
from support.lan import LanSwarm
from support.scenes import circle

QUICK = {"dt": 0.05, "network": {"timeout": 1.0, "rejoin_wait": 0}}
# Robot 1 has to get past wherever robot 0 stops.
CROSSING = QUICK | {
    "robots": [
        {"start": [-9, 0], "goal": [9, 0]},
        {"start": [9, 0], "goal": [-9, 0]},
        {"start": [0, 6], "goal": [0, -6]},
    ],
    "control": {"rounds": 10},
}
PATIENT = CROSSING | {"network": {"timeout": 1.0, "rejoin_wait": 60}}


@pytest.mark.extended
def test_across_namespaces_with_keys_as_on_one_machine(tmp_path, namespaces):
    tables = circle(4, mixed=True, rounds=3) | {"dt": 0.05, "network": {"timeout": 30}}
    with LanSwarm(tables, tmp_path, namespaces(5), keys=True) as swarm:
        swarm.start()
        swarm.finish()
        assert [agent.wait() for agent in swarm.agents] == [0] * 4
    assert "robot 2 joined from 'tcp://10.77.0.4:" in swarm.said
    swarmcbf("run", swarm.path, "--out", "local", "--no-report")
    assert (swarm.out / "trajectory.csv").read_bytes() == (tmp_path / "local/trajectory.csv").read_bytes()


@pytest.mark.extended
@pytest.mark.alone
def test_kill_9_at_full_speed(tmp_path):
    with LanSwarm(CROSSING, tmp_path) as swarm:
        swarm.start("--realtime")
        until(lambda: swarm.top_speed(0) > 1.9)
        swarm.agents[0].kill()
        summary = swarm.finish(status=1)
    assert (summary["lost"], summary["not_arrived"], summary["arrived"]) == (["0"], ["0"], 2)
    speed = np.linalg.norm(swarm.states()[:, 0, 2:], axis=1)
    assert speed.max() > 1.9 and speed[-1] < 1e-9


@pytest.mark.extended
def test_pause_and_resume(tmp_path):
    with LanSwarm(PATIENT, tmp_path) as swarm:
        swarm.start()
        swarm.await_steps(40)
        swarm.agents[0].suspend()
        swarm.await_steps(steps_done(swarm.out) + 30)
        swarm.agents[0].resume()
        summary = swarm.finish()
    assert summary["missed_inputs"] >= 25 and summary["lost"] == []
    assert "robot 0 is lost" in swarm.said and "robot 0 is back" in swarm.said


@pytest.mark.extended
def test_a_restarted_agent_completes_its_trip(tmp_path):
    with LanSwarm(PATIENT, tmp_path, keys=True) as swarm:
        swarm.start()
        swarm.await_steps(40)
        swarm.agents[1].kill()
        again = swarm.start_agent(1)
        assert swarm.finish()["missed_inputs"] > 0
        assert again.wait() == 0


@pytest.mark.extended
def test_without_dispatch_a_restarted_agent_does_not_drive_back_to_its_waypoints(tmp_path):
    robots = [{"start": [0, 0], "goal": [30, 0], "waypoints": [[1, 0]]}, {"start": [0, 9], "goal": [0, 9]}]
    tables = {"dt": 0.02, "robots": robots, "defaults": {"max_speed": 1}, "control": {"dispatch": False}}
    with LanSwarm(tables | {"duration": 900, "network": {"rejoin_wait": 60}}, tmp_path) as swarm:
        swarm.start()
        swarm.await_steps(200)
        swarm.agents[0].kill()
        swarm.start_agent(0)
        assert swarm.finish()["missed_inputs"] > 0
        assert np.diff(swarm.states()[:, 0, 0]).min() > -1e-3


@pytest.mark.extended
def test_a_partition_between_robots_that_are_closing_in(tmp_path, namespaces):
    network = namespaces(4)
    for host in (1, 2):
        network.prepare_to_drop(host)  # the agents do not wait long for a suspended coordinator
    with LanSwarm(CROSSING | {"control": {"rounds": 30}}, tmp_path, network, keys=True) as swarm:
        swarm.start()
        swarm.await_steps(40)
        swarm.coordinator.suspend()  # the robots have not met yet
        network.drop_incoming(1, f"ip saddr {network.address(2)}")
        network.drop_incoming(2, f"ip saddr {network.address(1)}")
        swarm.coordinator.resume()
        summary = swarm.finish()
    silences = document("trace", swarm.out, "--kind", "timeout")
    assert sum({event["from"], event["to"]} == {"0", "1"} for event in silences) > 40
    assert summary["lost"] == []


@pytest.mark.extended
def test_five_percent_packet_loss(tmp_path, namespaces):
    network = namespaces(4)
    for host in range(4):
        network.drop_incoming(host, "numgen random mod 100 < 5")
    tables = circle(3, size=3, method="admm", rounds=1) | {"dt": 0.15, "network": {"timeout": 1.0}}
    with LanSwarm(tables, tmp_path, network, keys=True) as swarm:
        swarm.start()
        assert swarm.finish()["arrived"] == 3
    assert "packets 0 " not in network.run(1, "nft list ruleset")


@pytest.mark.extended
def test_an_absent_robot_is_named_or_parked(tmp_path):
    with LanSwarm(CROSSING, tmp_path) as swarm:
        waiting = swarm.start_agent(0)
        waiting.stderr.readline()
        swarm.start_coordinator("--wait", 3)
        assert "did not join within 3 s: 1, 2" in swarm.coordinator.communicate()[1]
        assert (swarm.coordinator.returncode, waiting.wait()) == (3, 3)

        for agent in [swarm.start_agent(robot) for robot in (0, 2)]:
            agent.stderr.readline()
        swarm.start_coordinator("--wait", 3, "--allow-missing", "--overwrite", "--set", "robots[0].goal=[11, 0]")
        summary = swarm.finish(status=1)
    assert (summary["lost"], summary["arrived"]) == (["1"], 2)
    assert (swarm.states()[:, 1] == [9, 0, 0, 0]).all()


@pytest.mark.extended
def test_a_run_does_not_start_with_no_agent_at_all(tmp_path):
    robots = [CROSSING["robots"][0], CROSSING["robots"][1] | {"present": False}]
    with LanSwarm(CROSSING | {"robots": robots}, tmp_path) as swarm:
        swarm.start_coordinator("--wait", 0.2, "--allow-missing")
        assert "did not join" in swarm.coordinator.communicate()[1] and swarm.coordinator.returncode == 3


@pytest.mark.extended
def test_agents_exit_3_when_the_coordinator_vanishes(tmp_path):
    with LanSwarm(CROSSING | {"network": {"timeout": 0.5}}, tmp_path) as swarm:
        swarm.start("--realtime")
        swarm.await_steps(5)
        swarm.coordinator.kill()
        for agent in swarm.agents:
            assert "no word from the coordinator" in agent.communicate()[1] and agent.returncode == 3


@pytest.mark.parametrize(
    "control", [{"rounds": 100_000}, {"rounds": 100_000, "method": "admm"}, {"rounds": "converge", "tolerance": 1e-9}]
)
@pytest.mark.extended
@pytest.mark.alone
def test_in_real_time_robots_answer_with_their_best_so_far(tmp_path, control):
    robots = [{"start": [x, 0], "velocity": [-0.4 * x, 0], "desired": [-x, 0], "max_accel": 3 + x} for x in (-1, 1)]
    tables = {"robots": robots, "dt": 0.4, "duration": 4, "control": control | {"max_rounds": 100_000}}
    tables["barrier"] = {"gain": 0.1}  # the pair can then always bind, so no step is idle
    with LanSwarm(tables, tmp_path) as swarm:
        swarm.start("--realtime")
        summary = swarm.finish()
    rounds = np.loadtxt(swarm.out / "steps.csv", delimiter=",", skiprows=1)[:, 3]
    assert len(rounds) >= 10 and rounds.max() < 100_000 and (rounds[:3] > 0).sum() >= 2
    assert summary["missed_inputs"] <= 2  # of 20: one step may be lost on a busy machine


@pytest.mark.extended
def test_tracking_on_a_lan_as_on_one_machine(tmp_path):
    tables = circle(3, size=3, method="admm") | {"dt": 0.05, "defaults": {"max_accel": 3}, "network": {"timeout": 30}}
    with LanSwarm(tables | {"errors": MILD | {"dropout": 0.05}}, tmp_path) as swarm:
        swarm.start()
        summary = swarm.finish()
    allowed = summary["tracking"]["allowed"]
    assert f"may be {allowed} m from its reference (its planned position), derived from [errors]. Of the" in swarm.said
    assert "tracking error" in swarmcbf("run", swarm.path, "--engine", "inline", "--out", "local", "--no-report").stdout
    assert (swarm.out / "trajectory.csv").read_bytes() == (tmp_path / "local/trajectory.csv").read_bytes()


@pytest.mark.parametrize(
    ("code", "status", "words"),
    [
        ("class Rig(swarmcbf.Plant):\n  def __init__(self, scenario): pass", 2, "abstract"),
        ("def Rig(scenario): raise OSError('no radio')", 3, "could not be made: OSError: no radio"),
    ],
)
def test_a_plant_that_cannot_be_made(tmp_path, code, status, words):
    (tmp_path / "lab.py").write_text(f"import swarmcbf\n{code}")
    assert words in swarmcbf("run", "paper-swap", "--plant", "lab.py:Rig", status=status).stderr


@pytest.mark.extended
def test_a_labs_own_plant(tmp_path):
    (tmp_path / "lab.py").write_text(
        "import pathlib, numpy as np, swarmcbf\n"
        "class Rig(swarmcbf.Plant):\n"
        "    def __init__(self, scenario): self.x, self.left = np.array([[0.5, 0, 0, 0.]]), scenario.seed\n"
        "    def sense(self): return self.x if self.left else self.x + np.inf\n"
        "    def apply(self, u, dt): self.x, self.left = self.x + dt * np.hstack([self.x[:, 2:], u]), self.left - 1\n"
        "    def stop(self): pathlib.Path('stopped').touch()\n"
    )
    (tmp_path / "one.toml").write_text("robots = [{start = [0, 0], goal = [1, 0]}]")
    run = "run", "one.toml", "--plant", "lab.py:Rig", "--no-report", "--set"
    assert "not finite, or absurdly large, in row 0" in swarmcbf(*run, "seed=5", status=3).stderr
    assert (tmp_path / "stopped").exists()
    assert document(*run, "seed=999", "--out", "out")["arrived"] == 1
    assert (tmp_path / "out/trajectory.csv").read_text().splitlines()[1].startswith("0.0,0,0.5,")
