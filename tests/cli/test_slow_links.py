"""Real time over links with delay, jitter and loss."""

import re

import pytest

from support.commands import document
from support.imperfect import MILD
from support.lan import LanSwarm
from support.scenes import circle, swarm_of
from support.wall_clock import WallClock
from swarmcbf.coordinator.engines.network.round_trips import RoundTrips
from swarmcbf.coordinator.engines.timing_advice import timing_advice


def slow_network(namespaces, robots, milliseconds, jitter):
    """Each way between the coordinator and a robot. Between two robots it is twice that."""
    network = namespaces(robots + 1)
    for host in range(1, robots + 1):
        network.delay(host, milliseconds, jitter)
    return network


def advised_dt(said):
    return float(re.search(r"--set dt=(\d+(\.\d+)?)", said)[1])


@pytest.mark.extended
@pytest.mark.alone
def test_four_tracked_robots_at_20_hz(tmp_path, namespaces):
    network = slow_network(namespaces, 4, 15, 3)
    for host in range(5):
        network.drop_incoming(host, "numgen random mod 100 < 2")
    tables = circle(4, size=6, method="stream") | {"dt": 0.05, "errors": MILD}
    tables["defaults"] = {"max_accel": 3, "max_speed": 0.5}
    clock = WallClock()
    with LanSwarm(tables, tmp_path, network, keys=True) as swarm:
        swarm.start("--realtime")
        summary = swarm.finish()
    missed = summary["missed_inputs"] / (4 * summary["steps"])
    print(f"missed {missed:.1%} of {4 * summary['steps']} inputs; the notes' age was {summary['note_age']}")
    assert summary["arrived"] == 4
    assert summary["note_age"]["least"] == 1
    assert len(document("trace", swarm.out, "--kind", "stream")) > 100
    assert "packets 0 " not in network.run(1, "nft list ruleset")
    clock.require(missed < 0.05 and "Use --set" not in swarm.said, [swarm.coordinator.returncode])


@pytest.mark.extended
@pytest.mark.parametrize(("dt", "words"), [(0.02, "inputs will be late"), (0.2, "rounds will be cut short")])
def test_round_trips_that_cannot_fit_are_named_before_anything_moves(tmp_path, namespaces, dt, words):
    with LanSwarm(circle(2) | {"dt": dt, "duration": 1}, tmp_path, slow_network(namespaces, 2, 12, 0), True) as swarm:
        swarm.start("--realtime")
        said = swarm.coordinator.communicate()[1]
    assert words in said and "--set control.method=stream" in said
    assert advised_dt(said) > max(dt, 0.024)


@pytest.mark.parametrize("method", ["primal", "admm", "stream"])
@pytest.mark.parametrize(("to_robot", "exchange"), [(0.024, 0.012), (0.006, 0.003), (0.3, 0.2), (0.026, 0.028)])
def test_following_the_advice_ends_it(method, to_robot, exchange):
    def advice(dt, method):
        return timing_advice(swarm_of(circle(2, method=method) | {"dt": dt}), RoundTrips(to_robot, 1, exchange)) or ""

    said = advice(0.02, method)
    assert bool(said) == (to_robot > 0.02 or method != "stream")
    if said:
        dt = advised_dt(said)
        assert not (advice(dt, "stream") if "late" in said else advice(min(dt, 1e3), method) + advice(0.02, "stream"))
