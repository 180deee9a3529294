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

GIF_COMMENT = b"drawn by swarmcbf report"
# Red and orange are kept for alarms.
COLOURS = "#1f77b4 #2a9d8f #7b61c4 #4c9a2a #3aa6d9 #8a7565 #b565b8 #2f4b8c #8a9a3c #5c7c8a".split()  # noqa: SIM905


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
