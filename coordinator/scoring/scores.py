"""The fields of summary.json. verdict.py puts them into words, and summary.py has the class that users get."""

from msgspec import Struct

from swarmcbf.protocol.endings import Ending

FORMAT = 1


class StepTime(Struct, frozen=True):
    median: float | None
    p99: float | None
    most: float | None = None


class Spread(Struct, frozen=True):
    least: int
    median: int
    most: int


class TrackingError(Struct, frozen=True):
    """In metres, for the robot that came nearest to its bound, or went farthest past it."""

    allowed: float
    largest: float
    robot: str


class OnboardSummary(Struct, frozen=True):
    """Steps are counted for each robot."""

    round_trip_ms: StepTime  # the age of the oldest claim that a robot still had to keep
    steps_without_lease: int
    unjudged_steps: int
    unjudged: list[str]


class Scores(Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    scenario: str
    success: bool
    ending: Ending
    robots: int
    steps: int
    time: float
    arrived: int
    not_arrived: list[str]
    collisions: int
    collided: list[tuple[str, str]]
    min_clearance: float | None
    broken_groups: list[int]
    lost: list[str]
    missed_inputs: int
    dropped_messages: int
    violated_steps: int
    certified_steps: int
    unconverged_steps: int
    guard_interventions: int
    solver: str
    solver_failures: int
    messages: int
    step_time_ms: StepTime
    unprotected_steps: int = 0
    strayed: list[str] = []
    tracking: TrackingError | None = None
    unseen_frames: int = 0
    wild_frames: int = 0
    replans: int = 0
    no_plan: list[str] = []
    goals_reached: int = 0
    mover_contacts: list[tuple[str, str]] = []
    movers_too_fast: list[str] = []
    rounds: Spread | None = None
    note_age: Spread | None = None
    off_model_frames: int = 0
    status: dict[str, str] = {}
    reason: dict[str, str] = {}
    onboard: OnboardSummary | None = None
    complaints: list[str] = []
    unjudged_movers: list[tuple[str, str]] = []
    unjudged_overlaps: list[tuple[str, str]] = []
