"""The kernel's tests, on builds with the sanitizers for addresses, undefined behaviour and threads."""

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
# Each robot's phase also counts in one shared variable, with no lock.
PHASE = "links->phase(call, links, links->first + i, links->members + i);"
RACE = f"{{ static volatile int count; count++; {PHASE} }}"
THREADED = ROOT / "tests/agents/test_threads.py::test_a_large_swarm_moves_alike_on_any_number"

pytestmark = [
    pytest.mark.background,
    pytest.mark.extended,
    pytest.mark.timeout(900),
    pytest.mark.skipif(sys.platform != "linux" or not shutil.which("gcc"), reason="it needs Linux and gcc"),
]


def sanitized(folder, checks, library, edit=lambda text: text):
    """Builds a copy of the package, and gives a function that runs Python on it."""
    (module,) = tomli.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["ext-modules"]
    ignored = shutil.ignore_patterns("*.so", "*.pyc.*")  # finished bytecode stays: a sanitizer makes it slowly
    shutil.copytree(Path(swarmcbf.__file__).parent, folder / "swarmcbf", ignore=ignored)
    for name in module["sources"] + module["depends"]:
        (folder / "swarmcbf" / name).write_text(edit((ROOT / name).read_text()))
    build = "gcc", "-shared", "-fPIC", f"-I{sysconfig.get_path('include')}", *module["extra-compile-args"], "-g", "-O1"
    build += f"-fsanitize={checks}", "-fno-sanitize-recover=all"
    subprocess.run([*build, *module["sources"], "-o", "agents/kernel/_kernel.so"], cwd=folder / "swarmcbf", check=True)
    runtime = [
        subprocess.check_output(["gcc", f"-print-file-name={name}"], text=True).strip()
        for name in (library, "libstdc++.so")
    ]
    settings = [
        f"PYTHONPATH={folder}",
        f"LD_PRELOAD={' '.join(runtime)}",
        "ASAN_OPTIONS=detect_leaks=0",  # the interpreter frees little at its exit
        "TSAN_OPTIONS=halt_on_error=1",
    ]

    def python(*arguments):
        """The thread sanitizer cannot cope with all the addresses that new kernels choose at random."""
        command = ["setarch", "-R", "env", *settings, sys.executable, *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    return python


def run_tests(python, *tests):
    return python("-m", "pytest", "-q", "--capture=sys", "-p", "no:cacheprovider", "--basetemp", "work", *tests)


def test_addresses_and_undefined_behaviour(tmp_path):
    python = sanitized(tmp_path, "address,undefined,float-cast-overflow", "libasan.so")
    assert "heap-buffer-overflow" in python("-c", OVERRUN).stderr
    done = run_tests(
        python, f"{THREADED}[admm]", *(ROOT / "tests/agents" / name for name in ("test_kernel.py", "test_solvers.py"))
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[:3000]


def test_threads(tmp_path):
    racing = sanitized(tmp_path / "racing", "thread", "libtsan.so", lambda text: text.replace(PHASE, RACE))
    assert "data race" in run_tests(racing, f"{THREADED}[admm]").stderr
    batches = ROOT / "tests/coordinator/test_batches.py"
    done = run_tests(sanitized(tmp_path / "ours", "thread", "libtsan.so"), THREADED, batches, "-k", "large or separate")
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[:3000]
