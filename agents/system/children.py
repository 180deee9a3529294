"""How we start a process of our own."""

import os
import subprocess
import sys
from typing import Any

from swarmcbf.scenarios.errors import RunError

NEW_PROCESS_GROUP = 0x200  # Windows' flag
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "SWARMCBF_THREADS"), "1")
# As `python -P -m`, which Python 3.10 lacks: a file in the working directory must not stand in for a library.
RUN_MODULE = (
    "import sys; sys.path[:] = filter(None, sys.path); "
    "import runpy; runpy.run_module(sys.argv.pop(1), run_name='__main__', alter_sys=True)"
)

Child = subprocess.Popen[bytes]


def start_child(role: str, module: str, *arguments: str, has_users_code: bool = False, is_piped: bool = True) -> Child:
    """Runs a module. `role` names the process in an error."""
    users_code = {"PYTHONPATH": os.pathsep.join(sys.path)} if has_users_code else {}
    stream = subprocess.PIPE if is_piped else subprocess.DEVNULL
    try:
        return subprocess.Popen(
            [sys.executable, "-c", RUN_MODULE, module, *arguments],
            stdin=stream,
            stdout=stream,
            env=os.environ | ONE_THREAD | users_code,
            **apart_from_ctrl_c(),
        )
    except OSError as error:
        raise RunError(f"cannot start the process of {role}: {error.strerror}") from None


def cause_of_exit(status: int) -> str:
    return f"signal {-status}" if status < 0 else f"exit status {status}"


def apart_from_ctrl_c() -> dict[str, Any]:
    """Arguments of Popen by which Ctrl-C reaches the parent alone, which then ends the rest."""
    return {"creationflags": NEW_PROCESS_GROUP} if sys.platform == "win32" else {"start_new_session": True}
