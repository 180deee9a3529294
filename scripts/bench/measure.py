"""What the benchmarks share: ratios measured in one run, and Markdown tables."""

import os
import statistics
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import swarmcbf

REPEATS = 3
IMAGES = Path(__file__).parents[2] / "docs" / "images"


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def spread(values: Sequence[float], scale: float = 1.0) -> str:
    """The median, and the range in brackets."""
    median, least, most = (scale * value for value in (statistics.median(values), min(values), max(values)))
    return f"{short(median)} ({short(least)} to {short(most)})"


def short(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def compare(
    title: str, ours: Callable[[], float], baseline: Callable[[], float], unit: str, scale: float, repeats: int = 5
) -> None:
    """Measures the two in turn, so that a change in the machine's load touches both."""
    pairs = [(ours(), baseline()) for _ in range(repeats)]
    mine, theirs = zip(*pairs, strict=True)
    print(f"{title}\n  measured  {spread(mine, scale)} {unit}\n  baseline  {spread(theirs, scale)} {unit}")
    print(f"  measured/baseline {spread([a / b for a, b in pairs])}")
    print(f"  baseline/measured {spread([b / a for a, b in pairs])}", flush=True)


def on_cores() -> Iterator[str]:
    """Keeps this process and its new children on two cores, and then on one."""
    usable = sorted(os.sched_getaffinity(0))
    for cores, name in ((usable[:2], "two cores"), (usable[:1], "one core"), (usable, "")):
        os.sched_setaffinity(0, cores)
        swarmcbf.set_threads()
        if name:
            yield name


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("| " + " | ".join(header) + " |\n|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
