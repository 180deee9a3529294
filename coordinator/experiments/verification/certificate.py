"""The certificate, format 1."""

import math
import textwrap
from importlib.metadata import version

from msgspec import Struct, field

from swarmcbf.agents.navigation.users_controller import Controller, name_of
from swarmcbf.protocol.documents import listing
from swarmcbf.scenarios.files.reading import CERTIFICATE_FORMAT, CERTIFICATE_KIND
from swarmcbf.scenarios.schema import Control, Scenario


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
    turn_rates: dict[str, float] = {}  # in the step before, in rad/s, of the robots that have a max_turn_accel


class Validation(Struct, frozen=True):
    samples_each: int
    violations: list[int]  # for each experiment, of the levels z*
    rate: float
    share_inside: float


class Contact(Struct, frozen=True):
    missions: int
    lower: float
    upper: float
    by_movers: int  # missions in which a mover touched a robot at rest, which is no collision


class Extreme(Struct, frozen=True):
    """The worst value of any mission, and the most that the chance of a worse one can be."""

    value: float
    support: int
    upper: float


class Mission(Struct, frozen=True):
    seed: int
    success: bool
    ending: str | None
    collisions: int | None
    min_clearance: float | None
    time: float | None
    error: str | None


class Missions(Struct, frozen=True):
    """All of its bounds hold together, with the confidence."""

    runs: int
    failures: int
    lower: float
    upper: float
    confidence: float
    contact: Contact
    clearance: Extreme | None
    time: Extreme | None
    worst: list[Mission]
    complaints: int = 0  # missions in which a user's method failed, and its robot braked


def _library_versions() -> dict[str, str]:
    return {name: version(name) for name in ("swarmcbf", "numpy", "osqp")}


class Certificate(Struct, frozen=True, kw_only=True):
    """What `verify` has found. `statement` says it in words, and docs/reference/results.md describes each field.

    One of single instants has `theorem`, `direct` and `infeasible_share`. One of whole runs has `missions`.
    Bounds are probabilities, from 0 to 1.

    >>> certificate = swarmcbf.verify(swarmcbf.load_scenario("paper-verify"), samples=100)
    >>> 0 <= certificate.direct.lower < certificate.direct.upper < 1
    True
    """

    kind: str = CERTIFICATE_KIND
    format: int = CERTIFICATE_FORMAT
    statement: str
    samples: int
    theorem: Theorem | None = None
    direct: Direct | None = None
    infeasible_share: float | None = None
    unevaluated: int
    complaint: str | None
    controller: str
    input: str
    distribution: str
    worst: list[WorstSample] = []
    validation: Validation | None = None
    solver: str
    versions: dict[str, str] = field(default_factory=_library_versions)
    scenario: Scenario
    missions: Missions | None = None

    def __repr__(self) -> str:
        return in_words(self).rstrip()


def controller_in_words(control: Control, controller: Controller | str | None) -> str:
    if controller is not None:
        return f"function {name_of(controller)}"
    if control.method in ("central", "split", "stream"):
        return control.method
    return f"{control.method}, rounds = {control.rounds}"


def percent_range(lower: float, upper: float) -> str:
    """Rounded outward, so that the words never claim more than the numbers."""
    places = _places(upper)
    return f"between {math.floor(lower * 10 ** (places + 2)) / 10**places:.{places}f}% and {_percent_up(upper)}"


def _places(share: float) -> int:
    return max(1, 1 - math.floor(math.log10(100 * share)))


def _percent_up(share: float) -> str:
    places = _places(share)
    return f"{math.ceil(share * 10 ** (places + 2)) / 10**places:.{places}f}%"


def _with_confidence(confidence: float) -> str:
    return f"With {math.floor(round(confidence * 1e8, 3)) / 1e6:.10g}% confidence"


def statement(direct: Direct, samples: int) -> str:
    return (
        f"In {direct.violations:,} of {samples:,} random safe situations, the controller's command broke a safety "
        f"condition or could not be checked. {_with_confidence(direct.confidence)}, this "
        f"happens in {percent_range(direct.lower, direct.upper)} of situations drawn in the same way. "
        "This is about a single instant: it is not the chance of a collision."
    )


def missions_statement(missions: Missions, errors: int) -> str:
    contact, clearance, time = missions.contact, missions.clearance, missions.time
    sentences = [
        f"Of {missions.runs:,} simulated missions, {missions.failures:,} failed, and {contact.missions:,} had contact."
    ]
    if errors:
        sentences.append(f"{errors:,} of the failures raised an error, and count against every bound.")
    if contact.by_movers:
        sentences.append(f"In {contact.by_movers:,}, a mover touched a robot at rest, which is not counted.")
    if missions.complaints:
        sentences.append(f"In {missions.complaints:,}, your method failed and a robot braked for it.")
    sentences += [
        f"{_with_confidence(missions.confidence)}, all of this holds for missions drawn in the same way.",
        f"{percent_range(missions.lower, missions.upper).capitalize()} fail.",
        f"{percent_range(contact.lower, contact.upper).capitalize()} have contact.",
    ]
    if clearance:
        gap = math.floor(clearance.value * 1e4) / 1e4
        sentences.append(f"At most {_percent_up(clearance.upper)} have a gap below {gap:.10g} m.")
    if time:
        sentences.append(f"At most {_percent_up(time.upper)} fail or take longer than {time.value:.10g} s.")
    return " ".join(sentences)


def in_words(certificate: Certificate, more_rows: dict[str, str] | None = None) -> str:
    theorem, direct, validation = certificate.theorem, certificate.direct, certificate.validation
    what = "missions" if certificate.missions else "samples"
    rows = {"controller": f"{certificate.controller}; its input {certificate.input}", what: certificate.distribution}
    if theorem and direct:
        infeasible = 100 * (certificate.infeasible_share or 0)
        rows |= {
            "Theorem 4": f"[{theorem.lower:.4g}, {theorem.upper:.4g}] for exceeding z* ≤ {theorem.level:.3g}",
            "support": " ".join(map(str, theorem.support)),
            "exact binomial": f"[{direct.lower:.4g}, {direct.upper:.4g}] for exceeding the level 0",
            "infeasible": f"in {infeasible:.3g}% of the samples, no input keeps every constraint",
        }
    if certificate.unevaluated:
        cause = certificate.complaint or "a solver failed, or a barrier was not finite"
        counted = "failures" if certificate.missions else "violations"
        rows["NOT EVALUATED"] = f"{certificate.unevaluated:,} {what}, counted as {counted}: {cause}"
    if validation:
        rows["validation"] = (
            f"fresh rate {validation.rate:.4g}; {validation.share_inside:.0%} of experiments within the bounds"
        )
    return listing([textwrap.fill(certificate.statement, 100)], rows | (more_rows or {}))
