"""How we start a process of our own."""

import sys
from typing import Any

NEW_PROCESS_GROUP = 0x200  # Windows' flag
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def apart_from_ctrl_c() -> dict[str, Any]:
    """Arguments of Popen by which Ctrl-C reaches the parent alone, which then ends the rest."""
    return {"creationflags": NEW_PROCESS_GROUP} if sys.platform == "win32" else {"start_new_session": True}
