"""Keeps Ctrl-C from cutting work in half."""

import contextlib
import signal
import threading
from collections.abc import Iterator

_NAMES = "SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP"
ENDING_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


def end_on_every_signal() -> None:
    """For real robots, which a closed terminal or Ctrl-Z must not leave driving. What nohup ignores stays ignored."""
    for number in ENDING_SIGNALS:
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Holds Ctrl-C back until the block is over."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    before = [signal.signal(number, lambda number, _: held.append(number)) for number in ENDING_SIGNALS]
    try:
        yield
    finally:
        for number, handler in zip(ENDING_SIGNALS, before, strict=True):
            signal.signal(number, handler)
        for received in held[:1]:
            signal.raise_signal(received)
