"""A robot process of a local swarm. The launcher passes the arguments of `main`."""

import contextlib
import os
import sys
from pathlib import Path
from urllib.parse import unquote

from swarmcbf.scenarios.errors import described
from swarmcbf.scenarios.plugins.importing import import_function, import_source


def main(robot: str, coordinator: str, inbox: str, reason: str, launcher: str, controller: str, *plugins: str) -> int:
    """`reason` is the file in which the launcher looks for why this process failed."""

    def orphaned() -> bool:
        return os.name == "posix" and os.getppid() != int(launcher)

    _share_cores()
    try:
        from swarmcbf.agents.process.main_loop import serve  # a failed import is a reason too
        from swarmcbf.agents.process.uplink import AgentConfig

        for plugin in plugins:
            import_source(plugin)
        member = AgentConfig(unquote(robot), coordinator, inbox, orphaned=orphaned)
        serve(member, import_function(controller) if controller else None)
    except (Exception, SystemExit) as error:
        if not orphaned():
            print(f"robot {unquote(robot)}: {described(error)}", file=sys.stderr)
            with contextlib.suppress(OSError):
                Path(reason).write_text(described(error), "utf-8", "replace")
        return 3
    finally:
        if orphaned() and inbox.startswith("ipc://"):
            _tidy_up(Path(inbox.removeprefix("ipc://")).parent)
    return 0


def _share_cores() -> None:
    """Keeps each message from waking ZeroMQ's thread at once. With more robots than cores, bursts are faster."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def _tidy_up(folder: Path) -> None:
    """A launcher that was killed cannot remove its sockets."""
    with contextlib.suppress(OSError):
        for path in folder.iterdir():
            if path.is_socket() or path.suffix == ".reason":
                path.unlink(missing_ok=True)
        folder.rmdir()


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
