"""Where every robot process of a local run begins. The launcher's first message is the function that it is to run."""

import shutil
import sys

from swarmcbf.agents.system.children import FAILED, Parent
from swarmcbf.scenarios.plugins.importing import import_source


def main(launcher: Parent, label: str, folder: str, *plugins: str) -> int:
    """The `label` only tells the robots apart in a list of processes."""
    try:
        for plugin in plugins:
            import_source(plugin)
        launcher.receive()(launcher)
    except (Exception, SystemExit) as error:
        launcher.send_error(error)
        return FAILED
    finally:
        if launcher.dismissed.is_set():  # a launcher that was killed cannot remove its folder
            shutil.rmtree(folder, ignore_errors=True)
    return 0


if __name__ == "__main__":
    sys.exit(main(Parent(), *sys.argv[1:]))
