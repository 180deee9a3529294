"""A plan as visits to nodes, whose order is all that execution keeps."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from swarmcbf.agents.dispatch.planner.problem import Configuration, Traveller

FOLLOWING = 0.2  # of a move: how long after a robot leaves a node the next may head for it


@dataclass(slots=True, eq=False)
class Visit:
    robot: int
    node: int
    time: int  # the plan's step
    stops_done: int  # once it is there


def visits_of(
    travellers: Sequence[Traveller], configurations: Sequence[Configuration], counts_goal: bool
) -> list[Visit]:
    """In order of time, without excursions that made way for nobody. With `counts_goal`, one to a goal is kept."""
    paths: list[list[Visit]] = [[] for _ in travellers]
    visitors: defaultdict[int, list[Visit]] = defaultdict(list)
    for time, nodes in enumerate(configurations):
        for robot, (node, path, one) in enumerate(zip(nodes, paths, travellers, strict=True)):
            if path and path[-1].node == node:
                continue
            done = path[-1].stops_done if path else 0
            while done < len(one.stops) - (not counts_goal) and node == one.stops[done]:
                done += 1
            path.append(Visit(robot, node, time, done))
            visitors[node].append(path[-1])
    while sum(_cut_excursions(path, visitors) for path in paths):
        continue
    return sorted((visit for path in paths for visit in path), key=lambda visit: visit.time)


def _cut_excursions(path: list[Visit], visitors: dict[int, list[Visit]]) -> int:
    """A robot that comes back to a node, which nobody has used meanwhile, might as well have stayed."""
    kept: list[Visit] = []
    place: dict[int, int] = {}  # of each node's last visit in `kept`
    for visit in path:
        earlier = place.get(visit.node, len(kept))
        if earlier < len(kept) and kept[earlier].node == visit.node and kept[earlier].stops_done == visit.stops_done:
            queue = visitors[visit.node]
            if queue[queue.index(visit) - 1] is kept[earlier]:
                for dropped in [*kept[earlier + 1 :], visit]:
                    visitors[dropped.node].remove(dropped)
                del kept[earlier + 1 :]
                continue
        place[visit.node] = len(kept)
        kept.append(visit)
    cut, path[:] = len(path) - len(kept), kept
    return cut


def finishing_times(visits: Sequence[Visit], robots: int) -> list[float]:
    """An estimate, in moves, for robots that go as soon as their turn has come."""
    arrival, standing_on, left = [0.0] * robots, [-1] * robots, defaultdict[int, float](float)
    for time, together in groupby(visits, key=lambda visit: visit.time):
        leaving = {standing_on[visit.robot] if time else -1 - visit.robot: visit for visit in together}
        while leaving:
            train = [leaving.popitem()[1]]
            while train[-1].node in leaving:
                train.append(leaving.pop(train[-1].node))
            for visit in reversed(train):
                start = max(arrival[visit.robot], left[visit.node])
                left[standing_on[visit.robot]], arrival[visit.robot] = start + FOLLOWING, start + bool(time)
                standing_on[visit.robot] = visit.node
    return arrival
