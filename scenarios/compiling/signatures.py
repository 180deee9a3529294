"""A loop's signature for Numba, and a fingerprint of all that its machine code depends on."""

import hashlib
import inspect
from collections.abc import Iterator
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import numba
import numpy as np
from numba.core.typeconv import Conversion
from numba.extending import models, register_model

from swarmcbf.scenarios.compiling.arguments import Table
from swarmcbf.scenarios.compiling.loops import Function
from swarmcbf.scenarios.compiling.vector import OPERATORS


class Bundle(numba.types.NamedTuple):  # type: ignore[misc]
    """Numba's own type would insist on the very layout of each array in it."""

    def can_convert_from(self, context: Any, other: Any) -> Any:
        if getattr(other, "instance_class", None) is not self.instance_class:
            return None
        fields = (context.can_convert(*pair) for pair in zip(other.types, self.types, strict=True))
        return Conversion.safe if all(fields) else None


register_model(Bundle)(models.TupleModel)


def signature_of(loop: Function) -> tuple[Any, ...]:
    hints = get_type_hints(loop, include_extras=True)
    return tuple(_numba_type(hints[name]) for name in inspect.signature(loop).parameters)


@cache
def _numba_type(hint: Any) -> Any:
    if get_origin(hint) is Annotated:
        dtype, axes, is_written = get_args(hint)[1]
        return numba.types.Array(numba.from_dtype(dtype), axes, "C" if is_written else "A", readonly=not is_written)
    if get_origin(hint) is Table:
        return numba.types.Array(numba.from_dtype(get_args(hint)[0].dtype), 1, "C")
    if issubclass(hint, tuple):
        fields = [_numba_type(field) for field in get_type_hints(hint, include_extras=True).values()]
        has_arrays = any(isinstance(field, numba.types.Array | Bundle) for field in fields)
        return Bundle(fields, hint) if has_arrays else numba.types.BaseTuple.from_types(fields, hint)
    return {float: numba.float64, int: numba.int64, bool: numba.boolean}[hint]


def fingerprint(loop: Function, *settings: object) -> str:
    """Numba's own cache would not notice a change in a function or a constant of another file."""
    code = map(_described, (loop, *OPERATORS.values()))
    return _digest([*code, *map(_described_type, signature_of(loop)), *map(repr, settings)])


def _described_type(kind: Any) -> str:
    """Numba's name for a NamedTuple leaves out the names of its fields."""
    if isinstance(kind, numba.types.BaseNamedTuple):
        return repr((_described(kind.instance_class), [_described_type(field) for field in kind.types]))
    return repr(kind)


def _digest(parts: list[str]) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:24]


def _described(value: Any) -> str:
    if isinstance(value, FunctionType):
        return _described_function(value)
    if isinstance(value, ModuleType):
        is_our_package = _is_our_module(value) and hasattr(value, "__path__")
        assert not is_our_package, f"compiled code must import a module from {value.__name__}"
        return value.__name__
    if isinstance(value, np.ndarray):
        return repr(value.tolist())
    if isinstance(value, type):
        return repr((value, getattr(value, "_fields", ()), getattr(value, "_field_defaults", ())))
    return repr(value)


@cache
def _described_function(function: FunctionType) -> str:
    own = [function.__module__, function.__name__, repr(function.__defaults__)]
    own.append(repr(function.__annotations__))  # the cache pickles a generator with them
    return _digest([*own, *_parts_of(function.__code__, function.__globals__)])


def _parts_of(code: CodeType, names: dict[str, Any]) -> Iterator[str]:
    yield code.co_code.hex()
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _parts_of(constant, names)
        else:
            yield repr(constant)
    ours = [vars(names[name]) for name in code.co_names if _is_our_module(names.get(name))]  # for `module.name`
    for name in code.co_names:
        yield name
        for value in (space[name] for space in (names, *ours) if name in space):
            if getattr(value, "__code__", None) is not code:
                yield _described(value)


def _is_our_module(value: Any) -> bool:
    return isinstance(value, ModuleType) and value.__name__.startswith("swarmcbf")
