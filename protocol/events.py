"""What goes into and comes out of the agent core, for a block of robots.

A driver starts a step with a `Reading`. The core then yields `Exchange`s, each of which the driver answers
with a `Delivery`, and ends with a `Decision`.
"""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, TypeVar

import numpy as np

from swarmcbf.protocol.fields import Finite, Index, Part
from swarmcbf.scenarios.arrays import Bools, Floats, Ints
from swarmcbf.scenarios.geometry.grouping import grouped

Kind = Literal[
    "state", "lambda", "mu", "opening", "closing", "stream", "probe", "sample", "flag", "input", "share", "own"
]
Verb = Literal["cancel", "hold", "resume", "remove", "add"]  # the orders that a robot takes, besides goals


class BlockedReason(Part):
    """Why a robot that has somewhere to go does not get there."""

    status: Literal["blocked", "waiting"]
    reason: str


class KeepOut(Part):
    """Where the body of a robot that has strayed can be until it has stopped: within `radius` of a segment."""

    robot: Index
    start: list[Finite]
    end: list[Finite]
    radius: Finite


@dataclass(frozen=True)
class Targets:
    """Where each robot of a block should head next."""

    points: Floats
    ordered: Bools  # it follows an order of passage, so it must head straight there
    headings: Floats  # to turn to once there; NaN where any will do


@dataclass(frozen=True)
class Twists:
    """The speed and the turn rate that an upstream planner asks of each robot."""

    values: Floats


@dataclass(frozen=True)
class Proposal:
    """The inputs of a user's controller. Only the guard acts on them."""

    inputs: Floats


Request = Targets | Twists | Proposal


@dataclass
class Reading:
    """What a block's sensors give: its own states, and sightings sorted by observer and then by body."""

    step: int
    states: Floats
    observer: Ints  # for each sighting, a position in the block
    seen: Ints  # the index of the robot sighted
    others: Floats | None  # the states that were seen; None if `seen` points into `states`
    lost: Ints  # the robots that take no part in this step, and brake
    keep_outs: Sequence[KeepOut] = ()
    movers: Floats | None = None  # a sighting of each, world by world
    halted: Sequence[int] = ()  # the robots that brake, whatever the others would like
    request: Request | None = None  # added once it is known who is where; a filter gets its inputs by itself

    scene: object = field(default=None, init=False, repr=False, compare=False)  # what agents/scene.py has made of it

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "scene": None}

    @cached_property
    def seen_states(self) -> Floats:
        return self.states.take(self.seen, axis=0) if self.others is None else self.others

    @cached_property
    def braking(self) -> Ints:
        """The robots that have strayed or are halted. They negotiate with nobody."""
        return np.array([*(keep_out.robot for keep_out in self.keep_outs), *self.halted], dtype=np.int64)

    @property
    def halted_numbers(self) -> Ints:
        return self.braking[len(self.keep_outs) :]

    @cached_property
    def keep_out_table(self) -> tuple[Ints, Floats]:
        """Each keep-out's robot in ascending order, and a row with its start, its end and its radius."""
        keep_outs = sorted(self.keep_outs, key=lambda keep_out: keep_out.robot)
        rows = [[*keep_out.start, *keep_out.end, keep_out.radius] for keep_out in keep_outs]
        return np.array([keep_out.robot for keep_out in keep_outs], dtype=np.int64), np.array(rows, dtype=np.float64)

    @property
    def all_negotiate(self) -> bool:
        return not (len(self.lost) or self.keep_outs or self.halted)


@dataclass(kw_only=True)
class OnboardReading(Reading):
    """Of a robot on board. Its sightings are only guesses, and all that the guard may rely on is the fences."""

    fences: tuple[Floats, Floats]  # toward the others' claims: normal · x ≤ bound
    lasting_fences: list[tuple[Floats, Floats]]  # toward each silent robot, which is as good as a wall


@dataclass
class Wires:
    """One-way channels, sorted by sender and then by receiver.

    Each wire has a twin that runs the other way. Both robots list the wires between them in the same order.
    """

    sender: Ints
    receiver: Ints

    def __len__(self) -> int:
        return len(self.sender)

    def select(self, chosen: Bools | Ints) -> "Wires":
        return Wires(self.sender[chosen], self.receiver[chosen])

    @cached_property
    def twin(self) -> Ints:
        """The position of each wire's twin, for a block that holds both ends."""
        return grouped(self.receiver, int(self.receiver.max(initial=-1)) + 1).order

    @cached_property
    def link_starts(self) -> Ints:
        """The first wire of each sender and receiver. The wires up to the next travel as one message."""
        changed = np.ones(len(self), dtype=np.bool_)
        changed[1:] = (self.sender[1:] != self.sender[:-1]) | (self.receiver[1:] != self.receiver[:-1])
        return np.flatnonzero(changed)


@dataclass(slots=True)
class Exchange:
    """Send `values[k]` along wire k, and bring back what its twin carries.

    One of the kind `stream` has gone out already, as the last decision's `notes`. It brings back the newest answers.
    """

    kind: Kind
    round: int
    wires: Wires
    values: Floats


@dataclass(slots=True)
class Delivery:
    """The answer to an exchange. A link that falls silent stays so for the rest of the step."""

    values: Floats  # 0 on a silent wire
    silent: Bools | None = None  # None: every wire was heard
    expired: bool = False  # the step's deadline has passed, so the method should answer with what it has


@dataclass(slots=True)
class Decision:
    """Each robot's input, and its log."""

    inputs: Floats
    desired: Floats
    rho_first: Floats  # Σₑ (ρ² + Mρ) after the first solve
    rho_last: Floats  # and after the last
    rounds: Ints  # for `stream`: the age of the oldest note used, in steps
    converged: Bools  # Algorithm 1 met its tolerance; always true for the other methods
    certified: Bools  # every ρ is 0 and every neighbour was heard
    guarded: Bools  # the guard changed the input
    failed: Bools  # no solver gave a valid answer, so the robot brakes
    pressed: Ints  # (ports, 2): the sender and the receiver of each port whose last μ is positive
    mu: Floats  # that μ
    silent_pairs: Bools | None = None  # the sightings of partners that were not heard, if there are any
    notes: Exchange | None = None  # for the driver to send now, without waiting
    messages_in_memory: int = 0  # that were passed on without an exchange
    complaints: dict[int, str] | None = None  # why a user's method failed, by the robot's index

    @staticmethod
    def as_given(inputs: Floats) -> "Decision":
        """Of robots that did not negotiate."""
        zeros, no = np.zeros(len(inputs)), np.zeros(len(inputs), dtype=np.bool_)
        rounds, pressed = np.zeros(len(inputs), dtype=np.int64), np.empty((0, 2), dtype=np.int64)
        return Decision(inputs, inputs, zeros, zeros, rounds, ~no, no, no.copy(), no.copy(), pressed, np.empty(0))


T = TypeVar("T")
Exchanges = Generator[Exchange, Delivery, T]
