"""Every message of the wire protocol. docs/reference/protocol.md is the specification."""

from typing import Annotated, Literal

from msgspec import Meta

from swarmcbf.protocol.events import KeepOut, Kind
from swarmcbf.protocol.fields import Count, Finite, Index, Natural, Part, Text
from swarmcbf.protocol.wire.keys import Key
from swarmcbf.scenarios.schema import Scenario


class Message(Part):
    """What can travel alone."""


class Note(Message):
    """Robot to robot: one exchange's values, or `skip` for "do not wait for me in this step"."""

    run: Natural
    sender: Index
    step: Natural
    kind: Kind | Literal["skip"]
    round: Natural
    values: list[Finite]


class Hello(Message):
    """Agent to coordinator: a request to join, repeated as a sign of life."""

    incarnation: Natural  # drawn anew by each process
    id: Text
    address: Text  # where the agent takes its neighbours' notes
    run: Natural  # 0 until the agent has been welcomed and is ready
    solver: Text  # the back end that it runs, once it is ready


class Welcome(Message):
    """Coordinator to agent: the agent may join."""

    run: Natural
    index: Index
    scenario: Scenario
    record: bool  # send a record of each step, for the trace
    keys: list[Key]  # every robot's public key, or none


class Refusal(Message):
    """Coordinator to agent: the agent may not join, or may not stay."""

    reason: Text


class Pulse(Message):
    """Coordinator to agent: the answer to a `Hello` when there is nothing else to say."""


class Directory(Message):
    """Coordinator to agent: every robot's address, whenever one has changed."""

    addresses: list[Text]


class Target(Part):
    point: list[Finite]
    ordered: bool
    heading: Finite | None = None


class Sense(Message):
    """Coordinator to agent: the sensor reading that starts a step."""

    step: Natural
    state: list[Finite]
    seen: list[Index]
    seen_states: list[Finite]
    lost: list[Index]
    budget: Annotated[float, Meta(ge=0, le=1e6)] | None  # in real time, the seconds allowed for the rounds
    keep_outs: list[KeepOut]
    target: Target | None
    movers: list[list[Finite]]
    halted: list[Index]
    proposed: list[Finite] | None  # the input of a user's controller
    twist: list[Finite] | None  # that an upstream planner asks for


class Outcome(Part):
    """One robot's part of a `Decision`, with the same fields."""

    inputs: list[Finite]
    desired: list[Finite]
    rho_first: Annotated[float, Meta(ge=0, le=1e300)]
    rho_last: Annotated[float, Meta(ge=0, le=1e300)]
    rounds: Natural
    converged: bool
    certified: bool
    guarded: bool
    failed: bool
    pressed: list[Index]  # the receivers
    mu: list[Finite]


class Report(Message):
    """Agent to coordinator: the input for a step, and its log."""

    incarnation: Natural
    step: Natural
    outcome: Outcome
    sent: Count  # notes in this step
    dropped: Count  # bad messages since the last report
    log: bytes  # the step's record, or the last piece of it
    complaint: Text  # why a user's method failed, or empty


class Copy(Message):
    """Agent to coordinator, on the spare connection: a report's input once more."""

    incarnation: Natural
    step: Natural
    outcome: Outcome


class Probe(Message):
    """Coordinator to agent, in real time: exchange empty notes with these robots, and then answer."""

    number: Annotated[int, Meta(ge=0, le=1000)]
    peers: list[Index]
    exchanges: Annotated[int, Meta(ge=0, le=100)]


class ProbeReply(Message):
    """Agent to coordinator: the answer to a `Probe`."""

    incarnation: Natural
    number: Natural


class Log(Message):
    """Agent to coordinator: an earlier piece of a record that is too large for one message."""

    incarnation: Natural
    piece: bytes


class Stop(Message):
    """Coordinator to agent: the run is over."""

    completed: bool


class Chunk(Message):
    """Verification, coordinator to agent: draw and examine these samples."""

    stream: Natural  # 0 for the certificate; other streams give fresh samples
    number: Natural
    count: Annotated[int, Meta(ge=1, le=10_000)]


class Conclude(Message):
    """Verification, coordinator to agent: solve the program on all samples of stream 0."""


class Findings(Part):
    """Verification, the answer to `Chunk`: the samples that violate any robot's constraint."""

    samples: list[Natural]
    states: list[list[Finite]]  # the robot's own, in those samples
    excess: list[list[Finite]]  # for each of its constraints, in those samples
    complaint: Text


class Conclusion(Part):
    """Verification, the answer to `Conclude`."""

    levels: list[Finite]
    support: Natural


class Failure(Part):
    """Verification, the answer when the work cannot be done."""

    bad_input: bool
    reason: Text


class Result(Message):
    """Verification, agent to coordinator: exactly one answer."""

    incarnation: Natural
    findings: Findings | None = None
    conclusion: Conclusion | None = None
    failure: Failure | None = None
