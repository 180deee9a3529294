"""What a user's code and its settings come to, as bytes that are the same in the next process."""

import contextlib
import functools
import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from swarmcbf.scenarios.plugins.registry import source_of

DEEPEST = 40


def fingerprint(definition: object) -> Iterator[bytes]:
    """Its source, and the values that it holds: a partial's arguments, attributes, defaults and closures."""
    yield from _parts(definition, {}, 0)


def modules_digest() -> str:
    """Of the files of all loaded modules that are no installed library, and so may be the user's."""
    digest, standard = hashlib.sha256(), sysconfig.get_path("stdlib")
    for name, module in sorted(sys.modules.copy().items()):
        file = getattr(module, "__dict__", {}).get("__file__") or standard
        is_library = file.startswith(standard) or "site-packages" in file or "dist-packages" in file
        if not (is_library or name.partition(".")[0] in ("swarmcbf", "__main__", "__mp_main__")):
            with contextlib.suppress(OSError):
                digest.update(Path(file).read_bytes())
    return digest.hexdigest()[:16]


def _parts(value: Any, seen: dict[int, object], depth: int) -> Iterator[bytes]:
    if value is None or isinstance(value, int | float | complex | str | bytes | Path | np.generic):
        yield repr(value).encode(errors="replace")
    elif id(value) not in seen and depth < DEEPEST:
        seen[id(value)] = value  # which keeps its id from being used again
        yield _own_bytes(value)
        for part in _held_by(value):
            yield from _parts(part, seen, depth + 1)


def _own_bytes(value: Any) -> bytes:
    if inspect.isclass(value) or inspect.isfunction(value):
        return f"{value.__qualname__}\n{_source_text(value)}".encode(errors="replace")
    if hasattr(type(value), "__array__"):
        with contextlib.suppress(TypeError, ValueError, RuntimeError):
            return np.asarray(value.detach() if hasattr(value, "detach") else value, dtype=np.float64).tobytes()
    return type(value).__qualname__.encode(errors="replace")


def _held_by(value: Any) -> list[Any]:
    if isinstance(value, dict):
        return [part for item in value.items() for part in item]
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if inspect.isfunction(value):
        return [value.__defaults__, value.__kwdefaults__, *_variables_of(value)]
    if inspect.isclass(value):
        members = [] if source_of(value) else vars(value).values()
        return [member for member in members if inspect.isfunction(member)]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    slots = [name for name, member in inspect.getmembers(type(value)) if inspect.ismemberdescriptor(member)]
    if inspect.ismodule(value) or not (hasattr(value, "__dict__") or hasattr(value, "__slots__")):
        return []
    return [type(value), getattr(value, "__dict__", None), *(getattr(value, name, None) for name in slots)]


def _variables_of(function: Any) -> list[object]:
    """A file's text stands for its globals. A notebook has no such file. A list is taken for a log, and left out."""
    try:
        variables = inspect.getclosurevars(function)
    except ValueError:  # a variable that is not set yet
        return []
    found = variables.nonlocals | (variables.globals if function.__module__ == "__main__" else {})  # type: ignore[operator]
    return [found[name] for name in sorted(found) if not isinstance(found[name], list)]


def _source_text(definition: Any) -> str:
    """Our own is left out, or a sweep could not go on after an upgrade. Its journal has the version."""
    if str(definition.__module__).partition(".")[0] == "swarmcbf":
        return ""
    with contextlib.suppress(OSError, UnicodeError):
        if (source := source_of(definition)) and source.endswith(".py"):
            return Path(source).read_text(encoding="utf-8")
    try:
        return inspect.getsource(definition)
    except (OSError, TypeError):
        return ""
