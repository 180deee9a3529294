"""An agent of `run` or `verify`, which a launcher has started on its own machine."""

import contextlib
import os
import sys

from swarmcbf.agents.process.main_loop import serve
from swarmcbf.agents.process.uplink import AgentConfig
from swarmcbf.agents.system.children import Parent
from swarmcbf.scenarios.errors import described
from swarmcbf.scenarios.plugins.importing import import_function


def run_agent(robot: str, coordinator: str, bind: str, controller: str, launcher: Parent) -> None:
    _share_cores()
    config = AgentConfig(robot, coordinator, bind, orphaned=launcher.dismissed.is_set)
    try:
        serve(config, import_function(controller) if controller else None)
    except (Exception, SystemExit) as error:
        if not launcher.dismissed.is_set():  # a run goes on without this robot, and never asks why
            print(f"robot {robot}: {described(error)}", file=sys.stderr)
        raise


def _share_cores() -> None:
    """Keeps each message from waking ZeroMQ's thread at once. With more robots than cores, bursts are faster."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
