"""The types that a compiled loop may take, besides numbers and NamedTuples of all these.

A loop has one signature, which follows from its annotations. So no argument can make it compile again.
"""

import operator
from collections.abc import Callable, Iterator
from itertools import zip_longest
from typing import Annotated, Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar, cast, get_args, overload

import numpy as np
from numpy.typing import NDArray

from swarmcbf.scenarios.arrays import Bools, Floats, Ints


class ArrayKind(NamedTuple):
    dtype: type
    axes: int
    is_written: bool = False  # such an array must be contiguous; one that is only read may be any view


Column = Annotated[Floats, ArrayKind(np.float64, 1)]
Rows = Annotated[Floats, ArrayKind(np.float64, 2)]
Indices = Annotated[Ints, ArrayKind(np.int64, 1)]
Flags = Annotated[Bools, ArrayKind(np.bool_, 1)]
Grid = Annotated[Bools, ArrayKind(np.bool_, 2)]
MutableColumn = Annotated[Floats, ArrayKind(np.float64, 1, is_written=True)]
MutableRows = Annotated[Floats, ArrayKind(np.float64, 2, is_written=True)]
MutableLayers = Annotated[Floats, ArrayKind(np.float64, 3, is_written=True)]
MutableIndices = Annotated[Ints, ArrayKind(np.int64, 1, is_written=True)]
MutableIndexRows = Annotated[Ints, ArrayKind(np.int64, 2, is_written=True)]
MutableFlags = Annotated[Bools, ArrayKind(np.bool_, 1, is_written=True)]
MutableGrid = Annotated[Bools, ArrayKind(np.bool_, 2, is_written=True)]

Triple = Annotated[Floats, (3,)]  # a record's field that holds a vector


class Record:
    """Its annotations are the fields of a structured array. A field that is an array is annotated with its shape."""

    dtype: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls) -> None:
        fields: list[tuple[Any, ...]] = []
        for name, kind in cls.__annotations__.items():
            fields.append((name, np.float64, get_args(kind)[1]) if get_args(kind) else (name, kind))
        cls.dtype = np.dtype((np.record, np.dtype(fields, align=True)))


R = TypeVar("R", bound=Record)
W = TypeVar("W")


class Table(Protocol[R]):
    """A contiguous array of records. Loops index it by row, and NumPy code by a field's name."""

    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[R]: ...
    @overload
    def __getitem__(self, index: int) -> R: ...
    @overload
    def __getitem__(self, index: str) -> NDArray[Any]: ...
    @overload
    def __getitem__(self, index: slice | Ints | Bools) -> "Table[R]": ...
    def __setitem__(self, index: int | str | Ints, value: Any) -> None: ...


def empty_table(record: type[R], count: int) -> Table[R]:
    """Made from bytes, because `np.empty` takes microseconds to look through a record's fields."""
    data = np.empty(count * record.dtype.itemsize, np.uint8)
    return np.ndarray(count, record.dtype, data)  # type: ignore[return-value]


def table_of(record: type[R], count: int, **columns: Any) -> Table[R]:
    """The fields that are not given are 0."""
    table = np.ndarray(count, record.dtype, np.zeros(count * record.dtype.itemsize, np.uint8))
    for name, values in columns.items():
        table[name] = values
    return cast("Table[R]", table)


class WorkSpace(Generic[W]):
    """Arrays that hold nothing from one step to the next. They are made again only when they must grow."""

    def __init__(self, make: Callable[..., W]) -> None:
        self._make = make
        self._sizes: list[int] = []

    def at_least(self, *sizes: int) -> W:
        if not self._sizes or any(map(operator.gt, sizes, self._sizes)):
            self._sizes = [max(size + size // 4, old) for size, old in zip_longest(sizes, self._sizes, fillvalue=0)]
            self._arrays = self._make(*self._sizes)
        return self._arrays

    def __reduce__(self) -> tuple[Any, ...]:
        return WorkSpace, (self._make,)
