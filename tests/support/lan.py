"""A coordinator and its agents as real commands, on loopback or in network namespaces made for the purpose."""

import contextlib
import csv
import json
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import weakref
from pathlib import Path

import numpy as np

from support.commands import document, started, steps_done, until
from support.scenes import save
from swarmcbf.protocol.wire.keys import make_keys


class Loopback:
    def __init__(self):
        """The port stays bound, so that nobody else is given it. On Linux the coordinator can still bind it."""
        holder = socket.socket()
        weakref.finalize(self, holder.close)
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        self.coordinator = f"127.0.0.1:{holder.getsockname()[1]}"
        if sys.platform != "linux":
            holder.close()

    def prefix(self, host):
        return ()


def is_about_rights(complaint):
    return "not permitted" in complaint or "permission denied" in complaint.lower()


class Namespaces:
    """Host 0 is the coordinator's. The bridge has a namespace too, so no packet can leave the test."""

    coordinator = "10.77.0.1:5555"

    def __init__(self, hosts, stack):
        self._name, self._stack, self._can_drop = f"swarmcbf-{secrets.token_hex(3)}", stack, set()
        for host in ("switch", *range(hosts)):
            subprocess.run(["ip", "netns", "add", f"{self._name}-{host}"], check=True, capture_output=True)
            stack.callback(subprocess.run, ["ip", "netns", "delete", f"{self._name}-{host}"], check=False)
        self.run("switch", "ip link add name bridge0 up type bridge")
        for host in range(hosts):
            self.run(
                "switch", f"ip link add name port{host} up master bridge0 type veth peer eth0 netns {self._name}-{host}"
            )
            self.run(host, f"ip address add {self.address(host)}/24 dev eth0")
            self.run(host, "ip link set eth0 up")
            self.run(host, "ip link set lo up")

    @staticmethod
    def missing_tool():
        tools = "ip", "nft", "vde_switch", "wirefilter"
        return next((f"{tool} is not installed; .ci/run installs it" for tool in tools if not shutil.which(tool)), None)

    def address(self, host):
        return f"10.77.0.{host + 1}"

    def prefix(self, host):
        return "ip", "netns", "exec", f"{self._name}-{host}"

    def run(self, host, command):
        return subprocess.run([*self.prefix(host), *command.split()], check=True, capture_output=True, text=True).stdout

    def delay(self, host, milliseconds, jitter):
        """Each way, on the host's own link. It goes through a program, because a kernel may lack netem."""
        folder = self._stack.enter_context(tempfile.TemporaryDirectory())
        self.run("switch", f"ip link add name near{host} up type bridge")
        self.run("switch", f"ip link set port{host} master near{host}")
        for tap, bridge in ((f"a{host}", f"near{host}"), (f"b{host}", "bridge0")):
            self.run("switch", f"ip tuntap add {tap} mode tap")
            self.run("switch", f"ip link set {tap} up master {bridge}")
        self._keep_running(f"vde_switch --hub --tap a{host} --sock {folder}/hub")
        until(Path(folder, "hub/ctl").exists)
        self._keep_running(f"wirefilter -v {folder}/hub:tap://b{host} -d {milliseconds}+{jitter}")

    def _keep_running(self, command):
        quiet = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = self._stack.enter_context(subprocess.Popen([*self.prefix("switch"), *command.split()], **quiet))
        self._stack.callback(process.kill)

    def prepare_to_drop(self, host):
        if host not in self._can_drop:
            self._can_drop.add(host)
            self.run(host, "nft add table ip faults")
            self.run(host, "nft add chain ip faults in { type filter hook input priority 0 ; }")

    def drop_incoming(self, host, condition):
        self.prepare_to_drop(host)
        self.run(host, f"nft add rule ip faults in {condition} counter drop")


class LanSwarm(contextlib.ExitStack):
    """Robots must have the ids 0, 1, ..."""

    def __init__(self, tables, folder, network=None, keys=False):
        super().__init__()
        self.network, self.folder, self.out = network or Loopback(), folder, folder / "out"
        self.path, self.robots = save(tables, folder), range(len(tables["robots"]))
        self.keys = ("--keys", folder / "keys") if keys else ()
        if keys:
            make_keys(folder / "keys", [str(robot) for robot in self.robots])

    def start_coordinator(self, *options, prefix=()):
        arguments = "coordinator", self.path, "--bind", self.network.coordinator, "--out", self.out, "--no-report"
        prefix = *self.network.prefix(0), *prefix
        self.coordinator = self.enter_context(started(*arguments, *self.keys, *options, prefix=prefix))

    def start_agent(self, robot, *options, keys=None, prefix=()):
        arguments = "agent", "--id", robot, "--coordinator", self.network.coordinator, *options
        prefix = *self.network.prefix(robot + 1 if robot in self.robots else 0), *prefix
        return self.enter_context(started(*arguments, *(self.keys if keys is None else keys), prefix=prefix))

    def start(self, *options):
        """The agents come first: any order must work."""
        self.agents = [self.start_agent(robot) for robot in self.robots]
        self.start_coordinator(*options)

    def await_steps(self, count):
        until(lambda: steps_done(self.out) >= count or self.coordinator.poll() is not None)

    def await_words(self, words):
        """All that the coordinator has said by then."""
        said = ""
        while words not in said:
            line = self.coordinator.stderr.readline()
            assert line, said
            said += line
        return said

    def top_speed(self, robot):
        """So far."""
        path = self.out / "trajectory.csv"
        rows = csv.reader(path.read_text().split("\n")[1:-1] if path.exists() else [])
        return max((np.hypot(float(row[4]), float(row[5])) for row in rows if row[1] == str(robot)), default=0)

    def finish(self, status=0):
        """The summary, of a run without collisions whose trace replays."""
        _, self.said = self.coordinator.communicate()
        assert self.coordinator.returncode == status and "Traceback" not in self.said, self.said
        summary = json.loads((self.out / "summary.json").read_text())
        assert summary["collisions"] == 0
        assert document("replay", self.out)["robot_steps"] > summary["steps"]
        return summary

    def states(self):
        with (self.out / "trajectory.csv").open() as file:
            return np.array([row[2:6] for row in list(csv.reader(file))[1:]], dtype=float).reshape(
                -1, len(self.robots), 4
            )
