"""One step for all robots, by priority inheritance with backtracking, and the swap rule (Okumura, arXiv 2305.03632)."""

import random
from collections.abc import Iterable, Sequence

from swarmcbf.agents.dispatch.planner.problem import Configuration, Neighbours, Traveller

UNDECIDED = -1
SMALLEST_RING = 5  # robots that can change places in a circle without running into each other
LONGEST_PUSH = 300  # robots in a row, which bounds the recursion


class Pibt:
    def __init__(self, travellers: Sequence[Traveller], neighbours: Neighbours, generator: random.Random) -> None:
        """`neighbours` has every edge that any robot fits."""
        self._travellers, self._all_neighbours, self._random = travellers, neighbours, generator.random
        self._has_waypoints = any(len(one.stops) > 1 for one in travellers)
        self._anywhere = [0] * len(neighbours)

    def step(
        self, now: Configuration, legs: Sequence[int], order: Iterable[int], fixed: Iterable[tuple[int, int]]
    ) -> Configuration | None:
        """The next configuration in which the `fixed` robots take their given nodes, if one is found."""
        self._now, self._next = now, [UNDECIDED] * len(now)
        self._occupant, self._claimant = {node: robot for robot, node in enumerate(now)}, dict[int, int]()
        self._hops = [
            one.hops[leg] if one.stops else self._anywhere for one, leg in zip(self._travellers, legs, strict=True)
        ]
        self._reserved: dict[int, float] = {}  # waypoints, for the highest priority that is headed there
        if self._has_waypoints:
            for one, leg in zip(self._travellers, legs, strict=True):
                if leg < len(one.stops) - 1:
                    self._reserved[one.stops[leg]] = max(one.priority, self._reserved.get(one.stops[leg], one.priority))
        for robot, node in fixed:
            if node in self._claimant or self._closes_small_ring(robot, node):
                return None
            self._next[robot], self._claimant[node] = node, robot
        for robot in order:
            if self._next[robot] == UNDECIDED and not self._move(robot, 0):
                return None
        return tuple(self._next) if len(set(self._next)) == len(now) else None

    def _move(self, robot: int, depth: int) -> bool:
        """Claims the best node that can be had, pushing its occupant on. False if the robot has to stay."""
        here, hops, occupant, draw = self._now[robot], self._hops[robot], self._occupant, self._random
        partner = None
        if hops[here] == 0 and here not in self._claimant:
            choices = [here]
        else:
            nodes = [*self._travellers[robot].neighbours[here], here]
            if self._reserved:
                rank = self._travellers[robot].priority
                nodes = [node for node in nodes if hops[node] or self._reserved.get(node, rank) <= rank]
            choices = sorted(nodes, key=lambda node: hops[node] + 0.4 * (node in occupant) + 0.55 * draw())
            if (partner := self._must_swap_with(robot, choices[0])) is not None:
                choices.reverse()
        for node in choices:
            if node in self._claimant or self._closes_small_ring(robot, node):
                continue
            self._next[robot], self._claimant[node] = node, robot
            other = occupant.get(node, robot)
            if other != robot and self._next[other] == UNDECIDED:
                if depth >= LONGEST_PUSH:
                    self._next[other], self._claimant[node] = node, other
                    continue
                if not self._move(other, depth + 1):
                    continue
            if partner is not None and node == choices[0]:
                self._pull(partner, here)
            return True
        self._next[robot], self._claimant[here] = here, robot
        return False

    def _pull(self, robot: int, node: int) -> None:
        can_go = self._next[robot] == UNDECIDED and node in self._travellers[robot].neighbours[self._now[robot]]
        if can_go and node not in self._claimant and not self._closes_small_ring(robot, node):
            self._next[robot], self._claimant[node] = node, robot

    def _closes_small_ring(self, robot: int, node: int) -> bool:
        """A ring of two is a swap through each other."""
        here = self._now[robot]
        for _ in range(SMALLEST_RING - 2 if node != here else 0):
            other = self._occupant.get(node)
            if other is None or (node := self._next[other]) == UNDECIDED:
                return False
            if node == here:
                return True
        return False

    def _must_swap_with(self, robot: int, best: int) -> int | None:
        """The robot that this one must lead back to a junction, because they cannot pass in the lane ahead."""
        here = self._now[robot]
        if best == here:
            return None
        ahead = self._occupant.get(best)
        if ahead is not None and self._next[ahead] == UNDECIDED and self._pushing_fails(robot, ahead, here, best):
            return ahead if self._has_junction(best, here) else None
        for node in self._all_neighbours[here]:
            behind = self._occupant.get(node)
            if behind is not None and node != best and self._pushing_fails(behind, robot, here, best):
                return behind if self._has_junction(best, here) else None
        return None

    def _ways_on(self, behind: int, node: int) -> list[int]:
        """A dead end whose robot is home is no way."""
        neighbours, occupant = self._all_neighbours, self._occupant
        return [
            way
            for way in neighbours[node]
            if way != behind
            and not (len(neighbours[way]) == 1 and way in occupant and self._hops[occupant[way]][way] == 0)
        ]

    def _pushing_fails(self, pusher: int, pushed: int, behind: int, node: int) -> bool:
        """Whether the pushed robot would come to no junction, and then want to go back."""
        own, theirs = self._hops[pusher], self._hops[pushed]
        while own[node] < own[behind]:
            ways = self._ways_on(behind, node)
            if len(ways) > 1:
                return False
            if not ways:
                break
            behind, node = node, ways[0]
        return theirs[behind] < theirs[node] and (own[behind] == 0 or own[node] < own[behind])

    def _has_junction(self, behind: int, node: int) -> bool:
        first = behind
        while node != first and len(ways := self._ways_on(behind, node)) == 1:
            behind, node = node, ways[0]
        return node != first and len(ways) > 1
