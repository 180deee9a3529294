"""The records of a trace, format 1. docs/reference/trace.md is the specification.

Stored traces must open, so a new field needs a default, and a field that is renamed keeps its `name` in the file.
"""

from typing import Any, TypeVar

from msgspec import Struct, field

from swarmcbf.protocol.claims import Claim
from swarmcbf.protocol.events import BlockedReason, KeepOut, Kind, Verb
from swarmcbf.protocol.fields import Count, Finite, Index, Natural, Text
from swarmcbf.protocol.state import State
from swarmcbf.protocol.wire.codec import BadMessageError
from swarmcbf.protocol.wire.conversions import check_sense, outcome_fits
from swarmcbf.protocol.wire.messages import Outcome, Sense, Target
from swarmcbf.protocol.wire.onboard import Seconds, Telemetry
from swarmcbf.scenarios.error_bounds.design import TrackerDesign
from swarmcbf.scenarios.swarm import Swarm

T = TypeVar("T")
FORMAT = 1
PROFILE = "swarmcbf"
ROBOTS_FOLDER = "robots"  # within a run's, for the traces that robots write on board
ROBOT_TRACES = "robot-*.mcap"  # on board: the id, and the number of the file
SENSED = [name for name in Sense.__struct_fields__ if name != "budget"]  # a robot's record has these too


class RobotStart(Struct):
    """On board: how a robot's process began."""

    robot: Index
    tag: Natural
    now: Finite  # by its own clock
    address: str = ""
    is_anew: bool = False
    follows: bool = False  # its body has a position controller
    is_simulated: bool = False  # its body ends with its process
    time: Seconds = 0.0  # by its wall clock
    state: State = State()  # from its file


class OnboardHeader(Struct):
    start: RobotStart | None = None  # None in the coordinator's trace
    epoch: Seconds | None = None  # the wall time at which a simulated run began


class TracePart(Struct):
    """Of a trace that is kept within a bound."""

    tag: Natural  # the same in all the parts that one process writes
    number: Natural = 1
    first_step: Natural = 0
    dispatch: "DispatchRecord | None" = None  # the sum of those before this part
    legs: list[Natural] = []  # the waypoints that each robot has visited


class Header(Struct):
    format: int
    version: str
    solver: str
    scenario: dict[str, Any]
    trackers: list[TrackerDesign] = []
    bodies_follow: bool = False  # by a position controller of their own
    onboard: OnboardHeader | None = None
    part: TracePart | None = None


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
    target: Target | None = None
    movers: list[list[Finite]] = []
    halted: list[Index] = []
    proposed: list[Finite] | None = None
    twist: list[Finite] | None = None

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
    jumps: list[list[Finite]] | None = None  # of each robot's localiser, where the plant knows them
    behind: list[list[Finite]] | None = None  # from each of `states` to its localiser's latest position


class DispatchRecord(Struct, omit_defaults=True):
    """What dispatch did in one step."""

    goals: list[tuple[Index, list[Finite]]] = []  # that changed
    plans: Natural = 0  # so far
    no_plan: list[Index] = []
    waits: list[tuple[Index, Index]] = []  # the first waits for the second
    roadmap: list[list[list[Finite]]] | None = None  # the points of each edge, when it has changed
    orders: list[tuple[Verb, Index]] = []  # that were carried out, before any of the `goals`
    refusals: list[tuple[Index, str | None]] = []  # that changed: why the newest goal is refused
    blocked_reasons: list[tuple[Index, BlockedReason | None]] = field(default=[], name="holdups")  # that changed


def changes_in(recorded: dict[int, T], now: dict[int, T]) -> list[tuple[int, T | None]]:
    """For a dispatch record. It brings `recorded` up to date."""
    if recorded == now:
        return []
    changes = [(robot, now.get(robot)) for robot in sorted(recorded | now) if recorded.get(robot) != now.get(robot)]
    recorded.clear()
    recorded.update(now)
    return changes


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
    complaints: list[tuple[Index, Text]] = []  # why a user's method failed


class EndRecord(Struct):
    states: list[list[Finite]]
    ending: str
    bodies: BodyRecord | None = None
    dispatch: DispatchRecord | None = None
    movers: list[list[Finite]] = []


class Tick(Struct, omit_defaults=True):
    """On board: all that a robot is given for a step, besides its messages."""

    now: Finite  # by its own clock
    time: Seconds  # by its wall clock
    sensed: list[float]  # NaN if it is unseen
    movers: list[list[float]] = []
    truth: list[Finite] | None = None
    goal: list[float] | None = None  # that its plant asks for
    orders: list[Verb] = []  # from its plant
    desired: list[float] | None = None  # in place of the nominal controller's
    missed: Count = 0  # steps since the last tick
    routes_ready: Count = 0
    is_stopping: bool = False  # its process is ending, so it brakes
    dropped: Count = 0  # messages that could not be read
    seconds: Seconds = 0.0  # that the last step took
    jump: list[Finite] | None = None  # of its localiser
    twist: list[Finite] | None = None  # that its upstream asks for
    saved: Natural = 0  # the revision of its memory that is in its file


class TickRecord(Struct):
    """On board: what went into and came out of a robot's process since the last record."""

    envelopes: list[tuple[Finite, bytes]] = field(name="letters")  # each with the time at which it came
    now: Finite
    tick: Tick | None  # None in a simulation by 0.1.0, while only its witness ran
    telemetry: Telemetry | None = field(name="news")
    said: Natural  # the checksum of all that it sent


class Sighting(Struct, array_like=True):
    """On board: a robot's telemetry, at the coordinator's time."""

    robot: Index
    time: Seconds
    telemetry: Telemetry = field(name="news")
    is_down: bool = False  # its process took no step, and its body braked
    down_for: Seconds = 0.0  # since its last telemetry, where a simulation knows that it is dead or paused


class WatchRecord(Struct, omit_defaults=True):
    """On board: what the coordinator learned and did in one of its steps."""

    time: Seconds
    sightings: list[Sighting] = []
    silent: list[Claim] = []  # the claims of robots that it does not hear, as the witnesses hold them
    dispatch: DispatchRecord | None = None
    dropped: Count = 0


class OnboardEnd(Struct):
    ending: str
    steps: Natural = 0  # that the coordinator judged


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
