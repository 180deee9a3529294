"""Where the machine code is kept."""

import atexit
import os
import shutil
import sys
import tempfile
from functools import cache
from pathlib import Path

import platformdirs

VARIABLE = "NUMBA_CACHE_DIR"


def cache_root() -> Path:
    """One that cannot be written to will do if it was filled before, as in a container's image."""
    root = _chosen_root()
    return root if _was_filled(root) else writable_root()


def writable_root() -> Path:
    """Where nothing can be kept, a folder for this process and its children."""
    root = _chosen_root()
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError as error:
        print(f"swarmcbf: cannot keep compiled code in {root}: {error.strerror}. Set {VARIABLE}.", file=sys.stderr)
        os.environ[VARIABLE] = tempfile.mkdtemp(prefix="swarmcbf-")
        atexit.register(shutil.rmtree, os.environ[VARIABLE], ignore_errors=True)
        return writable_root()
    return root


@cache
def _was_filled(root: Path) -> bool:
    """Each loop asks, and the folder grows with every version."""
    try:
        return any(root.glob("done-*"))
    except OSError:  # as in another user's home
        return False


def _chosen_root() -> Path:
    chosen = os.getenv(VARIABLE)
    return Path(chosen, "swarmcbf") if chosen else platformdirs.user_cache_path("swarmcbf")
