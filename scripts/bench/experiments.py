"""Sweeps: the gain from two cores, and memory. Certificates of missions: do their bounds hold?"""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import tomli_w
from measure import compare, print_table, seconds

import swarmcbf
from swarmcbf.coordinator.experiments.verification.certificate import Missions

CROWD = {"dt": 0.05, "generate": {"robots": 8, "size": 6}}
METHODS = "--vary", "generate.robots=4,8,16", "--vary", "control.method=primal,admm"
# With neither a barrier nor the guard some missions have contact, and others run out of time.
RISKY = {
    "dt": 0.25,
    "duration": 5.5,
    "defaults": {"radius": 0.12},
    "generate": {"robots": 2, "size": 8},
    "barrier": {"kind": "none"},
    "control": {"guard": False, "unstick": False, "method": "split"},
}
CERTIFICATES, MISSIONS, FRESH = 200, 50, 10_000


def swept(folder: Path, tables: dict[str, object], *arguments: object) -> float:
    """Runs the command, and returns the peak memory of its largest process in MB."""
    (folder / "scene.toml").write_text(tomli_w.dumps(tables))
    words = ["sweep", "scene.toml", *map(str, arguments), "--out", "out", "--overwrite"]
    quiet = subprocess.DEVNULL
    process = subprocess.Popen([sys.executable, "-m", "swarmcbf", *words], cwd=folder, stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_maxrss / 1024


def sweeps(folder: Path) -> None:
    compare(
        "The whole command for 240 runs, on two workers against one",
        lambda: seconds(lambda: swept(folder, CROWD, *METHODS, "--seeds", 40, "--workers", 2)),
        lambda: seconds(lambda: swept(folder, CROWD, *METHODS, "--seeds", 40, "--workers", 1)),
        "s",
        1,
        repeats=3,
    )
    short = CROWD | {"duration": 0.1}
    peaks = (
        [runs, *(f"{swept(folder, short, '--seeds', runs, '--workers', k):.0f}" for k in (1, 2))]
        for runs in (100, 10_000)
    )
    print_table(["Runs", "Peak MB, one worker", "Two workers"], peaks)


def certified(seed: int) -> Missions | None:
    return swarmcbf.verify(swarmcbf.build_scenario(RISKY | {"seed": seed}), missions=MISSIONS, workers=1).missions


def coverage() -> None:
    fresh = swarmcbf.sweep(swarmcbf.build_scenario(RISKY | {"seed": 10**6}), seeds=FRESH)
    success, contacts, gaps, times = (
        np.array([row[key] for row in fresh]) for key in ("success", "collisions", "min_clearance", "time")
    )
    print(f"Of {FRESH:,} fresh missions, {np.mean(~success):.2%} fail and {np.mean(contacts > 0):.2%} have contact")
    held = []
    with ProcessPoolExecutor() as pool:
        certificates = list(pool.map(certified, range(CERTIFICATES)))
    for found in certificates:
        assert found and found.clearance and found.time
        held.append(
            [
                found.lower <= np.mean(~success) <= found.upper,
                found.contact.lower <= np.mean(contacts > 0) <= found.contact.upper,
                np.mean(gaps < found.clearance.value) <= found.clearance.upper,
                np.mean(~success | (times > found.time.value)) <= found.time.upper,
            ]
        )
    counts = [*np.sum(held, axis=0), np.all(held, axis=1).sum()]
    names, claims = ("Failure", "Contact", "Gap", "Time", "All four"), (*["97.5%"] * 4, "90%")
    print_table(["Bound", f"Holds in, of {CERTIFICATES}", "Claimed"], zip(names, counts, claims, strict=True))


if __name__ == "__main__":
    if sys.argv[1:] != ["coverage"]:
        with tempfile.TemporaryDirectory() as temporary:
            sweeps(Path(temporary))
    if sys.argv[1:] != ["sweeps"]:
        coverage()
