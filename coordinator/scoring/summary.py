"""What a run came to: summary.json."""

from collections.abc import Iterator
from functools import cache
from typing import Any, Literal, get_args, get_type_hints

import msgspec
from msgspec import Struct

FORMAT = 1
Ending = Literal["arrived", "standstill", "duration", "interrupted", "aborted", "stopped", "partial"]


class StepTime(Struct, frozen=True):
    median: float | None
    p99: float | None
    most: float | None = None


class Spread(Struct, frozen=True):
    least: int
    median: int
    most: int


class TrackingError(Struct, frozen=True):
    """In metres, for the robot that came nearest to its bound, or went farthest past it."""

    allowed: float
    largest: float
    robot: str


class OnboardSummary(Struct, frozen=True):
    """Steps are counted for each robot."""

    round_trip_ms: StepTime  # the age of the oldest claim that a robot still had to keep
    steps_without_lease: int
    unjudged_steps: int
    unjudged: list[str]


class Summary(Struct, frozen=True, kw_only=True):
    """How a run went. Times are in s and gaps in m. docs/reference/results.md describes each field.

    >>> summary = swarmcbf.run(swarmcbf.load_scenario("paper-swap")).summary
    >>> summary.arrived, summary.collisions, summary.as_dict()["rounds.median"]
    (10, 0, 30...)
    """

    format: int = FORMAT
    scenario: str
    success: bool
    ending: Ending
    robots: int
    steps: int
    time: float
    arrived: int
    not_arrived: list[str]
    collisions: int
    collided: list[tuple[str, str]]
    min_clearance: float | None
    broken_groups: list[int]
    lost: list[str]
    missed_inputs: int
    dropped_messages: int
    violated_steps: int
    certified_steps: int
    unconverged_steps: int
    guard_interventions: int
    solver: str
    solver_failures: int
    messages: int
    step_time_ms: StepTime
    unprotected_steps: int = 0
    strayed: list[str] = []
    tracking: TrackingError | None = None
    unseen_frames: int = 0
    wild_frames: int = 0
    replans: int = 0
    no_plan: list[str] = []
    goals_reached: int = 0
    mover_contacts: list[tuple[str, str]] = []
    movers_too_fast: list[str] = []
    rounds: Spread | None = None
    note_age: Spread | None = None
    off_model_frames: int = 0
    status: dict[str, str] = {}
    reason: dict[str, str] = {}
    onboard: OnboardSummary | None = None
    complaints: list[str] = []
    unjudged_movers: list[tuple[str, str]] = []
    unjudged_overlaps: list[tuple[str, str]] = []

    def as_dict(self) -> dict[str, Any]:
        """Flat, with names such as "step_time_ms.median", and without `status` and `reason`. Its keys never vary."""
        return flattened(msgspec.json.decode(msgspec.json.encode(self)))

    def __repr__(self) -> str:
        from swarmcbf.coordinator.scoring.verdict import in_words  # it imports this module

        return in_words(self).rstrip()


def flattened(document: dict[str, Any]) -> dict[str, Any]:
    """Of summary.json. What it lacks is None."""
    return dict(_flat_items(document, Summary, ""))


@cache
def _fields_of(kind: type) -> dict[str, Any]:
    return get_type_hints(kind)


def _flat_items(document: dict[str, Any], kind: type[Struct], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, annotation in _fields_of(kind).items():
        options = annotation, *get_args(annotation)
        if inner := next((one for one in options if isinstance(one, type(Struct))), None):
            yield from _flat_items(document.get(name) or {}, inner, f"{prefix}{name}.")
        elif name not in ("status", "reason"):
            yield prefix + name, document.get(name)


def known_ending(word: str) -> Ending:
    """As read from a trace, which a later release may have written."""
    return next((known for known in get_args(Ending) if known == word), "aborted")
