"""Compiles every loop once for each machine, and keeps the machine code in the user's cache folder.

Each loop has a folder that is named by its fingerprint, so nothing in the cache can be stale.
"""

import contextlib
import hashlib
import importlib
import pickle
import shutil
import subprocess
import sys
import threading
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from subprocess import DEVNULL
from typing import Any
from unittest.mock import patch

import llvmlite.binding
import numba
from numba.core.caching import _CacheLocator
from numba.extending import lower_builtin, overload, register_jitable, type_callable

from swarmcbf.scenarios.compiling.folder import cache_root, writable_root
from swarmcbf.scenarios.compiling.loops import HELPERS, LOOPS, Function
from swarmcbf.scenarios.compiling.signatures import Bundle, fingerprint, signature_of
from swarmcbf.scenarios.compiling.threads import memory_fence
from swarmcbf.scenarios.compiling.vector import OPERATORS, Vector

PACKAGES = "scenarios", "protocol", "agents", "coordinator"
# Without reference counts, arrays are passed for free. Without fastmath, NaN fails every test, as the guard needs.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
CPU = llvmlite.binding.get_host_cpu_name(), llvmlite.binding.get_host_cpu_features().flatten()
SETTINGS = OPTIONS, sys.version, numba.__version__, CPU, numba.config.CPU_NAME, numba.config.BOUNDSCHECK

_lock = threading.RLock()
_registered: set[Function] = set()
_dispatchers: list[object] = []  # they own the machine code
_is_complete = False


type_callable(memory_fence)(lambda context: lambda: numba.types.none)


@lower_builtin(memory_fence)  # type: ignore[untyped-decorator]
def _lower_fence(context: Any, builder: Any, *_: object) -> Any:
    builder.fence("seq_cst")
    return context.get_dummy_value()


def _register_operator(operator: Function) -> None:
    def for_vectors(*operands: Any) -> Function | None:
        return OPERATORS[operator] if getattr(operands[0], "instance_class", None) is Vector else None

    overload(operator, jit_options={"forceinline": True, **OPTIONS}, strict=False)(for_vectors)


for _operator in OPERATORS:
    _register_operator(_operator)


class Locator(_CacheLocator):  # type: ignore[misc]
    def __init__(self, loop: Function, file: str) -> None:
        self._folder = _folder_of(loop)
        self._py_file = file

    @classmethod
    def from_function(cls, loop: Function, file: str) -> "Locator":
        return cls(loop, file)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return ""

    def get_disambiguator(self) -> str:
        return ""


def compile_all_once() -> None:
    """All at once, so that none is left to compile while robots move. A stamp notes that these files are done."""
    global _is_complete
    with _lock:
        if _is_complete or numba.config.DISABLE_JIT:
            return
        files = [(path, (status := path.stat()).st_size, status.st_mtime_ns) for _, path in _modules()]
        stamp = f"done-{hashlib.sha256(repr((files, SETTINGS)).encode()).hexdigest()[:24]}"
        if not (cache_root() / stamp).exists():
            import_all_loops()
            if not all(map(_is_cached, LOOPS)):
                with _second_compiler():
                    _compile(LOOPS)
            with contextlib.suppress(OSError):  # it only saves time
                (cache_root() / stamp).touch()
        _is_complete = True


def compile_from_the_end() -> None:
    """For the second process. Loops that stand together share helpers, which each process compiles for itself."""
    import_all_loops()
    _compile(LOOPS[::-1])


def import_all_loops() -> None:
    for module, path in _modules():
        if b"\n@compiled" in path.read_bytes():
            importlib.import_module(module)


def machine_code(loop: Function) -> Function:
    if numba.config.DISABLE_JIT:
        return loop
    with _lock:
        if _is_cached(loop):
            try:
                return _loaded(loop)
            except (EOFError, pickle.UnpicklingError, AttributeError, ImportError):  # as a power cut may leave it
                shutil.rmtree(_folder_of(loop), ignore_errors=True)
        print(f"swarmcbf: compiling {loop.__name__}, which the cache lacks.", file=sys.stderr)
        _compile([loop])
        return _loaded(loop)


@contextlib.contextmanager
def _second_compiler() -> Iterator[None]:
    """Numba compiles on one core. Nothing depends on this process, since this one waits for each loop's lock."""
    from loky import cpu_count

    root = writable_root()
    print(f"swarmcbf: compiling for this machine, once, into {root}. That takes up to a minute.", file=sys.stderr)
    with contextlib.ExitStack() as stack:
        if cpu_count() > 1:
            command = [sys.executable, "-c", f"import {__name__} as cache; cache.compile_from_the_end()"]
            process = stack.enter_context(
                subprocess.Popen(command, cwd=root, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL)
            )
            stack.callback(process.kill)
        yield


def _compile(loops: list[Function]) -> None:
    """First those that no other process is at. One that has to wait for a lock then finds the work done."""
    import filelock

    root = writable_root()
    for timeout in (0, -1):
        for loop in loops:
            lock = filelock.FileLock(root / f"{_folder_of(loop).name}.lock", timeout)
            with contextlib.suppress(filelock.Timeout), lock:
                if not _is_cached(loop):
                    _loaded(loop)


def _loaded(loop: Function) -> Function:
    """From the cache, or else compiled into it."""
    for helper in HELPERS.keys() - _registered:
        register_jitable(forceinline=HELPERS[helper], **OPTIONS)(helper)
        _registered.add(helper)
    with patch.object(numba.config, "CACHE_LOCATOR_CLASSES", f"{__name__}.Locator"):  # users' own loops keep theirs
        dispatcher = numba.njit(cache=True, nogil=True, **OPTIONS)(loop)
    # Before it reads its cache, Numba would set up its compiler, which imports SciPy and takes a third of the loading.
    dispatcher._cache.load_overload = dispatcher._cache._load_overload
    with patch.object(numba.config, "LOOP_VECTORIZE", 0):  # most of our loops are over two or three inputs
        unchecked: Function = dispatcher.compile(signature := signature_of(loop))
    dispatcher.disable_compile()
    _dispatchers.append(dispatcher)
    # To check the types in a bundle takes longer than most loops. Like indices, they are checked on request.
    has_bundles = any(isinstance(argument, Bundle) for argument in signature)
    return unchecked if has_bundles and not numba.config.BOUNDSCHECK else dispatcher


def _is_cached(loop: Function) -> bool:
    return any(_folder_of(loop).glob("*.nbc"))


def _folder_of(loop: Function) -> Path:
    return cache_root() / fingerprint(loop, SETTINGS)


@cache
def _modules() -> list[tuple[str, Path]]:
    found = []
    for name in PACKAGES:
        folder = Path(importlib.import_module(f"swarmcbf.{name}").__path__[0])
        for path in sorted(folder.rglob("*.py")):
            found.append((".".join(("swarmcbf", name, *path.relative_to(folder).with_suffix("").parts)), path))
    return found
