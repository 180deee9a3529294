"""The records of a trace, format 1. docs/trace.md is the specification."""

from typing import Any

from msgspec import Struct

from swarmcbf.protocol.events import Holdup, KeepOut, Kind, Verb
from swarmcbf.protocol.fields import Finite, Index, Natural
from swarmcbf.protocol.wire.codec import BadMessageError
from swarmcbf.protocol.wire.conversions import check_sense, outcome_fits
from swarmcbf.protocol.wire.messages import Outcome, Sense, Target
from swarmcbf.scenarios.error_bounds.design import TrackerDesign
from swarmcbf.scenarios.swarm import Swarm

FORMAT = 1
PROFILE = "swarmcbf"
SENSED = [name for name in Sense.__struct_fields__ if name != "budget"]  # a robot's record has these too


class Header(Struct):
    format: int
    version: str
    solver: str
    scenario: dict[str, Any]
    revision: int = 1
    trackers: list[TrackerDesign] = []
    bodies_follow: bool = False  # by a position controller of their own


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
    keep_outs: list[KeepOut] = []
    revision: Natural = 1  # of the agent, which decides the keys that it was told
    target: Target | None = None
    movers: list[list[Finite]] = []
    halted: list[Index] = []

    def sense(self) -> Sense:
        return Sense(budget=None, **{name: getattr(self, name) for name in SENSED})


class BodyRecord(Struct):
    """The bodies at one instant, where they are not simply the states that the robots were given."""

    sensed: list[list[Finite] | None]  # None: unseen
    states: list[list[Finite]]
    wild: list[Index]
    strayed: list[Index]
    expected: list[list[Finite]] | None
    absent: list[Index] = []
    added: list[Index] = []  # put down in this step


class DispatchRecord(Struct, omit_defaults=True):
    """What dispatch did in one step."""

    goals: list[tuple[Index, list[Finite]]] = []  # that changed
    plans: Natural = 0  # so far
    no_plan: list[Index] = []
    waits: list[tuple[Index, Index]] = []  # the first waits for the second
    roadmap: list[list[list[Finite]]] | None = None  # the points of each edge, when it has changed
    orders: list[tuple[Verb, Index]] = []  # that were carried out, before any of the `goals`
    refusals: list[tuple[Index, str | None]] = []  # that changed: why the newest goal is refused
    holdups: list[tuple[Index, Holdup | None]] = []  # that changed


class StepRecord(Struct):
    """The coordinator's view. It closes the step: robot records after the last one belong to no whole step."""

    step: Natural
    states: list[list[Finite]]
    outcomes: list[Outcome | None]  # None: no input came in time
    lost: list[Index]
    messages: Natural
    dropped: Natural
    seconds: float
    bodies: BodyRecord | None = None
    commands: list[list[Finite]] | None = None  # given with `bodies` or `halted`, and while stopping
    stopping: bool = False
    dispatch: DispatchRecord | None = None
    movers: list[list[Finite]] = []
    halted: list[Index] = []  # braked, whatever their outcomes say


class EndRecord(Struct):
    states: list[list[Finite]]
    ending: str
    bodies: BodyRecord | None = None
    dispatch: DispatchRecord | None = None
    movers: list[list[Finite]] = []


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
