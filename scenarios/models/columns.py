"""States and inputs as users see them. In a mixed swarm that is the union of the models' columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from swarmcbf.scenarios.arrays import Bools, Floats, Ints, checked_array
from swarmcbf.scenarios.models.base import Model, parts_of


class Columns:
    """One of the two layouts. `like` is always states of the swarm, which tell each row's model."""

    def __init__(self, names: Sequence[Sequence[str]], width: int, ends_with_kind: bool) -> None:
        """`names` has those of each model, and `width` is that of the swarm's own arrays."""
        self.names = tuple(dict.fromkeys(name for own in names for name in own))
        self._places = [[self.names.index(name) for name in own] for own in names]
        self._width, self._ends_with_kind, self._is_mixed = width, ends_with_kind, len(names) > 1
        # For each model, and last for a row of NaN: where each column is found in the other layout, or -1.
        self._entries, self._columns = (np.full((len(names) + 1, count), -1) for count in (len(self.names), width))
        for kind, places in enumerate(self._places):
            self._entries[kind, places], self._columns[kind, : len(places)] = range(len(places)), places

    @staticmethod
    def of_states(model: Model) -> "Columns":
        parts, axes = parts_of(model), model.dimensions
        return Columns(
            [(*parts[0].state_names[:axes], *part.state_names[axes:]) for part in parts], len(model.state_names), True
        )

    @staticmethod
    def of_inputs(model: Model) -> "Columns":
        return Columns([part.input_names for part in parts_of(model)], len(model.input_names), False)

    def shown(self, values: Floats, like: Floats, blank: float = 0.0) -> Floats:
        """`blank` stands where a column does not apply."""
        return _picked(values, self._entries, like, blank) if self._is_mixed else values

    def held(self, shown: Floats, like: Floats, is_gradient: bool = False) -> Floats:
        """The inverse of `shown`. A row with a NaN that applies becomes a row of NaN."""
        if not self._is_mixed:
            return shown
        values = _picked(shown, self._columns, like, 0.0)
        if self._ends_with_kind and not is_gradient:
            values[..., -1] = like[..., -1]
        values[np.isnan(values).any(axis=-1)] = np.nan
        return values

    def checked(self, name: str, given: Any, like: Floats, *prefixes: int, present: Bools | None = None) -> Floats:
        """From a user, with gaps. A row may also hold just its robot's own entries, or all rows a prefix.

        The rows of robots that are not `present` may hold anything.
        """
        shapes = [(*like.shape[:-1], len(self.names))]
        for width in prefixes:
            shapes.append((*like.shape[:-1], width))
        applies = None if present is None else present[..., None]
        if not self._is_mixed:
            return checked_array(name, given, *shapes, gaps=True, applies=applies)
        applies = (self.shown(np.ones((*like.shape[:-1], self._width)), like) == 1) & (applies is None or applies)
        array = checked_array(
            name, self._evened(given, like) if like.ndim == 2 else given, *shapes, gaps=True, applies=applies
        )
        return self.held(array, like) if array.shape == shapes[0] else array

    def _evened(self, given: Any, like: Floats) -> Any:
        if not isinstance(given, list | tuple):
            return given
        own = [self._places[kind] for kind in like[:, -1].astype(int)]
        if [np.size(row) for row in given] != list(map(len, own)) or all(
            len(places) == len(self.names) for places in own
        ):
            return given
        return [
            [dict(zip(places, row, strict=True)).get(k, 0.0) for k in range(len(self.names))]
            for places, row in zip(own, given, strict=True)
        ]


def _picked(values: Floats, sources: Ints, like: Floats, blank: float) -> Floats:
    """From each row, the entries that its model's row of `sources` names."""
    own = sources.take(np.fmin(like[..., -1], len(sources) - 1).astype(np.intp), axis=0, mode="clip")
    rows = values.reshape(-1, values.shape[-1])
    return np.where(own < 0, blank, rows[np.arange(len(rows)).reshape(*values.shape[:-1], 1), own])
