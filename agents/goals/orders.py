"""The orders that robots take besides goals, and which robots are on the floor."""

import reprlib
from collections.abc import Iterable
from numbers import Integral
from typing import Any, get_args

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.goals.sources import IntentSource
from swarmcbf.protocol.events import Verb
from swarmcbf.scenarios.arrays import Bools, Floats, mask_of
from swarmcbf.scenarios.errors import InputError, shortened, suggest
from swarmcbf.scenarios.models.base import can_brake

VERBS: tuple[Verb, ...] = get_args(Verb)


class Orders:
    def __init__(self, block: Block, source: IntentSource) -> None:
        self._block = block
        self._source = source
        self.held = np.zeros(len(block), dtype=np.bool_)
        self.absent = np.isin(block.robots, block.swarm.absent_at_first)
        self.expected = np.zeros(len(block), dtype=np.bool_)  # added, and absent until it is seen
        self.absentees = tuple(np.flatnonzero(self.absent).tolist())  # their places, which every step asks for

    def places_of(self, robots: Any) -> list[int]:
        """From a user's ids."""
        if isinstance(robots, str | Integral):
            robots = [robots]
        if not isinstance(robots, Iterable):
            raise InputError(f"give the robots as a list of ids, not as {reprlib.repr(robots)}")
        ids = self._block.swarm.ids
        known = {ids[robot]: place for place, robot in enumerate(self._block.robots.tolist())}
        names = list(dict.fromkeys(map(str, robots)))
        for name in names:
            if name not in known:
                raise InputError(f"there is no robot {shortened(name)!r}; {suggest(name, known)}")
        return [known[name] for name in names]

    def checked(self, verb: Any, robots: Any) -> list[int]:
        """The places that the order applies to. None stands for all the robots that have a use for it."""
        if not isinstance(verb, str) or verb not in VERBS:
            raise InputError(f"there is no order {reprlib.repr(verb)}; {suggest(verb, VERBS)}")
        if verb == "cancel" and self._source.objection_to_cancel:
            raise InputError(f"cannot cancel: {self._source.objection_to_cancel}")
        if robots is not None:
            places = self.places_of(robots)
        else:
            on_floor = ~self.absent | self.expected
            has_use = {"add": ~on_floor, "remove": on_floor, "cancel": self._block.swarm.has_goal[self._block.robots]}
            places = np.flatnonzero(has_use.get(verb, np.ones_like(on_floor))).tolist()
        if verb in ("hold", "resume"):
            places = self._with_their_groups(places)
        for place in places:
            if objection := self._objection(verb, place):
                name = self._block.swarm.ids[self._block.robots[place]]
                raise InputError(f"cannot {verb} robot {name}: {objection}")
        return places

    def _with_their_groups(self, places: list[int]) -> list[int]:
        """A group's barrier counts on all its members, so it would break if only some went on."""
        robots, count = set(self._block.robots[places].tolist()), 0
        while count < len(robots):
            count = len(robots)
            groups = (set(group.members.tolist()) for group in self._block.swarm.groups)
            robots = robots.union(*(members for members in groups if members & robots))
        return list(np.flatnonzero(np.isin(self._block.robots, list(robots))).tolist())

    def _objection(self, verb: str, place: int) -> str:
        swarm, robot = self._block.swarm, self._block.robots[place]
        is_on_floor = not self.absent[place] or self.expected[place]
        if verb in ("hold", "cancel") and not can_brake(swarm.model):
            return "its model has no braking law"
        if verb == "cancel" and not np.isnan(swarm.fixed_inputs[robot, 0]):
            return "it has a fixed desired input; hold it instead"
        if verb == "add" and is_on_floor:
            return "it is on the floor already. If it has been moved, give the order remove first"
        if verb == "remove" and not is_on_floor:
            return "it is not on the floor"
        if verb == "remove" and any(robot in group.members for group in swarm.groups):
            return "it is in a group, which needs all its members"
        return ""

    def carry_out(self, verb: Verb, places: list[int]) -> None:
        if verb in ("hold", "resume"):
            self.held[places] = verb == "hold"
        elif verb in ("remove", "add"):
            self.set_absent(self.absent | mask_of(places, len(self._block)))
            self.expected[places] = verb == "add"

    def take_in(self, sensed: Floats) -> Bools:
        """Returns the added robots that this frame shows for the first time. They are now on the floor."""
        seen: Bools = self.expected & ~np.isnan(sensed[:, 0])
        if np.count_nonzero(seen):
            self.expected &= ~seen
            self.set_absent(self.absent & ~seen)
        return seen

    def set_absent(self, absent: Bools) -> None:
        self.absent[:] = absent
        self.absentees = tuple(np.flatnonzero(self.absent).tolist())
