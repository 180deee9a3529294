"""A scenario as robots run it on board, and what only one of the two ways to run can do."""

from msgspec.structs import replace

from swarmcbf.scenarios.errors import InputError, Notify, ignore
from swarmcbf.scenarios.schema import COORDINATOR, METHODS, Onboard, Scenario

MOST_ROBOTS = 1000  # all their claims must fit in one message between witnesses
SHORTEST_LEASE = 3  # steps
LONGEST_LEASE = 60.0  # s


def for_run(scenario: Scenario, onboard: bool, has_controller: bool, notify: Notify = ignore) -> Scenario:
    """As it is run: on board or coordinated, and by our controller or by a user's."""
    if onboard and has_controller:
        raise InputError("controller: it needs every robot's state at one instant, which no robot has on board")
    if has_controller:  # dispatch could not make it take turns
        return replace(scenario, control=replace(scenario.control, dispatch=False))
    return for_onboard(scenario, notify) if onboard else scenario


def for_onboard(scenario: Scenario, notify: Notify = ignore) -> Scenario:
    """For a run that is about to start."""
    if scenario.onboard and scenario.onboard.lease > LONGEST_LEASE:
        raise InputError(
            f"onboard.lease: it is in seconds, and {scenario.onboard.lease:g} is past the limit of {LONGEST_LEASE:g}. "
            "Robots stand for two leases whenever they start; the default is 1"
        )
    return as_on_board(scenario, notify)


def as_on_board(scenario: Scenario, notify: Notify = ignore) -> Scenario:
    """With its witnesses named, and a method that waits for nobody."""
    onboard = scenario.onboard or Onboard()
    _refuse_what_cannot_work(scenario, onboard)
    control = scenario.control
    if control.method not in ("stream", "split"):
        notify(f'On board no robot waits for another, so the method is "stream", not "{control.method}"')
        control = replace(control, method="stream", rounds=0)
    witnesses = onboard.witnesses or dict.fromkeys(_usual_witnesses(scenario), "")
    return replace(scenario, control=control, onboard=replace(onboard, witnesses=witnesses))


def _usual_witnesses(scenario: Scenario) -> list[str]:
    present = [robot.id for robot in scenario.robots if robot.present]
    if len(present) in (0, 2):
        return [*present, COORDINATOR]
    return present[: 5 if len(present) >= 5 else 3]


def _refuse_what_cannot_work(scenario: Scenario, onboard: Onboard) -> None:
    control = scenario.control
    if scenario.groups:
        raise InputError(
            "groups: a group's barrier needs its members' states at one instant, which no robot has on board"
        )
    if not control.guard:
        raise InputError("control.guard: on board, it is the guard that keeps a robot inside its claims; leave it on")
    if control.method not in METHODS:
        raise InputError(f"control.method: {control.method} waits for its neighbours, which no robot does on board")
    if _has_robot_named_coordinator(scenario):
        raise InputError(f"robots: on board, {COORDINATOR!r} cannot be a robot's id")
    if len(scenario.robots) > MOST_ROBOTS:
        raise InputError(f"robots: {len(scenario.robots):,} is past the limit of {MOST_ROBOTS:,} on board")
    if scenario.faults.input_loss:
        raise InputError("faults.input_loss: on board no input crosses the network; use faults.pauses or faults.loss")
    if onboard.lease < SHORTEST_LEASE * scenario.dt * (1 - 1e-9):
        raise InputError(
            f"onboard.lease: {onboard.lease:g} s would run out before a robot could use it; "
            f"give it at least {SHORTEST_LEASE} steps of dt"
        )


def _has_robot_named_coordinator(scenario: Scenario) -> bool:
    return any(robot.id == COORDINATOR for robot in scenario.robots)


def refuse_onboard_faults(scenario: Scenario) -> None:
    """For a coordinated run, which has one clock, and ends with its coordinator."""
    faults = scenario.faults
    named = [*(crash.robot for crash in faults.crashes), *(name for one in faults.partitions for name in one.robots)]
    used = {
        "clock_drift": faults.clock_drift,
        "pauses": faults.pauses,
        "a partition with one_way": any(partition.one_way for partition in faults.partitions),
        "a fault of the coordinator": COORDINATOR in named and not _has_robot_named_coordinator(scenario),
    }
    for name, is_used in used.items():
        if is_used:
            raise InputError(f"faults: {name} can be simulated only on board; use run --onboard --engine inline")
