"""The bounded types of what arrives from another process or from a file."""

from typing import Annotated

from msgspec import Meta, Struct

from swarmcbf.scenarios.schema import MAX_ROBOTS

# The bounds refuse NaN and infinity, and anything that could overflow in a barrier.
Finite = Annotated[float, Meta(ge=-1e30, le=1e30)]
Natural = Annotated[int, Meta(ge=0, le=2**62)]
Count = Annotated[int, Meta(ge=0, le=2**32)]
Index = Annotated[int, Meta(ge=0, lt=MAX_ROBOTS)]
Text = Annotated[str, Meta(max_length=1000)]


class Part(Struct, array_like=True, forbid_unknown_fields=True):
    """Fields travel in order, without their names."""
