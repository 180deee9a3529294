"""Keeps Ctrl-C from cutting work in half."""

import contextlib
import signal
import threading
import time
from collections.abc import Iterator, Sequence

DELIBERATE = [signal.SIGINT, signal.SIGTERM]
FROM_THE_TERMINAL = [getattr(signal, name) for name in ("SIGHUP", "SIGQUIT", "SIGTSTP") if hasattr(signal, name)]
SAME_REQUEST = 0.25  # s; a launcher may pass on a signal that we have had already


def end_on_every_signal() -> None:
    """For real robots, which a closed terminal or Ctrl-Z must not leave driving. What nohup ignores stays ignored.

    A second interrupt cuts the braking short, so only a deliberate one counts. A terminal that closes sends two.
    """
    first: list[float] = []

    def interrupt(number: int, frame: object) -> None:
        if not first or (number in DELIBERATE and time.perf_counter() - first[0] > SAME_REQUEST):
            first.append(time.perf_counter())
            raise KeyboardInterrupt

    for number in DELIBERATE + FROM_THE_TERMINAL:
        if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
            signal.signal(number, interrupt)


@contextlib.contextmanager
def uninterrupted(signals: Sequence[int] = (*DELIBERATE, *FROM_THE_TERMINAL)) -> Iterator[None]:
    """Holds these signals back until the block is over."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    before = [signal.signal(number, lambda number, _: held.append(number)) for number in signals]
    try:
        yield
    finally:
        for number, handler in zip(signals, before, strict=True):
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])
