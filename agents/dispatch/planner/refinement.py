"""Plans vary widely with the seed, so the best so far is searched again from points along it."""

import random
from collections.abc import Sequence

import numpy as np

from swarmcbf.agents.dispatch.planner.lacam import Search, search
from swarmcbf.agents.dispatch.planner.problem import Neighbours, Traveller
from swarmcbf.agents.dispatch.planner.visits import Visit, finishing_times, visits_of

# In moves of single robots: for one search, and for all those that look for a quicker plan.
SEARCH_BUDGET, REFINING_BUDGET = 400_000, 250_000
LEAST_STEPS, MOST_STEPS, MOST_SEARCHES = 1500, 20_000, 100
FRESH = 0.25  # of the budget, for searches from the very start


def best_search(
    travellers: Sequence[Traveller], neighbours: Neighbours, seed: int, horizon: int | None
) -> tuple[Search, list[Visit]]:
    robots, generator = max(len(travellers), 1), random.Random(seed)
    weights = 1 + robots * np.unique([one.priority for one in travellers], return_inverse=True)[1]
    whole_budget = min(max(SEARCH_BUDGET // robots, LEAST_STEPS), MOST_STEPS)

    def rated(found: Search) -> tuple[tuple[int, float], Search, list[Visit]]:
        visits = visits_of(travellers, found.configurations, counts_goal=horizon is not None)
        times = finishing_times(visits, len(travellers))
        return (len(found.unfinished), max(times, default=0.0) + float(np.dot(weights, times)) / robots), found, visits

    cost, best, visits = rated(search(travellers, neighbours, generator.getrandbits(32), whole_budget, horizon))
    if horizon is not None or best.exhausted:
        return best, visits
    spent = 0.0
    for attempt in range(MOST_SEARCHES):
        share = max(spent / REFINING_BUDGET, attempt / MOST_SEARCHES)
        if share >= 1 or len(best.configurations) + len(best.unfinished) <= 2:
            break
        kept = 0 if share < FRESH else int(len(best.configurations) * generator.uniform(0, share))
        budget = whole_budget // 2 if best.unfinished else 3 * (len(best.configurations) - kept) // 2
        found = search(travellers, neighbours, generator.getrandbits(32), budget, None, best.configurations[:kept])
        spent += (found.steps + kept / 2) * robots
        if len(found.unfinished) <= cost[0] and (other := rated(found))[0] < cost:
            cost, best, visits = other
    return best, visits
