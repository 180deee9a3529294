"""What robots and witnesses tell each other on board. docs/explanations/claims.md has the rules."""

from typing import Annotated

from msgspec import Meta, Struct, field

from swarmcbf.protocol.fields import Finite, Index, Natural, Part, Text

MOST_FENCES = 32


class Life(Struct, frozen=True, order=True, array_like=True, forbid_unknown_fields=True):
    """One process's tenure of a robot's id. A later one compares higher."""

    incarnation: Natural  # at least the time at which the process began, in ms by its wall clock
    tag: Natural  # random, so that two processes never share a life
    removes: bool = False  # it only takes the robot off the floor


class Region(Part):
    """A box, cut by fences: normal · x ≤ bound."""

    low: list[Finite]
    high: list[Finite]
    normals: Annotated[list[list[Finite]], Meta(max_length=MOST_FENCES)] = field(default_factory=list)
    bounds: Annotated[list[Finite], Meta(max_length=MOST_FENCES)] = field(default_factory=list)


class Task(Part):
    """What a robot is to do. The witnesses remember it for the robot's next process."""

    goal: list[Finite] | None = None  # a position, and perhaps a heading. None is the scenario's
    legs: Natural = 0  # the waypoints that it has visited
    is_cancelled: bool = False
    is_held: bool = False


class Claim(Part):
    """Robot to witness: where the robot's centre may be. Without a region, it is off the floor."""

    robot: Index
    life: Life
    number: Natural
    region: Region | None
    state: list[Finite] = field(default_factory=list)
    inputs: list[Finite] = field(default_factory=list)
    is_halted: bool = False  # it makes way for nobody
    is_settled: bool = False  # it has nowhere to go
    task: Task = field(default_factory=Task)
    address: Text = ""
    calls: list[Natural] = field(default_factory=list)  # the roll calls that it answers
    is_simulated: bool = False  # its body is

    @property
    def version(self) -> tuple[Life, int]:
        return self.life, self.number


class Echo(Part):
    """Witness to robot: the robot's claim that it now holds, and the others' near that."""

    witness: Index
    life: Life
    number: Natural
    others: list[Claim]
    all_settled: bool = False  # no robot that is still heard from has anywhere to go
    misplaced: list[Claim] = field(default_factory=list)  # the ground on which such robots say that they stand


class Join(Part):
    """Robot to witness: a request to reserve a life, before any claim is made in it."""

    robot: Index
    life: Life
    serial: Natural
    address: Text = ""
    misplaced: Claim | None = None  # where it stands, if that is outside its old claim
    expected: Claim | None = None  # that old claim, which the witnesses may have forgotten
    calls: list[Natural] = field(default_factory=list)  # as in a claim, if the robot is misplaced or off the floor


class Starting(Part):
    """Witness to robot: it runs, but gives no lease yet."""

    witness: Index = 0
    call: Natural = 0  # the tag of its process, which only a message made after its start can hold
    missing: list[Index] = field(default_factory=list)  # some of the robots that have not answered that call


class Reservation(Part):
    """Witness to robot: the answer to a join, or to a claim from a life that is over."""

    witness: Index
    asker: Life
    serial: Natural  # of the join
    reserved: Life
    is_silent: bool  # no claim has been taken for two leases
    claim: Claim | None
    call: Natural | None = None  # while it gives no lease yet


class Ask(Part):
    """Witness to witness."""

    nonce: Natural


class Holdings(Part):
    """Witness to witness: all that it remembers."""

    witness: Index
    nonce: Natural  # of the question
    tag: Natural  # of the process that answers
    is_serving: bool
    claims: list[Claim]
    reserved: list[tuple[Index, Life]]
    addresses: list[tuple[Index, Text]] = field(default_factory=list)  # of the robots that ask to join
    misplaced: list[Claim] = field(default_factory=list)
    missing: list[Index] = field(default_factory=list)  # the robots that it waits for
