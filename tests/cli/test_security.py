"""Strangers and bad messages, against a swarm that the test has started on loopback."""

import re
import stat

import msgpack
import pytest
import tomli
import zmq

from support.commands import swarmcbf
from support.lan import LanSwarm
from support.scenes import circle
from support.traces import read_plainly
from swarmcbf.protocol.wire.codec import RELEASE, decode, encode
from swarmcbf.protocol.wire.keys import load_keys, make_keys
from swarmcbf.protocol.wire.messages import Note, Welcome
from swarmcbf.protocol.wire.sockets import Security, Sockets
from swarmcbf.scenarios.errors import InputError

# Robot 2's seat stays empty, so the coordinator waits while the strangers try.
WAITING = circle(3, size=3, rounds=2) | {"dt": 0.05, "network": {"timeout": 4, "rejoin_wait": 100}}


def refusal(agent):
    errors = agent.communicate()[1]
    assert agent.returncode == 3 and "Traceback" not in errors
    return errors


@pytest.mark.extended
def test_wrong_agents_are_refused_and_the_swarm_then_runs(tmp_path):
    make_keys(tmp_path / "other", ["0"])
    with LanSwarm(WAITING, tmp_path, keys=True) as swarm:
        # The right coordinator's key, but a pair of its own that is not listed.
        unlisted = tmp_path / "unlisted.key"
        unlisted.touch(0o600)
        foreign, own = (load_keys(tmp_path / folder, "0") for folder in ("other", "keys"))
        unlisted.write_text((tmp_path / "other/robot-0.key").read_text().replace(foreign.coordinator, own.coordinator))
        swarm.start_coordinator()
        swarm.agents = [swarm.start_agent(robot) for robot in (0, 1)]
        swarm.await_words("waiting for 2\n")
        key_of_0 = "--keys", tmp_path / "keys/robot-0.key"
        wrong = {
            swarm.start_agent(0, keys=("--keys", tmp_path / "other")): "refused the connection",
            swarm.start_agent(2, keys=("--keys", unlisted)): "refused the connection",
            swarm.start_agent(2, keys=()): "refused the connection",
            swarm.start_agent(2, keys=key_of_0): "not the key of robot 2",
            swarm.start_agent(0): "duplicate id",
            swarm.start_agent("nobody", keys=key_of_0): "no such robot",
        }
        for agent, words in wrong.items():
            assert words in refusal(agent)
        swarm.start_agent(2)
        summary = swarm.finish()
    assert summary["dropped_messages"] >= 6 and summary["missed_inputs"] == 0
    recorded = repr(read_plainly(swarm.out / "trace.mcap"))
    assert own.secret not in recorded and own.public not in recorded


@pytest.mark.extended
def test_bad_messages_are_dropped_and_counted(tmp_path):
    with LanSwarm(WAITING, tmp_path, keys=True) as swarm:
        swarm.start_coordinator()
        swarm.agents = [swarm.start_agent(robot) for robot in (0, 1)]
        said = swarm.await_words("waiting for 2\n")

        keys = load_keys(tmp_path / "keys", "2")
        sockets = Sockets(Security(keys))
        swarm.callback(sockets.close)
        uplink, outbox = sockets.create(zmq.DEALER), sockets.create(zmq.PUSH)
        uplink.setsockopt(zmq.RCVTIMEO, 30_000)
        sockets.connect(uplink, f"tcp://{swarm.network.coordinator}", keys.coordinator)
        bad = {
            msgpack.packb([RELEASE, "greeting"]): "malformed",
            b"\xc1": "malformed",
            bytes(2**20 + 1): "limit of 1 MiB",
        }
        for data, words in bad.items():
            uplink.send(data)
            assert words in decode(uplink.recv()).reason

        uplink.send(msgpack.packb([RELEASE, "hello", 1, "2", "tcp://127.0.0.1:1", 0, ""]))
        welcome = decode(uplink.recv())
        assert isinstance(welcome, Welcome)
        sockets.connect(outbox, re.search(r"robot 0 joined from '(.*?)'", said)[1], welcome.keys[0])
        posing, not_finite = (
            Note(welcome.run, 1, 0, "state", 0, [0.0] * 4),
            Note(welcome.run, 2, 0, "state", 0, [1e999] * 4),
        )
        for data in [*bad, encode(posing), encode(not_finite)]:
            outbox.send(data)
        swarm.start_agent(2)
        assert swarm.finish()["dropped_messages"] == 3 + 5
    swarmcbf("run", swarm.path, "--engine", "inline", "--out", "clean", "--no-report")
    assert (swarm.out / "trajectory.csv").read_bytes() == (tmp_path / "clean/trajectory.csv").read_bytes()


def test_keys_are_private_and_never_replaced(tmp_path):
    swarmcbf("keys", "paper-swap")
    files = {path.name: path.read_text() for path in (tmp_path / "keys").iterdir()}
    assert len(files) == 11 and {stat.S_IMODE(path.stat().st_mode) for path in (tmp_path / "keys").iterdir()} == {0o600}
    assert tomli.loads(files["robot-3.key"])["secret"] not in files["coordinator.key"]
    assert "already exists" in swarmcbf("keys", "paper-swap", status=2).stderr
    assert files == {path.name: path.read_text() for path in (tmp_path / "keys").iterdir()}


@pytest.mark.oldest
def test_bad_key_files(tmp_path):
    coordinator, robot = make_keys(tmp_path, ["a"])
    with pytest.raises(InputError, match="the coordinator's key file"):
        load_keys(coordinator, "a")
    with pytest.raises(InputError, match="cannot be read"):
        load_keys(tmp_path, "b")
    for text, words in (
        ("format = 2", "format 1 only"),
        ("\0", "no intact"),
        (robot.read_text().replace("secret", "x"), "no intact"),
    ):
        robot.write_text(text)
        with pytest.raises(InputError, match=words):
            load_keys(robot, "a")
    coordinator.chmod(0o644)
    with pytest.raises(InputError, match="chmod 600"):
        load_keys(coordinator, None)


def test_beyond_loopback_needs_keys_or_consent(namespaces):
    network = namespaces(1)

    def attempt(*arguments, status):
        return swarmcbf(*arguments, status=status, prefix=network.prefix(0)).stderr

    for address in (network.coordinator, "0.0.0.0:5555", "*:5555"):
        assert "needs keys" in attempt("coordinator", "paper-swap", "--bind", address, status=2)
    assert "needs keys" in attempt("agent", "--id", 1, "--coordinator", network.coordinator, status=2)
    said = attempt("coordinator", "paper-swap", "--bind", network.coordinator, "--insecure", "--wait", 0.1, status=3)
    assert "warning: --insecure" in said and "listening on" in said
