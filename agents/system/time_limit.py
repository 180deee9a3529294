"""Breaks into users' code that does not return. It is the one place where the core depends on a clock."""

import ctypes
import os
import signal
import threading
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")
TICK = 0.1  # s. Ticks are counted, so a process that is suspended does not run out of time meanwhile
WAKE_UP = getattr(signal, "SIGURG", None)  # ignored by default, so a late one does no harm


class OutOfTime(BaseException):
    """No `except Exception` in the user's code swallows it."""


class _Watchdog:
    def __init__(self) -> None:
        self.process = os.getpid()
        self.lock = threading.Lock()
        self.time_left: dict[int, float] = {}  # by thread
        self._wakes = False
        if WAKE_UP and threading.current_thread() is threading.main_thread():
            self._wakes = signal.getsignal(WAKE_UP) == signal.SIG_DFL
            if self._wakes:
                signal.signal(WAKE_UP, lambda *_: None)
        threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self) -> None:
        while True:
            time.sleep(TICK)
            with self.lock:
                for thread in self.time_left:
                    self.time_left[thread] -= TICK
                    if self.time_left[thread] < 0:
                        _raise_in(thread, ctypes.py_object(OutOfTime))
                        if WAKE_UP and self._wakes and thread == threading.main_thread().ident:
                            signal.pthread_kill(thread, WAKE_UP)  # it may be asleep


def _raise_in(thread: int, error: object) -> None:
    """None withdraws an error that has not been raised yet."""
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), error)


_watchdogs: list[_Watchdog] = []


def within(seconds: float, call: Callable[[], T]) -> T:
    """Raises OutOfTime in a call that takes longer. Compiled code is stopped only once it returns to Python."""
    if not _watchdogs or _watchdogs[-1].process != os.getpid():  # a fork has no threads
        _watchdogs.append(_Watchdog())
    watchdog, thread = _watchdogs[-1], threading.get_ident()
    try:
        with watchdog.lock:
            watchdog.time_left[thread] = seconds
        return call()
    finally:
        with watchdog.lock:
            if watchdog.time_left.pop(thread, 0.0) < 0:
                _raise_in(thread, None)
