"""The records of a trace, format 1. docs/trace.md is the specification."""

from typing import Any

from msgspec import Struct

from swarmcbf.protocol.events import Kind
from swarmcbf.protocol.wire.codec import BadMessageError
from swarmcbf.protocol.wire.conversions import check_sense, outcome_fits
from swarmcbf.protocol.wire.messages import Finite, Index, Natural, Outcome, Sense
from swarmcbf.scenarios.swarm import Swarm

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

    def sense(self) -> Sense:
        return Sense(self.step, self.state, self.seen, self.seen_states, self.lost, None)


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


def check_record(record: RobotRecord, swarm: Swarm) -> RobotRecord:
    turns_fit = all(
        turn.peers and max(turn.peers) < swarm.size and len(turn.sent) == len(turn.received) > 0
        and len(turn.sent) % len(turn.peers) == 0
        for turn in record.turns
    )  # fmt: skip
    if not (turns_fit and record.robot < swarm.size and outcome_fits(record.outcome, swarm)):
        raise BadMessageError("a robot's record does not fit the scenario")
    check_sense(record.sense(), swarm)
    return record
