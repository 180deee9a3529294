"""Robots on board as real commands, on loopback or in network namespaces. Robot k is host k + 1."""

import contextlib
import json
import re
import threading

from support.commands import document, started, until
from support.lan import Loopback
from support.scenes import save
from swarmcbf.protocol.wire.keys import make_keys


class Listened:
    """A running command, and all that it has said so far."""

    def __init__(self, process):
        self.process, self.said = process, ""
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        with contextlib.suppress(ValueError):
            for line in self.process.stderr:
                self.said += line

    def await_words(self, pattern):
        until(lambda: re.search(pattern, self.said) or self.process.poll() is not None)
        self._reader.join(0 if self.process.poll() is None else 10)
        found = re.search(pattern, self.said)
        assert found, self.said
        return found

    def finish(self, status=0):
        """What it printed."""
        printed = self.process.stdout.read()
        self._reader.join()
        assert self.process.wait() == status and "Traceback" not in self.said, printed + self.said
        return printed


class OnboardLan(contextlib.ExitStack):
    def __init__(self, tables, folder, witnesses, network=None, keys=False):
        super().__init__()
        self.folder, self._network, self._ports = folder, network, [Loopback() for _ in witnesses]
        addresses = {name: port.coordinator for name, port in zip(witnesses, self._ports, strict=True)}
        self.addresses = (
            {name: f"{network.address(int(name) + 1)}:5600" for name in witnesses} if network else addresses
        )
        self.path = save(tables | {"onboard": tables.get("onboard", {}) | {"witnesses": self.addresses}}, folder)
        self.keys = ("--keys", folder / "keys") if keys else ()
        if keys:
            make_keys(folder / "keys", [str(robot) for robot in range(len(tables["robots"]))])

    def _started(self, host, *arguments):
        prefix = self._network.prefix(host) if self._network else ()
        return Listened(self.enter_context(started(*arguments, prefix=prefix)))

    def robot(self, number, *options, keys=None):
        keys, out = self.keys if keys is None else keys, self.folder / "robots"
        return self._started(number + 1, "robot", self.path, "--id", number, "--out", out, *keys, *options)

    def coordinator(self, *options):
        options = "--onboard", "--no-report", "--out", self.folder / "out", "--overwrite", *self.keys, *options
        return self._started(0, "coordinator", self.path, *options)

    def console(self, *options):
        """A coordinator that takes orders, and its link."""
        coordinator = self.coordinator("--control", "--forever", *options)
        return coordinator, coordinator.await_words(r"watch the run at (\S+)")[1]

    def summary(self):
        return json.loads((self.folder / "out/summary.json").read_text())

    def assert_replays(self):
        result = document("replay", self.folder / "robots")
        assert result["identical"] and result["robot_steps"] > 100
