"""The product's main job, with every dependency at the lower bound that pyproject.toml states.

Only the oldest Python collects this file.
"""

import json
import re
import shutil
import subprocess
import sys

import pytest
import tomli

from support.pixels import save_map, two_rooms
from support.scenes import ROOT


@pytest.mark.extended
@pytest.mark.oldest
@pytest.mark.timeout(900)
def test_the_main_job_on_the_oldest_versions(tmp_path):
    project = tomli.loads((ROOT / "pyproject.toml").read_text())["project"]
    pins = [re.sub("[>~]=", "==", requirement) for requirement in project["dependencies"]]
    assert all("==" in pin for pin in pins)
    generated = shutil.ignore_patterns(".*", "build", "runs", "*.so", "*.egg-info", "__pycache__")
    shutil.copytree(ROOT, tmp_path / "source", ignore=generated)
    subprocess.run([sys.executable, "-m", "venv", "venv"], check=True)
    subprocess.run(["venv/bin/pip", "install", "--quiet", "--no-compile", "./source", *pins], check=True)

    def swarmcbf(*arguments):
        done = subprocess.run(["venv/bin/swarmcbf", *map(str, arguments)], capture_output=True, text=True, check=False)
        assert done.returncode == 0 and "warning" not in done.stderr.lower(), done.stdout + done.stderr
        return done.stdout

    (tmp_path / "three.toml").write_text(swarmcbf("new", "circle", "--robots", 3))
    assert (
        json.loads(swarmcbf("run", "three.toml", "--set", "dt=0.1", "--out", "three", "--json"))["solver"] == "native"
    )
    assert "No difference" in swarmcbf("replay", "three")
    assert "animation.gif" in swarmcbf("report", "three", "--animate")
    inline = "--engine", "inline", "--no-trace"
    for scene in ("door", "paper-groups", ROOT / "tests/data/input/yaml_leading_zero_read_as_octal.yaml"):
        assert swarmcbf("run", scene, *inline, "--set", "control.method=admm").startswith("OK")
    assert swarmcbf("run", "three.toml", *inline, "--set", "control.method=central", "--set", "dt=0.1").startswith("OK")
    (tmp_path / "map.toml").write_text(swarmcbf("new", "--from", save_map(two_rooms(), tmp_path), "--robots", 3))
    assert swarmcbf("run", "map.toml", *inline).startswith("OK")
    assert "Theorem 4" in swarmcbf("verify", "paper-verify", "--samples", 500, "--validate", "--workers", 2)
    assert "Wrote" in swarmcbf("keys", "three.toml")
