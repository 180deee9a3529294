"""Calls the command's entry point as a new process would, without the second that its imports take."""

import contextlib
import gc
import logging
import os
import signal
import subprocess
import sys
import tempfile
import threading
import warnings
from unittest import mock

import pytest

from swarmcbf.cli.main import main
from swarmcbf.scenarios.plugins.registry import REGISTERED

HIDDEN_BY_PYTHON = DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning


def run_in_process(*arguments):
    """Gives what `subprocess.run` would."""
    command = ["swarmcbf", *map(str, arguments)]
    with tempfile.TemporaryFile("w+", encoding="utf-8") as out, tempfile.TemporaryFile("w+", encoding="utf-8") as err:
        with (
            _sent_to(out, "stdout", 1),
            _sent_to(err, "stderr", 2),
            _complaints_on_stderr(),
            _state_of_its_own(command),
            pytest.raises(SystemExit) as ending,
        ):
            main()
        out.seek(0)
        err.seek(0)
        return subprocess.CompletedProcess(command, ending.value.code, out.read(), err.read())


@contextlib.contextmanager
def _sent_to(file, name, descriptor):
    """The descriptor too, because children and compiled libraries write to that."""
    before = os.dup(descriptor)
    os.dup2(file.fileno(), descriptor)
    try:
        with (
            open(descriptor, "w", buffering=1, encoding="utf-8", errors="backslashreplace", closefd=False) as stream,
            mock.patch.object(sys, name, stream),
        ):
            yield
    finally:
        os.dup2(before, descriptor)
        os.close(before)


@contextlib.contextmanager
def _complaints_on_stderr():
    """pytest would keep warnings, logs and the errors of threads to itself."""

    def show(message, category, filename, lineno, *_):
        sys.stderr.write(warnings.formatwarning(message, category, filename, lineno))

    with (
        warnings.catch_warnings(),
        mock.patch.object(logging.root, "handlers", []),
        mock.patch.object(threading, "excepthook", threading.__excepthook__),
        mock.patch.object(sys, "unraisablehook", sys.__unraisablehook__),
    ):
        warnings.showwarning = show
        warnings.resetwarnings()
        for category in HIDDEN_BY_PYTHON:
            warnings.simplefilter("ignore", category)
        yield


@contextlib.contextmanager
def _state_of_its_own(command):
    """It sees no class that a test has registered, and leaves no setting behind."""
    handlers, thresholds = {number: signal.getsignal(number) for number in signal.valid_signals()}, gc.get_threshold()
    try:
        with (
            mock.patch.object(sys, "argv", command),
            mock.patch.object(sys, "path", list(sys.path)),
            mock.patch.dict(os.environ),
            mock.patch.dict(REGISTERED, {role: {} for role in REGISTERED}),
        ):
            yield
    finally:
        gc.set_threshold(*thresholds)
        for number, handler in handlers.items():
            if signal.getsignal(number) != handler:
                signal.signal(number, handler)
