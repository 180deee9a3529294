"""How far a long job has come."""

import contextlib
import sys
from collections.abc import Callable, Iterator

from tqdm import tqdm

from swarmcbf.scenarios.errors import Notify, ignore


@contextlib.contextmanager
def progress(total: int, unit: str, done: int = 0, notify: Notify = ignore) -> Iterator[Callable[[int], object]]:
    """A bar on a terminal and in a notebook. Elsewhere, as in the log of a batch job, `notify` hears of each tenth."""
    disable = False if "ipykernel" in sys.modules else None  # to tqdm, None means "unless on a terminal"
    with tqdm(total=total, initial=done, unit=f" {unit}", unit_scale=total > 9999, disable=disable, leave=False) as bar:

        def advance(count: int) -> None:
            nonlocal done
            done += count
            bar.update(count)
            if bar.disable and 10 * done // total > 10 * (done - count) // total:
                notify(f"{done:,} of {total:,} {unit} done")

        yield advance
