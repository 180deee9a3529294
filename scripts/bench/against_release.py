"""This code against another release, on the cases of release_cases.py. Run it on an idle machine.

    against_release.py PYTHON [CASE...]

PYTHON is an interpreter that has the other release installed. A CASE is a name or a pattern, such as 'filter-*-20'.
The two releases take turns, and each figure is the least of its turns, because other load only ever adds time.
"""

import os
import subprocess
import sys
from collections.abc import Mapping
from fnmatch import fnmatch

import release_cases
from measure import print_table, short
from release_cases import CASES


def started(python: str, environment: Mapping[str, str]) -> "subprocess.Popen[str]":
    command = [python, release_cases.__file__]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, text=True)


def measured(worker: "subprocess.Popen[str]", name: str) -> float:
    assert worker.stdin and worker.stdout
    print(name, file=worker.stdin, flush=True)
    if not (answer := worker.stdout.readline()):
        sys.exit(f"the case {name} failed")
    return float(answer)


def row(other_python: str, name: str) -> list[str]:
    """Each case has new processes, so that none inherits the heap of another."""
    case = CASES[name]
    names = [name, case.beside] if case.beside else [name]
    without_our_path = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    with started(sys.executable, os.environ) as ours, started(other_python, without_our_path) as theirs:
        turns = [[measured(worker, one) for one in names for worker in (ours, theirs)] for _ in range(case.turns)]
    this, other, *beside = map(min, zip(*turns, strict=True))
    cells = [f"`{name}`", f"{short(this)} {case.unit}", f"{short(other)} {case.unit}", f"{this / other:.2f}"]
    if beside:
        return [*cells, f"{this / beside[0]:.1f} times `{case.beside}`, against {other / beside[1]:.1f}"]
    return [*cells, ""]


def main(other_python: str = "", *patterns: str) -> None:
    if not other_python or not all(any(fnmatch(name, pattern) for name in CASES) for pattern in patterns):
        sys.exit(f"{__doc__}\nThe cases are {', '.join(CASES)}.")
    names = [name for name in CASES if any(fnmatch(name, pattern) for pattern in patterns or ["*"])]
    header = ["Case", "This code", "The other release", "Ratio", "Beside the plain case"]
    print_table(header, (row(other_python, name) for name in names))


if __name__ == "__main__":
    main(*sys.argv[1:])
