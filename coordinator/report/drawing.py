"""Keeps the user's matplotlib settings out of our pictures, and a failed picture from costing a result."""

import contextlib
import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

from swarmcbf.scenarios.errors import Notify, described

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Matplotlib's tab10, so that the page needs no matplotlib.
COLOURS = "#1f77b4 #ff7f0e #2ca02c #d62728 #9467bd #8c564b #e377c2 #7f7f7f #bcbd22 #17becf".split()  # noqa: SIM905


@contextlib.contextmanager
def default_style() -> Iterator[None]:
    """Import and use matplotlib inside this. We draw to files, so a backend that does not exist here is no matter."""
    logging.getLogger("matplotlib.font_manager").addFilter(_is_not_about_the_cache)
    backend = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
    try:
        import matplotlib.style
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with contextlib.suppress(ValueError):
            matplotlib.rcParams["backend"] = backend  # for the caller's own plots, as the import would have done
    with matplotlib.style.context("default"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page shows such names in full
        yield


def _is_not_about_the_cache(record: logging.LogRecord) -> bool:
    return "building the font cache" not in str(record.msg)


@contextlib.contextmanager
def optional_picture(name: str, warn: Notify) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        warn(f"{name} could not be made: {described(error)}")


def as_png(figure: "Figure") -> bytes:
    figure.savefig(content := io.BytesIO(), format="png", dpi=100)
    return content.getvalue()
