"""Checks a scenario's groups, and spells out their links."""

from itertools import combinations

from msgspec.structs import replace

from swarmcbf.scenarios.errors import InputError, name_some
from swarmcbf.scenarios.files.consistency import check_known
from swarmcbf.scenarios.schema import Group

MOST_MEMBER_PAIRS = 2_000_000  # every member evaluates its group's barrier on every member's state
SPELLED_OUT_UP_TO = 250  # members; the links of a larger group would swell the scenario, so only `Swarm` lists them


def connected_groups(groups: tuple[Group, ...], ids: set[str]) -> tuple[Group, ...]:
    if (pairs := sum(len(group.members) ** 2 for group in groups)) > MOST_MEMBER_PAIRS:
        raise InputError(
            f"groups: the squares of their sizes add up to {pairs:,}, past the limit of {MOST_MEMBER_PAIRS:,}; "
            "use smaller groups"
        )
    return tuple(_connected(f"groups[{number}]", group, ids) for number, group in enumerate(groups))


def _connected(key: str, group: Group, ids: set[str]) -> Group:
    """The group with its links and its number of relay hops filled in."""
    check_known(f"{key}.members", group.members, ids)
    if len(set(group.members)) < max(len(group.members), 2):
        raise InputError(f"{key}.members: list two or more robots, each once")
    if group.links is None:
        links = tuple(combinations(group.members, 2)) if len(group.members) <= SPELLED_OUT_UP_TO else None
        return replace(group, links=links, hops=group.hops or 1)
    import networkx as nx  # it is slow to load

    graph: nx.Graph[str] = nx.empty_graph(group.members)
    for one, other in group.links:
        if one == other or one not in graph or other not in graph:
            raise InputError(f"{key}.links: [{one!r}, {other!r}] must join two different members of the group")
        graph.add_edge(one, other)
    if not nx.is_connected(graph):
        parts = " | ".join(name_some(sorted(part)) for part in nx.connected_components(graph))
        raise InputError(f"{key}.links: the sub-network is disconnected ({parts}); add links that join the parts")
    diameter = nx.diameter(graph)
    if group.hops is not None and group.hops < diameter:
        raise InputError(f"{key}.hops: states need {diameter} hops to cross the sub-network; remove the key")
    return replace(group, links=tuple(graph.edges), hops=group.hops or diameter)
