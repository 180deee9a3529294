"""The runs of a sweep. A cell is one combination of the varied settings, and each cell runs with every seed."""

import contextlib
import hashlib
import itertools
import math
import reprlib
import shlex
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from swarmcbf.agents.navigation.users_controller import Controller, check_controller, imported
from swarmcbf.coordinator.experiments.trials.trial import Trial
from swarmcbf.coordinator.experiments.trials.users_code import UsersCode
from swarmcbf.scenarios.errors import InputError, Notify, naming, printable, shortened, whole_number
from swarmcbf.scenarios.files.advisories import scenario_warnings
from swarmcbf.scenarios.files.generation.drawn_scenes import filled_in
from swarmcbf.scenarios.files.loading import model_robot, named_tables, reopened, typed, with_map
from swarmcbf.scenarios.files.overrides import overridden, path_of
from swarmcbf.scenarios.files.toml_text import toml_value
from swarmcbf.scenarios.migration import as_swept_by_0_1_0
from swarmcbf.scenarios.plugins.registry import classes_by_name
from swarmcbf.scenarios.schema import Generate, Scenario

MOST_RUNS, MOST_CELLS = 1_000_000, 10_000
CELLS_TRIED = 12
CONTROLLER = "controller"  # it can be varied as if it were a key
OURS = "swarmcbf"  # as a value of that key


@dataclass(frozen=True)
class Base:
    """The scenario that the cells change."""

    tables: dict[str, Any]
    folder: Path  # from which a map file is looked for
    words: list[str]  # that name it on the command line
    text: bytes = b""  # of swept.toml, if it has no file of its own

    @staticmethod
    def of_file(source: str, assignments: Sequence[str] = ()) -> "Base":
        with naming(source):
            tables = overridden(reopened(named_tables(source)), assignments)
        name = f"./{source}" if source.startswith("-") else source
        words = [name, *(word for one in assignments for word in ("--set", one))]
        return Base(tables, Path(source).parent, words)


class _Named(NamedTuple):
    name: str
    controller: Controller | str | None


@dataclass
class Cell:
    values: dict[str, Any]  # by varied key
    overrides: dict[str, Any]
    tables: dict[str, Any]
    settings: Scenario = field(repr=False)
    code: UsersCode

    @property
    def label(self) -> str:
        return ", ".join(f"{key} = {text_of(value)}" for key, value in self.values.items())

    def digest(self, onboard: bool) -> str:
        """Of all that decides its runs. Keys that a file leaves out, and the seed, are no part of it."""
        return self._digest_with(self.tables, onboard)

    def earlier_digest(self, onboard: bool) -> str:
        return self._digest_with(as_swept_by_0_1_0(self.tables), onboard)

    def _digest_with(self, tables: dict[str, Any], onboard: bool) -> str:
        stated = {key: value for key, value in tables.items() if key != "seed"}
        settings = msgspec.json.encode([self.values, _plain(stated), onboard], order="sorted")
        return hashlib.sha256(settings + self.code.digest).hexdigest()[:16]


class SweepPlan:
    """Run k is that of cell k // len(seeds) and seed k % len(seeds)."""

    def __init__(
        self, base: Base, vary: object, seeds: object, controller: Controller | str | None, onboard: bool
    ) -> None:
        self.base = base
        self.onboard = onboard
        varied = _checked_lists(vary)
        if controller is not None and CONTROLLER in varied:
            raise InputError("give the controller, or vary it, but not both")
        if (cells := math.prod(map(len, varied.values()))) > MOST_CELLS:
            raise InputError(f"vary: {cells:,} combinations is past the limit of {MOST_CELLS:,}")
        with contextlib.suppress(InputError):  # once for all cells. One that keeps a bad map says so itself
            if "map" not in varied:
                base = replace(base, tables=with_map(base.tables, base.folder))
        combinations = (dict(zip(varied, one, strict=True)) for one in itertools.product(*varied.values()))
        self.cells = [_cell(base, values, controller) for values in combinations]
        _draw_alike(self.cells)
        if len({cell.label for cell in self.cells}) < cells:
            raise InputError(
                'vary: a key has the same value twice, or two controllers have one name; name them as {"a": one, ...}'
            )
        self.seeds = _checked_seeds(seeds, self.cells[0].settings.seed, MOST_RUNS // cells)

    def __len__(self) -> int:
        return len(self.cells) * len(self.seeds)

    def run(self, number: int) -> tuple[Cell, int]:
        """Its cell and its seed."""
        return self.cells[number // len(self.seeds)], self.seeds[number % len(self.seeds)]

    def runs_of(self, cell: int) -> range:
        return range(cell * len(self.seeds), (cell + 1) * len(self.seeds))

    def label(self, number: int) -> str:
        cell, seed = self.run(number)
        return printable(", ".join(filter(None, [cell.label, f"seed {seed}"])))

    def trial(self, number: int) -> Trial:
        cell, seed = self.run(number)
        return Trial(cell.tables | {"seed": seed}, cell.code, self.onboard)

    def trials(self, numbers: Iterable[int]) -> Iterator[tuple[int, Trial]]:
        return ((number, self.trial(number)) for number in numbers)

    def try_out(self, warn: Notify) -> None:
        """Tells what a run would tell before it starts. It refuses a sweep only if no cell can start."""
        told: dict[str, None] = {}
        refusals: list[InputError] = []
        for place in range(len(self.cells)):
            if place >= CELLS_TRIED and len(refusals) < place:
                break
            try:
                swarm = self.trial(place * len(self.seeds)).swarm(told.setdefault)
                told |= dict.fromkeys(scenario_warnings(swarm))
            except InputError as error:
                refusals.append(error)
        if len(refusals) == len(self.cells):
            raise refusals[0]
        for message in told:
            warn(message)

    def command(self, number: int) -> str:
        """That runs it alone. There is none for code or a value that only Python can give."""
        cell, seed = self.run(number)
        overrides = {key: value for key, value in cell.overrides.items() if value is not None}
        if cell.code.flags is None or _needs_none(self.base, cell, overrides):
            return ""
        settings = [word for key, value in overrides.items() for word in ("--set", f"{key}={_word_for(value)}")]
        flags = [*cell.code.flags, *settings, "--set", f"seed={seed}"]
        if self.onboard:
            flags.insert(0, "--onboard")
        return shlex.join(["swarmcbf", "run", *self.base.words, "--engine", "inline", *flags])


def _needs_none(base: Base, cell: Cell, overrides: dict[str, Any]) -> bool:
    """Whether it matters that --set cannot say None."""
    if len(overrides) == len(cell.overrides):
        return False
    return typed(with_map(overridden(base.tables, overrides), base.folder)) != cell.settings


def text_of(value: object) -> str:
    if value is None:
        return "none"
    return value if isinstance(value, str) else toml_value(value)


def _word_for(value: object) -> str:
    is_plain = isinstance(value, str) and value.isidentifier() and value not in ("true", "false", "inf", "nan")
    return str(value) if is_plain else toml_value(value)


def _checked_lists(vary: object) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping):
        raise InputError(f'vary must be a dict such as {{"control.method": ["primal", "admm"]}}, not {vary!r:.60}')
    lists: dict[str, list[Any]] = {}
    for given, values in vary.items():
        with naming(f"vary: {shortened(str(given))}"):
            path, key = path_of(given), given.strip()
            if path == ["seed"]:
                raise InputError("the seed cannot be varied; use --seeds (in Python, seeds=)")
            if other := next((one for one in lists if _overlap(path_of(one), path)), None):
                raise InputError(f"it sets what {shortened(other)} sets too; vary only one of the two")
            if key == CONTROLLER and isinstance(values, Mapping):
                values = [_Named(str(name), controller) for name, controller in values.items()]
            if not isinstance(values, Iterable) or isinstance(values, str | bytes | Mapping):
                raise InputError(f"give a list of values, not {reprlib.repr(values)}")
            lists[key] = list(itertools.islice(values, MOST_CELLS + 1))
            if not lists[key]:
                raise InputError("give at least one value")
    return lists


def _overlap(one: list[str], other: list[str]) -> bool:
    return one[: len(other)] == other[: len(one)]


def _checked_seeds(seeds: object, first: int, most: int) -> Sequence[int]:
    if not isinstance(seeds, Iterable) or isinstance(seeds, str | bytes):
        return range(first, min(first + whole_number("seeds", seeds, 1, most), 2**63))
    listed = [whole_number("a seed", seed, 0, 2**63) for seed in itertools.islice(seeds, most + 1)]
    if not 0 < len(set(listed)) == len(listed) <= most:
        raise InputError(f"seeds must be a count, or a list of 1 to {most:,} different seeds")
    return listed


def _cell(base: Base, given: dict[str, Any], controller: Controller | str | None) -> Cell:
    """A key or a value that no scenario could have is refused here, before anything runs."""
    chosen = given.get(CONTROLLER, controller)
    name, controller = chosen if isinstance(chosen, _Named) else (_short_name(chosen), chosen)
    check_controller(controller := None if controller == OURS else controller)
    try:
        overrides = {key: _plain(value) for key, value in given.items() if key != CONTROLLER}
    except (AttributeError, TypeError):
        raise InputError(f"vary: {reprlib.repr(given)} holds a value that is no number, text, list or table") from None
    tables = with_map(overridden(base.tables, overrides), base.folder)
    settings = typed(tables)
    if controller is not None:
        imported(controller)
    values = {key: overrides.get(key, name) for key in given}
    return Cell(values, overrides, tables, settings, UsersCode(controller, tuple(classes_by_name(settings))))


def _short_name(controller: object) -> str:
    if isinstance(controller, partial):  # an object's address would differ from one start to the next
        given = [
            *map(reprlib.repr, controller.args),
            *(f"{k}={reprlib.repr(v)}" for k, v in controller.keywords.items()),
        ]
        return f"{_short_name(controller.func)}({', '.join(one for one in given if '<' not in one)})"
    if controller is None or isinstance(controller, str):
        return controller or OURS
    return str(getattr(controller, "__name__", type(controller).__name__))


def _plain(value: object) -> Any:
    return msgspec.to_builtins(value, enc_hook=lambda other: str(other) if isinstance(other, Path) else other.tolist())


def _draw_alike(cells: list[Cell]) -> None:
    """Larger robots would be drawn farther apart, so all cells take the lengths that the largest need."""
    alike: defaultdict[object, list[tuple[Cell, Generate]]] = defaultdict(list)
    for cell in cells:
        settings = cell.settings
        if settings.generate:
            with contextlib.suppress(InputError):  # its runs will fail, and say why
                lengths = filled_in(model_robot(settings))
                alike[settings.generate, settings.room, settings.obstacles, settings.map].append((cell, lengths))
    for group, key in itertools.product(alike.values(), ("size", "spacing", "clearance")):
        needed = [getattr(lengths, key) or 0.0 for _, lengths in group]
        for (cell, _), own in zip(group, needed, strict=True):
            if own < max(needed):
                cell.overrides[f"generate.{key}"] = max(needed)
                cell.tables = overridden(cell.tables, {f"generate.{key}": max(needed)})
                cell.settings = typed(cell.tables)
