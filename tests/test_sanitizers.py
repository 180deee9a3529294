"""The kernel's tests, on a build with the address and undefined-behaviour sanitizers."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
import tomli

import swarmcbf
from support.scenes import ROOT

# A shape that claims one entry more than was allocated, so that the kernel reads past the end.
OVERRUN = """
import numpy as np
from swarmcbf.agents.kernel import compiled
compiled.sightings(np.lib.stride_tricks.as_strided(np.zeros(3999), (2000, 2), (16, 8)), 2, np.ones(1), np.arange(0))
"""


@pytest.mark.extended
@pytest.mark.timeout(900)
@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("gcc"), reason="it needs Linux and gcc")
def test_the_kernel_under_sanitizers(tmp_path):
    (module,) = tomli.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["ext-modules"]
    shutil.copytree(Path(swarmcbf.__file__).parent, "swarmcbf", ignore=shutil.ignore_patterns("*.so", "__pycache__"))
    checks = "-g", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"
    build = "gcc", "-shared", "-fPIC", f"-I{sysconfig.get_path('include')}", *module["extra-compile-args"], *checks
    subprocess.run(
        [*build, *module["sources"], "-o", tmp_path / "swarmcbf/agents/kernel/_kernel.so"], cwd=ROOT, check=True
    )
    runtime = [
        subprocess.check_output(["gcc", f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    environment = os.environ | {
        "PYTHONPATH": str(tmp_path),
        "LD_PRELOAD": " ".join(runtime),
        "ASAN_OPTIONS": "detect_leaks=0",  # the interpreter frees little at its exit
    }

    def python(*arguments):
        return subprocess.run(
            [sys.executable, *arguments], env=environment, capture_output=True, text=True, check=False
        )

    assert "heap-buffer-overflow" in python("-c", OVERRUN).stderr
    tests = [ROOT / "tests/agents" / name for name in ("test_kernel.py", "test_solvers.py")]
    done = python(
        "-m", "pytest", "-q", "--capture=sys", "-p", "no:cacheprovider", "--basetemp", tmp_path / "work", *tests
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[:3000]
