"""The records of a trace, format 1. docs/trace.md is the specification."""

from typing import Any

from msgspec import Struct

from swarmcbf.protocol.events import Kind
from swarmcbf.protocol.messages import Finite, Index, Natural, Outcome

FORMAT = 1
PROFILE = "swarmcbf"


class Header(Struct):
    format: int
    version: str
    solver: str
    scenario: dict[str, Any]


class Turn(Struct, array_like=True):
    """One exchange, as one robot saw it."""

    kind: Kind
    round: Natural
    peers: list[Index]  # one for each wire
    sent: list[float]  # equally many for each wire
    received: list[float]
    silent: list[Index]  # the peers that were not heard
    expired: bool = False  # the step's deadline ended the wait


class RobotRecord(Struct):
    """All that went into and came out of one robot's core in one step."""

    robot: Index
    step: Natural
    serial: Natural  # the steps that this core has taken before; 0 after a restart
    solver: str
    state: list[Finite]
    seen: list[Index]
    seen_states: list[Finite]
    lost: list[Index]
    turns: list[Turn]
    outcome: Outcome


class StepRecord(Struct):
    """The coordinator's view. It closes the step: robot records after the last one belong to no whole step."""

    step: Natural
    states: list[list[Finite]]
    outcomes: list[Outcome | None]  # None: no input came in time
    lost: list[Index]
    messages: Natural
    dropped: Natural
    seconds: float


class EndRecord(Struct):
    states: list[list[Finite]]
    ending: str
