"""Every speed target, each as a ratio to a baseline measured in the same run. Run it on an idle machine.

Give names to run only some: messages, profile, filter_call, inline, scale, processes, startup, realtime.
"""

import subprocess
import sys
from functools import partial

from measure import compare, seconds
from speed_filter import filter_call
from speed_inline import inline, scale
from speed_processes import messages, processes, profile, realtime


def startup() -> None:
    def time_of(*arguments: str) -> float:
        return seconds(lambda: subprocess.run([sys.executable, *arguments], capture_output=True, check=True))

    compare(
        "swarmcbf --help, against importing numpy",
        partial(time_of, "-m", "swarmcbf", "--help"),
        partial(time_of, "-c", "import numpy"),
        "ms",
        1e3,
        11,
    )


if __name__ == "__main__":
    for part in (messages, profile, filter_call, inline, scale, processes, startup, realtime):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
