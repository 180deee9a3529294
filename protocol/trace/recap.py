"""Dispatch records hold only changes. A later part of a trace begins with their sum."""

from msgspec.structs import replace

from swarmcbf.protocol.trace.records import DispatchRecord

_UNDONE_BY = {"hold": "resume", "resume": "hold", "add": "remove", "remove": "add"}


def recap(earlier: DispatchRecord | None, later: DispatchRecord | None) -> DispatchRecord | None:
    """One record that leaves the robots as these two do, one after the other."""
    if later is None:
        return earlier
    earlier = earlier or DispatchRecord()
    orders, goals = dict.fromkeys(earlier.orders), dict(earlier.goals)
    for verb, robot in later.orders:
        orders = {order: None for order in orders if order != (_UNDONE_BY.get(verb), robot)}
        orders[verb, robot] = None
        if verb == "cancel":
            goals.pop(robot, None)
    for robot, goal in later.goals:
        orders.pop(("cancel", robot), None)
        goals[robot] = goal
    return replace(
        later,
        orders=list(orders),
        goals=list(goals.items()),
        roadmap=later.roadmap or earlier.roadmap,
        refusals=list(dict(earlier.refusals + later.refusals).items()),
        blocked_reasons=list(dict(earlier.blocked_reasons + later.blocked_reasons).items()),
    )
