"""A crowd with mixed limits, against the first release, which is built from this repository's history."""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from itertools import cycle
from pathlib import Path

import tomli_w
from measure import REPEATS, compare
from scenes import Tables, crowd

RELEASE = "44c6b48"


def install_release(commit: str, folder: str) -> None:
    """Into `release` in the folder."""
    archive = subprocess.check_output(["git", "archive", "--prefix", "source/", commit], cwd=Path(__file__).parents[2])
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    install = "pip", "install", "--quiet", "--no-deps", "--target", "release", "./source"
    subprocess.run([sys.executable, "-m", *install], cwd=folder, check=True, capture_output=True)


def mixed() -> None:
    tables: Tables = crowd(0, 1000) | {"duration": 1.8}
    for robot, limit in zip(tables["robots"], cycle([0.5, 1.0, 10.0])):
        robot["max_accel"] = limit
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "mixed.toml").write_text(tomli_w.dumps(tables))
        install_release(RELEASE, folder)

        def step_time(path: str) -> float:
            command = "swarmcbf", "run", "mixed.toml", "--engine", "inline", "--no-trace", "--no-report", "--json"
            done = subprocess.run(
                [sys.executable, "-m", *command],
                cwd=folder,
                env=os.environ | {"PYTHONPATH": path},
                capture_output=True,
                check=False,  # so short a run ends before the robots arrive
            )
            return float(json.loads(done.stdout)["step_time_ms"]["median"])

        title = f"An inline admm step for 1,000 robots with limits of 0.5, 1 and 10 m/s², against {RELEASE}"
        compare(title, partial(step_time, ""), partial(step_time, "release"), "ms", 1, REPEATS)
