"""How the cost of a run grows with a map's area, and with robots and boxes. Name a ROS map's .yaml file."""

import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from measure import print_table
from PIL import Image
from scenes import Tables

import swarmcbf
from swarmcbf.agents.dispatch import dispatcher, planning
from swarmcbf.scenarios.files.generation.new_scenes import scene_on_map

ROBOTS, FEW = 20, 100
DURATION = 120.0  # s


def cost(tables: Tables, duration: float) -> list[float]:
    """Seconds and megabytes up to the end of the first step, and then the slowest plan of a run."""
    warnings.simplefilter("ignore")
    plans = [0.0]

    def timed_plan(request: planning.Request) -> planning.Plan:
        began, plan = time.process_time(), planning.make_plan(request)
        plans.append(time.process_time() - began)
        return plan

    dispatcher.make_plan = timed_plan  # type: ignore[attr-defined]
    began = time.process_time()
    swarmcbf.run(swarmcbf.build_scenario(tables | {"duration": tables["dt"]}))
    ready = time.process_time() - began - sum(plans)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    swarmcbf.run(swarmcbf.build_scenario(tables | {"duration": duration}))
    return [ready, memory, max(plans)]


def afresh(work: Callable[..., Any], *arguments: object) -> Any:
    """In a process of its own, so that no cache helps, and its memory is its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def tenfold(path: Path, folder: Path) -> Path:
    """Five copies by two, with straight corridors cut through them all."""
    keys = yaml.safe_load(path.read_text())
    tile = np.array(Image.open(path.parent / keys["image"]).convert("L"))
    width, (row, column) = round(1.5 / keys["resolution"]), np.array(tile.shape) // 2
    tile[row : row + width] = tile[:, column : column + width] = 254
    Image.fromarray(np.tile(tile, (2, 5))).save(folder / "tenfold.png")
    (folder / "tenfold.yaml").write_text(yaml.safe_dump(keys | {"image": "tenfold.png"}))
    return folder / "tenfold.yaml"


def boxes(count: int, aside: float, height: list[float]) -> Tables:
    """Each robot has a trip of 2.4 m, and a box that stands `aside` from the middle of it."""
    side = int(count**0.5) + 1
    cells = [(4.0 * (k % side), 4.0 * (k // side)) for k in range(count)]
    return {
        "dt": 0.05,
        "control": {"method": "admm"},
        "robots": [{"start": [x, y, *height], "goal": [x + 2.4, y, *height]} for x, y in cells],
        "obstacles": [
            {"kind": "box", "centre": [x + 1.2, y + aside, *height], "size": [0.5] * (2 + len(height))}
            for x, y in cells
        ],
    }


def row(name: str, small: Tables, large: Tables, duration: float) -> list[str]:
    pairs = zip(afresh(cost, small, duration), afresh(cost, large, duration), strict=True)
    return [name, *(f"{one:.3g}, {ten:.3g} ({ten / one:.1f})" if one else "" for one, ten in pairs)]


def main(path: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        maps = [afresh(scene_on_map, one, ROBOTS, 0, {}, None) for one in (path, tenfold(path, Path(folder)))]
        kinds = {"beside": (2, []), "in the way": (0.1, []), "beside, in space": (2, [1.0])}
        jobs = [(f"{ROBOTS} robots on the map, and on ten times its area", maps[0], maps[1], DURATION)]
        for kind, (aside, height) in kinds.items():
            few, many = (boxes(count, aside, height) for count in (FEW, 10 * FEW))
            jobs.append((f"{FEW} robots with a box {kind}, and ten times as many", few, many, 0.05))
        print_table(["Scene", "Ready, s", "Memory, MB", "Slowest plan, s"], (row(*job) for job in jobs))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
