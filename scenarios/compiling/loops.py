"""Marks the functions that Numba compiles. Numba itself is imported only when the first of them is called.

Compiled code allocates nothing: its caller hands in the arrays for results and for work. Indices are not checked,
and nor are the types of a loop that takes a bundle of arrays, unless NUMBA_BOUNDSCHECK is 1. So what a user gives must
have been made into floats of the right shape. Numba misreads `:=` in a condition.
"""

import functools
import inspect
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

Function = Callable[..., Any]
F = TypeVar("F", bound=Function)


class _MachineCode(dict[Function, Function]):
    def __missing__(self, loop: Function) -> Function:
        from swarmcbf.scenarios.compiling import cache

        cache.compile_all_once()
        code = cache.machine_code(loop)
        self[loop] = functools.partial(_holding_arguments, code) if inspect.isgeneratorfunction(loop) else code
        loop.__globals__[loop.__name__] = self[loop]  # from now on, its own module calls it without a detour
        return self[loop]


def _holding_arguments(generator: Function, *arguments: Any) -> Iterator[Any]:
    """A compiled generator holds no reference to its arrays."""
    yield from generator(*arguments)


LOOPS: list[Function] = []
HELPERS: dict[Function, bool] = {}  # and whether each is inlined
_MACHINE_CODE = _MachineCode()


def compiled(loop: F) -> F:
    """For a loop that Python calls, with positional arguments. It releases the GIL, and may be a generator."""
    LOOPS.append(loop)

    @functools.wraps(loop)
    def call(*arguments: Any) -> Any:
        return _MACHINE_CODE[loop](*arguments)

    return cast(F, call)


def inlined(helper: F) -> F:
    """For a small function that compiled code calls. Called from Python, it is plain Python."""
    HELPERS[helper] = True
    return helper


def subroutine(helper: F) -> F:
    """The same for a large one, of which a copy at each call would take long to compile."""
    HELPERS[helper] = False
    return helper


@functools.cache
def load_loops() -> None:
    """Loads all loops now, so that no step in real time has to. Otherwise each is loaded by its first call."""
    from swarmcbf.scenarios.compiling import cache

    cache.import_all_loops()
    for loop in LOOPS:
        _MACHINE_CODE[loop]
