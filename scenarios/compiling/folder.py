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


@cache
def cache_root() -> Path:
    """Where nothing can be kept, a folder for this process and its children."""
    chosen = os.getenv(VARIABLE)
    root = Path(chosen, "swarmcbf") if chosen else platformdirs.user_cache_path("swarmcbf")
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError as error:
        print(f"swarmcbf: cannot keep compiled code in {root}: {error.strerror}. Set {VARIABLE}.", file=sys.stderr)
        os.environ[VARIABLE] = own = tempfile.mkdtemp(prefix="swarmcbf-")
        atexit.register(shutil.rmtree, own, ignore_errors=True)
        (root := Path(own, "swarmcbf")).mkdir()
    return root
