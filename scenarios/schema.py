"""The scenario file, format 1."""

from typing import Annotated, Literal, get_args

from msgspec import Meta, Struct

FORMAT = 1
MAX_FILE_BYTES = 16 * 2**20
MAX_ROBOTS = 20_000
MAX_MOVERS = 1000
MAX_OBSTACLES = 50_000
MAX_CELLS = 64_000_000  # of a map
COORDINATOR = "coordinator"  # its name among the witnesses and in [faults]

# The bounds keep NaN and infinity out, and rounding far below the guard's allowance.
LARGEST = 1e6
SMALLEST = 1e-9
FARTHEST = 1e8  # m from the origin, which holds every map projection of the Earth
Number = Annotated[float, Meta(ge=-LARGEST, le=LARGEST)]
Positive = Annotated[float, Meta(ge=SMALLEST, le=LARGEST)]
NonNegative = Annotated[float, Meta(ge=0, le=LARGEST)]
Probability = Annotated[float, Meta(gt=0, lt=1)]
Share = Annotated[float, Meta(ge=0, le=1)]
ShareBelowOne = Annotated[float, Meta(ge=0, lt=1)]
Count = Annotated[int, Meta(ge=0, le=1_000_000)]
Coordinate = Annotated[float, Meta(ge=-FARTHEST, le=FARTHEST)]
Derived = Annotated[float, Meta(ge=SMALLEST, le=1e24)]  # a length that loading may work out from other numbers
Coordinates = tuple[Coordinate, ...]
Point = tuple[Coordinate, Coordinate]
Place = Annotated[Coordinates, Meta(min_length=2, max_length=3)]
Name = Annotated[str, Meta(pattern="^[^A-Z]*$")]  # of a built-in or a user's class; loading lowers its case
MethodName = Literal["primal", "admm", "central", "split", "stream"]
METHODS = get_args(MethodName)
Topic = Annotated[str, Meta(max_length=150)]


class Section(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A table of the file. An unknown key is an error, so that a typing slip never passes silently."""


class Body(Section, frozen=True, kw_only=True):
    """What `[defaults]` sets for all robots and each robot may override."""

    model: Name = "double_integrator"
    radius: Positive = 0.3
    max_accel: Positive = 1.0
    max_speed: Positive = 2.0
    look_ahead: Positive | None = None
    tracking_error: Positive | None = None
    priority: Number = 0.0
    half_height: Positive | None = None
    max_turn_rate: Positive | None = None
    max_reverse_speed: NonNegative | None = None
    max_turn_accel: Positive | None = None
    present: bool = True


class Robot(Body, frozen=True, kw_only=True):
    id: str
    start: Coordinates
    velocity: Coordinates | None = None
    goal: Coordinates | None = None
    waypoints: tuple[Coordinates, ...] = ()
    desired: Coordinates | None = None
    floor_overlap: NonNegative | None = None  # a reference's, which tracking works out


class Generate(Section, frozen=True, kw_only=True):
    """Robots that are drawn from the seed, with the sizes and limits of `[defaults]`."""

    kind: Literal["random", "circle"] = "random"
    robots: Annotated[int, Meta(ge=1, le=MAX_ROBOTS)]
    size: Positive | None = None  # the square's side, or the circle's diameter
    spacing: Positive | None = None  # between two starts, or two goals
    clearance: Positive | None = None  # from a start or a goal to any obstacle


class Group(Section, frozen=True, kw_only=True):
    """A sub-network with a constraint of its own."""

    members: tuple[str, ...]
    links: tuple[tuple[str, str], ...] | None = None
    barrier: Name = "cohesion"
    distance: Positive | None = None
    parameters: dict[str, Number] = {}
    hops: Annotated[int, Meta(ge=1, le=MAX_ROBOTS)] | None = None


class Bounds(Section, frozen=True, kw_only=True):
    """Four walls, and with three numbers a floor and a ceiling."""

    min: Place
    max: Place


class Obstacle(Section, frozen=True, kw_only=True):
    kind: Literal["circle", "box", "polygon", "wall"]
    centre: Place | None = None
    radius: Positive | None = None
    size: Annotated[tuple[Positive, ...], Meta(min_length=2, max_length=3)] | None = None
    points: tuple[Point, ...] | None = None
    thickness: NonNegative = 0.0
    heights: Point | None = None


class Map(Section, frozen=True, kw_only=True):
    """A floor plan of square cells. A scenario file names a map file, and loading puts this in its place."""

    resolution: Positive  # m, the side of a cell
    origin: Point  # the corner with the least x and y
    width: Annotated[int, Meta(ge=1, le=MAX_CELLS)]
    height: Annotated[int, Meta(ge=1, le=MAX_CELLS)]
    free: str  # base64 of zlib of a bit for each cell, row by row from the origin


class Mover(Section, frozen=True, kw_only=True):
    """A person, or another body that does not cooperate."""

    id: str = ""
    radius: Positive = 0.3
    max_speed: Positive = 1.4
    path: tuple[Place, ...] = ()
    speed: NonNegative | None = None


class BarrierSettings(Section, frozen=True, kw_only=True):
    kind: Name | None = None
    parameters: dict[str, Number] = {}
    gain: Positive = 1.0
    power: Annotated[int, Meta(ge=1, le=9)] = 1
    margin: NonNegative = 0.05


class Control(Section, frozen=True, kw_only=True):
    method: MethodName | Name = "primal"
    rounds: Count | Literal["converge"] | None = None
    step_size: Positive | None = None
    step_decay: NonNegative | None = None
    max_rounds: Count = 3000
    tolerance: Positive = 1e-4
    penalty: Positive = 50.0
    warm_start: bool = True
    guard: bool = True
    unstick: bool = True
    solver: Literal["native", "osqp"] = "native"
    tracking: bool | None = None
    dispatch: bool | None = None
    parameters: dict[str, Number] = {}  # of a user's method


class Nominal(Section, frozen=True, kw_only=True):
    kind: Name = "goal"
    parameters: dict[str, Number] = {}
    position_gain: Positive = 1.5
    velocity_gain: Positive = 4.0
    saturate: bool = True
    anticipation: NonNegative | None = None


class Network(Section, frozen=True, kw_only=True):
    sensing_range: Derived | None = None
    links: Literal["in_range", "groups"] = "in_range"
    timeout: Positive = 2.0
    rejoin_wait: NonNegative = 10.0


class Partition(Section, frozen=True, kw_only=True):
    """These robots and the others cannot hear each other."""

    robots: tuple[str, ...]
    at: NonNegative = 0.0
    until: Positive | None = None
    one_way: bool = False  # they hear the others, and are not heard


class Pause(Section, frozen=True, kw_only=True):
    """The robot's process stands still."""

    robot: str
    at: NonNegative = 0.0
    until: Positive | None = None


class Crash(Section, frozen=True, kw_only=True):
    robot: str
    at: NonNegative = 0.0
    restart: Positive | None = None


class Faults(Section, frozen=True, kw_only=True):
    loss: Share = 0.0
    duplication: Share = 0.0
    delay: NonNegative = 0.0
    input_loss: Share = 0.0
    partitions: tuple[Partition, ...] = ()
    crashes: tuple[Crash, ...] = ()
    clock_drift: Annotated[float, Meta(ge=0, le=1 / 3)] = 0.0  # leases need any two rates within a factor of two
    pauses: tuple[Pause, ...] = ()


class Errors(Section, frozen=True, kw_only=True):
    """Bounds on how the real robots differ from their model."""

    position: NonNegative = 0.0
    velocity: NonNegative = 0.0
    heading: NonNegative = 0.0
    dropout: ShareBelowOne = 0.0
    delay: NonNegative = 0.0
    jitter: NonNegative = 0.0
    lag: NonNegative = 0.0
    gain: ShareBelowOne = 0.0
    disturbance: NonNegative = 0.0
    localisation: NonNegative = 0.0


class Verification(Section, frozen=True, kw_only=True):
    samples: Annotated[int, Meta(ge=1, le=10**10)] = 2000
    beta: Probability | tuple[Probability, ...] | None = None
    sampler: Literal["sequential", "joint"] = "sequential"
    centre: Coordinates | None = None
    max_distance: Derived | None = None
    max_speed: NonNegative | None = None
    penalty: Positive | tuple[Positive, ...] = 1e-6
    tolerance: Positive = 1e-6
    program: Literal["exact", "primal"] = "exact"
    program_rounds: Annotated[int, Meta(ge=1, le=1_000_000)] = 5000
    missions: Count = 0  # with any, whole runs are certified, and not single instants
    onboard: bool = False  # the missions run on board


class Ros2(Section, frozen=True, kw_only=True):
    """For `--plant ros2`. In a topic, {id} stands for the robot's id."""

    state: Topic = "/{id}/odom"
    command: Topic = "/{id}/cmd_vel"
    command_type: Literal["twist", "twist_stamped", "full_state"] = "twist"
    goal: Topic = "/{id}/goal_pose"
    max_age: Positive = 0.2
    wait: Positive = 30.0
    tf: Topic = ""
    map_frame: Topic = "map"
    upstream: Topic = ""


class Onboard(Section, frozen=True, kw_only=True):
    """For robots that run without a coordinator."""

    witnesses: dict[str, Annotated[str, Meta(max_length=300)]] = {}  # the address of each, by its name
    lease: Positive = 1.0


class Scenario(Section, frozen=True, kw_only=True):
    """A swarm, its task and its controller, in SI units. docs/reference/scenarios.md describes each field.

    It is frozen. Make one with `load_scenario` or `build_scenario`, which check it and fill in the defaults.

    >>> scenario = swarmcbf.load_scenario("paper-swap")
    >>> len(scenario.robots), scenario.robots[0].radius, scenario.control.method
    (10, 0.3, 'primal')
    """

    format: int = FORMAT
    name: Annotated[str, Meta(max_length=200)] = "scenario"
    dt: Positive = 0.02
    duration: Positive = 120.0
    goal_tolerance: Positive = 0.1
    patience: Positive = 30.0
    seed: Annotated[int, Meta(ge=0, le=2**63 - 1)] = 0
    defaults: Body = Body()
    robots: tuple[Robot, ...]
    groups: tuple[Group, ...] = ()
    room: Bounds | None = None
    obstacles: tuple[Obstacle, ...] = ()
    barrier: BarrierSettings = BarrierSettings()
    control: Control = Control()
    nominal: Nominal = Nominal()
    network: Network = Network()
    faults: Faults = Faults()
    verification: Verification = Verification()
    errors: Errors | None = None
    movers: Annotated[tuple[Mover, ...], Meta(max_length=MAX_MOVERS)] = ()
    heading_tolerance: Positive = 0.1
    notes: tuple[Annotated[str, Meta(max_length=500)], ...] = ()
    ros2: Ros2 | None = None
    onboard: Onboard | None = None
    map: Map | None = None
    generate: Generate | None = None  # what `robots` was drawn from


def follows_upstream(scenario: Scenario) -> bool:
    return bool(scenario.ros2 and scenario.ros2.upstream)
