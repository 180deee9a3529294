"""Where every robot process of a local run begins, coordinated or on board. `RobotProcess` passes the arguments."""

import contextlib
import importlib
import shutil
import sys
from pathlib import Path

from swarmcbf.agents.system.children import BAD_INPUT, FAILED, Parent
from swarmcbf.scenarios.errors import InputError, described
from swarmcbf.scenarios.plugins.importing import import_source


def main(launcher: Parent, module: str, reason_file: Path, plugins: list[str]) -> int:
    """Calls the `main` of `module`. If that fails, the launcher looks in `reason_file` for why."""
    try:
        robot_main = importlib.import_module(module).main  # a failed import is a reason too
        for plugin in plugins:
            import_source(plugin)
        robot_main(launcher)
    except (Exception, SystemExit) as error:
        with contextlib.suppress(OSError):
            reason_file.write_text(described(error), "utf-8", "replace")
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    finally:
        if launcher.dismissed.is_set():  # a launcher that was killed cannot remove its folder
            shutil.rmtree(reason_file.parent, ignore_errors=True)
    return 0


if __name__ == "__main__":
    _label, reason_file, *plugins, module = sys.argv[1:]
    sys.exit(main(Parent(), module, Path(reason_file), plugins))
