"""Loads users' code. Only a command-line flag or a Python call leads here, never a file or a message."""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from swarmcbf.scenarios.errors import InputError

ROS2_PLANT = "ros2"  # the one name that --plant takes in place of MODULE:CLASS


def import_source(source: str) -> ModuleType:
    """A module, by its name or by the path of its file. The current folder is searched last."""
    path = Path(source if source.endswith(".py") else f"{source}.py")
    try:
        if source.endswith(".py") or (path.is_file() and importlib.util.find_spec(source.split(".")[0]) is None):
            return _import_file(path.resolve())
        return importlib.import_module(source)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot import {source}: {type(error).__name__}: {error}") from None


def _import_file(path: Path) -> ModuleType:
    name = f"swarmcbf_plugin_{path}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None and spec.loader is not None
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def import_function(reference: str) -> Callable[..., Any]:
    """A function or a class, given as MODULE:NAME."""
    source, _, name = reference.rpartition(":")
    if not source:
        raise InputError(f"{reference}: name a function as MODULE:FUNCTION, such as mine.py:control")
    function: object = getattr(import_source(source), name, None)
    if not callable(function):
        raise InputError(f"{source} has no function {name!r}, nor a class of that name")
    return function
