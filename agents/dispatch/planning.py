"""From the robots' places and goals to an order of passage. It is a pure function, so it can run in another process."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from swarmcbf.agents.dispatch.planner.problem import Neighbours, Traveller
from swarmcbf.agents.dispatch.planner.refinement import best_search
from swarmcbf.agents.dispatch.planner.visits import Visit
from swarmcbf.agents.dispatch.roadmap.access import NOWHERE, Access
from swarmcbf.agents.dispatch.roadmap.free_space import FreeSpace
from swarmcbf.agents.dispatch.roadmap.graph import Roadmap, roadmap_of
from swarmcbf.scenarios.arrays import Bools, Floats, norm
from swarmcbf.scenarios.schema import Coordinates

HORIZON = 12  # steps, while goals keep changing
UNREACHABLE = 10**6  # hops


@dataclass(frozen=True)
class Member:
    """A robot that dispatch is in charge of."""

    robot: int
    radius: float
    position: Floats
    node: int | None  # that an earlier plan on this roadmap has granted it
    stops: Floats  # its waypoints and its goal
    first_stop: int  # the serial number of the first of those
    priority: float
    waited: float
    was_short: bool = False  # in the last plan. Of two that want one place, the same must lose again
    only_makes_way: bool = False  # its stops do not count for now
    barred: Floats | None = None  # points along a lane that it must keep out of


@dataclass(frozen=True)
class Request:
    space: FreeSpace
    goal_nodes: tuple[tuple[Coordinates, float], ...]
    members: list[Member]
    parked: Floats  # the positions of other robots, which the plan goes round
    held: list[int]  # nodes that members are still passing
    seed: int
    goals_keep_changing: bool
    fallbacks: tuple[FreeSpace, ...] = ()  # to try if `space` leaves a robot short


@dataclass(frozen=True)
class Plan:
    space: FreeSpace
    roadmap: Roadmap
    visits: list[Visit]  # of robots by their index in the swarm
    ways_in: dict[int, list[list[float]]]  # for each robot that joins, the points on the way to its first node
    short: list[int]  # the robots that it does not take to their goals
    outranked: list[int]  # those of them whose goals overlap that of a robot that comes first
    is_partial: bool  # it ends at the horizon


def make_plan(request: Request) -> Plan:
    best = _plan(request)
    for space in request.fallbacks:
        if best.short and len((other := _plan(replace(request, space=space))).short) < len(best.short):
            best = other
    return best


def _plan(request: Request) -> Plan:
    roadmap = roadmap_of(request.space, request.goal_nodes)
    usable = request.space.distance_to(request.parked, roadmap.nodes) >= 2 * request.space.largest_radius
    usable[[member.node for member in request.members if member.node is not None]] = True
    members, ways_in = _on_the_roadmap(request, roadmap, usable)
    taken = _taken_goals(request, members)
    travellers, neighbours = _travellers(request, roadmap, usable, members, taken)
    found, visits = best_search(travellers, neighbours, request.seed, HORIZON if request.goals_keep_changing else None)
    arriving = {member.robot for member, one in zip(members, travellers, strict=True) if one.stops}
    is_partial = request.goals_keep_changing and len(found.configurations) > HORIZON
    arriving -= {members[k].robot for k in found.unfinished if not is_partial}
    for visit in visits:
        visit.robot = members[visit.robot].robot
    short = [one.robot for one in request.members if one.robot not in arriving and not one.only_makes_way]
    outranked = [one.robot for one, is_taken in zip(members, taken, strict=True) if is_taken and not one.only_makes_way]
    return Plan(request.space, roadmap, visits, ways_in, short, outranked, is_partial)


def _on_the_roadmap(
    request: Request, roadmap: Roadmap, usable: Bools
) -> tuple[list[Member], dict[int, list[list[float]]]]:
    """The members that have a node, and the way to it for those that had none."""
    joining, free = [member for member in request.members if member.node is None], usable.copy()
    free[request.held] = False
    access = Access(request.space, roadmap, [(one.position, one.radius) for one in joining], free)
    members, ways_in = [one for one in request.members if one.node is not None], {}
    for row, (one, node) in enumerate(zip(joining, access.assigned(), strict=True)):
        if node != NOWHERE:
            members.append(replace(one, node=node))
            ways_in[one.robot] = access.way_to(row, node)
    return members, ways_in


def _travellers(
    request: Request, roadmap: Roadmap, usable: Bools, members: list[Member], taken: Bools
) -> tuple[list[Traveller], Neighbours]:
    """A robot that cannot get to all of its stops is given none, and only makes way."""
    sizes, graphs = np.unique(roadmap.edge_fit), dict[int, tuple[sparse.csr_matrix, Neighbours]]()

    def graph_for(radius: float) -> tuple[sparse.csr_matrix, Neighbours]:
        if (size := int(np.searchsorted(sizes, radius))) not in graphs:
            mask = sparse.diags(usable.astype(np.float64))
            lengths = sparse.csr_matrix(mask @ roadmap.lengths_for(radius) @ mask)
            lengths.eliminate_zeros()
            graphs[size] = lengths, [part.tolist() for part in np.split(lengths.indices, lengths.indptr[1:-1])]
        return graphs[size]

    def hops_to(node: int, radius: float) -> Floats:
        hops: Floats = dijkstra(graph_for(radius)[0], True, node, unweighted=True)
        return hops

    stops = Access(request.space, roadmap, [(stop, one.radius) for one in members for stop in one.stops], usable)
    for row, owner in enumerate(one for one in members for _ in one.stops):
        stops.distance[row, np.isinf(hops_to(owner.node or 0, owner.radius))] = np.inf
    nodes, last = stops.nearest(), np.cumsum([len(one.stops) for one in members], dtype=np.int64) - 1
    stops.distance = stops.distance[last]
    stops.distance[taken] = np.inf
    travellers = []
    for one, end, goal in zip(members, last.tolist(), stops.assigned(), strict=True):
        own = [*nodes[end + 1 - len(one.stops) : end], goal]
        own = [] if NOWHERE in own else own
        neighbours = graph_for(one.radius)[1]
        if one.barred is not None:
            is_open = KDTree(one.barred).query(roadmap.nodes)[0] > request.space.spacing / 2
            is_open[one.node] = True
            neighbours = [
                [way for way in ways if is_open[way] or not is_open[node]] for node, ways in enumerate(neighbours)
            ]
        hops = [np.minimum(hops_to(node, one.radius), UNREACHABLE).astype(np.int64).tolist() for node in own]
        travellers.append(Traveller(one.node or 0, neighbours, own, hops, one.priority, one.waited))
    return travellers, graph_for(min((one.radius for one in members), default=0.0))[1]


def _taken_goals(request: Request, members: list[Member]) -> Bools:
    """Goals that do not count for now, or which overlap that of a member who comes first."""
    radii = np.array([one.radius for one in members])
    taken = np.array([one.only_makes_way for one in members], dtype=np.bool_)
    if len(members) > 1 and not request.goals_keep_changing:
        rank = [
            (-one.priority, one.was_short, norm(one.stops[-1] - one.position) > one.radius / 2, one.robot)
            for one in members
        ]
        goals = np.array([one.stops[-1] for one in members]) * request.space.stretch
        for pair in KDTree(goals).query_pairs(2 * radii.max(), output_type="ndarray").tolist():
            first, second = sorted(pair, key=rank.__getitem__)
            overlap = norm(goals[first] - goals[second]) < 0.75 * (radii[first] + radii[second])
            taken[second] |= overlap and not members[first].only_makes_way
    return taken
