"""What a process on board keeps over a power cut: its state file, format 1. docs/reference/results.md describes it."""

from typing import Literal

from msgspec import Struct

from swarmcbf.protocol.fields import Finite, Natural

KeptLife = tuple[Natural, Natural, bool]


class Kept(Struct, frozen=True, forbid_unknown_fields=True):
    """What is kept of one of a robot's claims."""

    life: KeptLife
    number: Natural
    pose: list[Finite] | None  # where it would stop, and on wheels its heading. None is off the floor
    is_moving: bool
    goal: list[Finite] | None
    legs: Natural
    is_cancelled: bool
    is_held: bool
    is_simulated: bool  # it is from a rehearsal


class State(Struct, frozen=True, forbid_unknown_fields=True):
    format: Literal[1] = 1
    robot: Kept | None = None  # of the process's own robot, once that has made a claim
    witnessed: dict[str, Kept] = {}  # by id: the claim with which a robot last left the floor, or came onto it
    lives: dict[str, KeptLife] = {}  # by id: the newest in which a robot has made a claim
