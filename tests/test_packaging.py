"""The wheel, built from the sdist and used outside the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile

import pytest

from support.scenes import ROOT

pytestmark = pytest.mark.background
FOLDERS = {name: f"{name}/" for name in ("agents", "coordinator", "protocol", "scenarios")}
FOLDERS |= {"scripts/cli": "cli/", "scripts/api": ""}


def copy_source(source):
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)


def run_from(site, **environment):
    """With -S the editable install's path file is not read, so only this one can be found. No compiler can be."""
    environment |= {"PYTHONPATH": os.pathsep.join([str(site), sysconfig.get_path("purelib")]), "PATH": ""}
    environment["PYTHONDONTWRITEBYTECODE"] = "1"  # unlike -B, it reaches the robots' processes
    run = [sys.executable, "-S", "-m", "swarmcbf", "run", "paper-swap", "--set", "duration=0.04", "--no-report"]
    return subprocess.run(run, env=os.environ | environment, capture_output=True, text=True, check=False)


@pytest.mark.extended
@pytest.mark.timeout(1200)
def test_the_wheel_is_pure_python_and_compiles_once_outside_itself(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    copy_source(source)
    expected = {
        f"swarmcbf/{package}{path.relative_to(source / folder)}"
        for folder, package in FOLDERS.items()
        for path in (source / folder).rglob("*")
        if path.is_file()
    }
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*-py3-none-any.whl"))) as wheel:
        assert expected <= set(wheel.namelist())
        wheel.extractall(site)

    installed = set(site.rglob("*"))
    first, second = (run_from(site, NUMBA_CACHE_DIR=str(tmp_path / "cache")) for _ in range(2))
    assert "compiling" in first.stderr and "compiling" not in second.stderr
    for done in (first, second):
        assert "in 2 steps" in done.stdout and "native solver" in done.stdout, done.stderr
    assert set(site.rglob("*")) == installed


@pytest.mark.extended
def test_an_install_from_a_git_url(tmp_path):
    copy_source(source := tmp_path / "source")
    author = "-c", "user.name=test", "-c", "user.email=test@localhost"
    for arguments in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "--message", "All"]):
        subprocess.run(["git", "-C", source, *arguments], check=True, capture_output=True)
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--no-index", "--target"]
    subprocess.run([*install, "site", f"git+{source.as_uri()}"], check=True, capture_output=True)
    assert "native solver" in run_from(tmp_path / "site").stdout
