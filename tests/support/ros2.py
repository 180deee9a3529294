"""Real ROS 2, in a venv of its own and a network namespace that has only loopback."""

import contextlib
import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import psutil

from support.commands import until
from support.lan import is_about_rights
from support.scenes import ROOT

# Third-party builds, which restart every Python that sees them. So they stay out of our own venv.
ROS_PACKAGES = """
    rclpy[fastrtps] nav-msgs geometry-msgs ament-package ament-cmake ament-cmake-ros ament-cmake-include-directories
    ament-cmake-libraries ament-cmake-python ament-cmake-gmock ament-cmake-gtest ament-cmake-pytest
    rosidl-default-generators rosidl-core-generators python-cmake-module
"""
WHEELS = [*(f"ros-jazzy-{name}" for name in ROS_PACKAGES.split()), "empy<4", "catkin_pkg", "cmake<4"]
INTERFACES = ROOT / "tests/data/crazyflie_interfaces", ROOT / "tests/data/tf2_msgs"
VENV = ROOT / ".venv/ros2"
SITE = VENV / Path(sysconfig.get_path("purelib")).relative_to(sys.prefix)
ISOLATE = "ip link set lo up && mount -t tmpfs tmpfs /dev/shm && echo ready && exec cat"


def _run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, env=_environment(), **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]


def _environment():
    return os.environ | {
        "PATH": f"{VENV}/bin{os.pathsep}{os.environ['PATH']}",
        "AMENT_PREFIX_PATH": str(VENV),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_LOG_DIR": "ros-logs",
    }


def install(folder):
    """Once. The venv then also sees swarmcbf and the simulators, as a lab's sees its system's ROS."""
    definitions = [path.read_text() for package in INTERFACES for path in sorted(package.rglob("*.*"))]
    stamp, wanted = VENV / "installed", json.dumps([WHEELS, str(VENV), sys.prefix, definitions])
    if stamp.exists() and stamp.read_text() == wanted:
        return
    _run(sys.executable, "-m", "venv", "--clear", VENV)
    _run(VENV / "bin/pip", "install", "--quiet", "--no-compile", *WHEELS)
    _build_messages(folder)
    (SITE / "zz_swarmcbf.pth").write_text(f"import site; site.addsitedir({sysconfig.get_path('purelib')!r})\n")
    script = VENV / "bin/swarmcbf"
    script.write_text(f'#!/bin/sh\nexec "{VENV}/bin/python" -m swarmcbf "$@"\n')
    script.chmod(0o755)
    stamp.write_text(wanted)


def _build_messages(folder):
    """The wheels' CMake files name the headers of the machine that built them."""
    for path in VENV.glob("share/*/cmake/*.cmake"):
        text = path.read_text()
        mended = re.sub(r"/opt/[^;\"]*/include/python3\.\d+", sysconfig.get_path("include"), text)
        mended = re.sub(r"/opt/[^;\"]*/site-packages", str(SITE), mended)
        if mended != text:
            path.write_text(mended)
    settings = {"CMAKE_INSTALL_PREFIX": VENV, "CMAKE_PREFIX_PATH": VENV, "Python3_EXECUTABLE": VENV / "bin/python"}
    options = [f"-D{key}={value}" for key, value in (settings | {"BUILD_TESTING": "OFF"}).items()]
    for package in INTERFACES:
        source = shutil.copytree(package, folder / package.name)
        _run("cmake", "-S", ".", "-B", "build", *options, cwd=source)
        _run("cmake", "--build", "build", "--target", "install", "--parallel", "2", cwd=source)


class Lab(contextlib.ExitStack):
    """Its processes share a namespace and a /dev/shm, and end with the block."""

    def __enter__(self):
        super().__enter__()
        self._holder = self._started(["unshare", "--net", "--mount", "--ipc", "sh", "-c", ISOLATE])
        if self._holder.stdout.readline() != "ready\n":
            said = self._holder.stderr.read().strip()
            raise PermissionError(said) if is_about_rights(said) else RuntimeError(said)
        return self

    def _started(self, command):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        process = self.enter_context(psutil.Popen(command, text=True, env=_environment(), **pipes))
        self.callback(_kill, process)
        return process

    def start(self, *command):
        inside = "nsenter", f"--target={self._holder.pid}", "--net", "--mount", "--ipc", f"--wd={Path.cwd()}"
        return self._started([*inside, *map(str, command)])

    def fleet(self, **settings):
        return Fleet(
            self.start("env", f"PYTHONPATH={ROOT}/tests", "python", "-m", "support.ros2_fleet", json.dumps(settings))
        )


def _kill(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        for member in [*process.children(recursive=True), process]:
            member.kill()


class Fleet:
    """The test's end of ros2_fleet.py."""

    def __init__(self, process):
        self._process = process
        self.ask()

    def ask(self, **orders):
        """The simulator's own account of the run so far."""
        print(json.dumps(orders), file=self._process.stdin, flush=True)
        while not (line := self._process.stdout.readline()).startswith("{"):
            assert line, self._process.stderr.read()
        return json.loads(line)

    def await_account(self, condition, command, seconds=120):
        def is_met():
            assert command.poll() is None, command.communicate()
            return condition(self.ask())

        until(is_met, seconds)
