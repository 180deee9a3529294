"""The certificate, format 1. docs/verification.md describes each field."""

import math

from msgspec import Struct

from swarmcbf.scenarios.files.reading import CERTIFICATE_FORMAT, CERTIFICATE_KIND
from swarmcbf.scenarios.schema import Scenario


class RobotBounds(Struct, frozen=True):
    id: str
    beta: float
    support: int
    lower: float
    upper: float


class Level(Struct, frozen=True):
    members: list[str]
    level: float


class Theorem(Struct, frozen=True):
    lower: float
    upper: float
    confidence: float
    support: list[int]
    level: float
    robots: list[RobotBounds]
    levels: list[Level]


class Direct(Struct, frozen=True):
    violations: int
    lower: float
    upper: float
    confidence: float


class WorstSample(Struct, frozen=True):
    sample: int
    violation: float | None  # None if it could not be evaluated
    infeasible: bool
    states: list[list[float]]


class Validation(Struct, frozen=True):
    samples_each: int
    violations: list[int]  # for each experiment, of the levels z*
    rate: float
    share_inside: float


class Certificate(Struct, frozen=True, kw_only=True):
    kind: str = CERTIFICATE_KIND
    format: int = CERTIFICATE_FORMAT
    statement: str
    samples: int
    theorem: Theorem
    direct: Direct
    infeasible_share: float
    unevaluated: int
    complaint: str | None
    controller: str
    input: str
    distribution: str
    worst: list[WorstSample]
    validation: Validation | None
    solver: str
    versions: dict[str, str]
    scenario: Scenario


def percent_range(lower: float, upper: float) -> str:
    """Rounded outward, so that the words never claim more than the numbers."""
    places = max(1, 1 - math.floor(math.log10(100 * upper)))
    low, high = math.floor(lower * 10 ** (places + 2)), math.ceil(upper * 10 ** (places + 2))
    return f"between {low / 10**places:.{places}f}% and {high / 10**places:.{places}f}%"


def statement(direct: Direct, samples: int) -> str:
    confidence = math.floor(round(direct.confidence * 1e8, 3)) / 1e6
    return (
        f"In {direct.violations:,} of {samples:,} random safe situations, the controller's command broke a safety "
        f"condition or could not be checked. With {confidence:.10g}% confidence, this "
        f"happens in {percent_range(direct.lower, direct.upper)} of situations drawn in the same way. "
        "This is about a single instant: it is not the chance of a collision."
    )
