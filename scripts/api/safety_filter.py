"""The swarm's controller as a filter in someone else's control loop."""

from __future__ import annotations  # or help() would spell out ArrayLike

import copy
from typing import Any

import numpy as np
from msgspec.structs import replace
from numpy.typing import ArrayLike

from swarmcbf.filtering import FilterCycle, Filtered
from swarmcbf.scenarios.arrays import Bools, Floats, any_of, as_floats, checked_array
from swarmcbf.scenarios.errors import InputError, whole_number
from swarmcbf.scenarios.files.feasibility import check_surroundings
from swarmcbf.scenarios.files.loading import build_scenario, rechecked, typed
from swarmcbf.scenarios.schema import MAX_ROBOTS, Scenario
from swarmcbf.scenarios.swarm import Swarm

MOST_IN_A_BATCH = 10_000_000  # robots


class SafetyFilter:
    """Changes desired inputs as little as it can, so that the robots never collide. Call it once every `dt` seconds.

    It remembers a warm start, and with tracking the references. It can be pickled, and a copy goes on by itself.
    Bad settings raise InputError.

    >>> shield = swarmcbf.SafetyFilter.for_robots(2, dt=0.05, envs=64)
    >>> states = np.tile([[-1, 0, 1, 0], [1, 0, -1, 0]], (64, 1, 1))  # x, y, vx, vy: head-on, in 64 worlds
    >>> inputs = shield(states, desired=np.zeros((64, 2, 2))).inputs
    >>> inputs.shape, bool(inputs[0, 0, 0] < 0)
    ((64, 2, 2), True)
    """

    def __init__(self, scenario: Scenario, envs: int | None = None) -> None:
        """Takes the robots, limits, groups, room and settings of a scenario. Its starts and goals play no part.

        With `envs`, it serves that many separate worlds, and every array has a leading axis for them.
        """
        self._set_up(Swarm(rechecked(scenario)), envs)

    def _set_up(self, swarm: Swarm, envs: int | None) -> None:
        worlds = None if envs is None else whole_number("envs", envs, 1, MOST_IN_A_BATCH // swarm.size)
        self._swarm = swarm
        if worlds:  # once glibc has freed so large a block, it stops handing each call's arrays back to the system
            np.empty(2**21)
        self._cycle = FilterCycle(swarm, worlds=worlds)
        block = self._cycle.block
        self._desired = np.zeros_like(block.limits)
        self._nobody = np.zeros(len(block), dtype=np.bool_)
        self._listed_absent = np.isin(block.robots, swarm.absent_at_first)
        self._awaited = self._listed_absent  # absent until they are first given a state
        self._due = ~self._nobody  # to start afresh in the next call

    @classmethod
    def for_robots(
        cls,
        count: int,
        *,
        dt: float,
        dimensions: int = 2,
        envs: int | None = None,
        room: Any = None,
        obstacles: Any = (),
        movers: Any = (),
        method: str = "admm",
        gain: float | None = None,
        margin: float | None = None,
        **body: Any,
    ) -> SafetyFilter:
        """A filter for equal robots. `body` takes the keys of `[defaults]`, such as `radius` and `model`.

        `room` and `obstacles` are as in a scenario: `{"min": [0, 0], "max": [5, 5]}`, and a list of such dicts.
        `movers` lists people in the same way: `[{"radius": 0.3, "max_speed": 1.4}]`.
        A higher `gain`, by default 1, makes robots brake later. `margin` is the gap to aim for, by default 0.05 m.
        """
        count, dimensions = whole_number("count", count, 1, MAX_ROBOTS), whole_number("dimensions", dimensions, 2, 3)
        starts = np.zeros((count, dimensions))
        starts[:, 0] = np.linspace(-1e6, 1e6, count)  # out of each other's way
        surroundings = typed(
            {"room": room, "obstacles": () if obstacles is None else obstacles, "generate": {"robots": 1}}
        )
        if (walls := surroundings.room) and len(walls.min) == len(walls.max) == dimensions == 3:
            starts[:, 2] = walls.max[2]  # a start below the floor would lower it
        robots = [{"start": start, "goal": start} for start in starts.tolist()]
        barrier = {key: value for key, value in (("gain", gain), ("margin", margin)) if value is not None}
        tables = {"dt": dt, "defaults": body, "robots": robots, "movers": () if movers is None else movers}
        scenario = build_scenario(tables | {"barrier": barrier, "control": {"method": method}})
        swarm = Swarm(replace(scenario, room=walls, obstacles=surroundings.obstacles))
        check_surroundings(swarm)
        made = cls.__new__(cls) if cls.__init__ is SafetyFilter.__init__ else cls(scenario)  # a subclass's must run
        made._set_up(swarm, envs)
        return made

    def __call__(
        self, states: ArrayLike, desired: ArrayLike, movers: ArrayLike | None = None, present: ArrayLike | None = None
    ) -> Filtered:
        """`states` is (robots, state) and `desired` is (robots, input), in SI units, as arrays or CPU tensors.

        A row of NaN in `states` stands for an unseen robot, whose `desired` may be NaN too. `movers` has a position
        and a velocity for each of the scenario's. `present` is a mask of the robots that exist, by default all. The
        others' rows may hold anything, and a robot that comes back starts afresh.
        Raises InputError, and changes nothing, for a wrong shape or a number that is not finite.
        """
        cycle, orders = self._cycle, self._cycle.cycle.orders
        exists = None if present is None else self._checked_presence(present)
        frame = cycle.frame(states, movers, exists)
        wanted = self._swarm.input_columns.checked("desired", desired, cycle.like, present=exists)
        wanted = wanted.reshape(self._desired.shape)
        absent = self._nobody if exists is None else ~exists.ravel()
        awaited, new = self._awaited, self._due
        if self._swarm.absent_at_first:
            awaited = awaited & (absent | np.isnan(frame.sensed[:, 0]))
            absent = absent | awaited
        if has_changed := any_of(absent != orders.absent):
            new = new | (orders.absent & ~absent)
        cycle.check_seen(frame, new, absent)
        if any_of(gaps := np.isnan(wanted)):
            wanted = self._without_gaps(wanted, gaps & np.isnan(frame.sensed[:, :1]), new)

        if has_changed:
            orders.set_absent(absent)
        if any_of(new):
            cycle.start_afresh(new, frame)
        self._desired, self._awaited, self._due = wanted, awaited, self._nobody
        return cycle.step(frame, lambda reading: cycle.decide(reading, wanted))[0]

    def _without_gaps(self, wanted: Floats, unseen: Bools, new: Bools) -> Floats:
        """An unseen robot goes on wanting what it last did."""
        last = np.where(new[:, None], 0.0, self._desired)
        kept = np.where(unseen, last, wanted).reshape(*self._cycle.shape, -1)
        return checked_array("desired", kept, kept.shape).reshape(wanted.shape)

    def _checked_presence(self, present: ArrayLike) -> Bools:
        exists = _checked_mask("present", present, self._cycle.shape, "robot")
        for group in self._swarm.groups:
            members = exists[..., group.members]
            if (members.any(axis=-1) != members.all(axis=-1)).any():
                raise InputError("present: a group needs all its members; leave out all of them, or none")
        return exists

    def reset(self, envs: ArrayLike | None = None) -> None:
        """Makes the worlds of this mask, or all, what they are in a new filter. Call it when an episode begins."""
        worlds = len(self._nobody) // self._swarm.size
        chosen = np.ones(worlds, dtype=np.bool_)
        if envs is not None:
            chosen = _checked_mask("envs", envs, (worlds,), "world")
            if worlds <= 2 and _has_integers(envs):  # [0, 1] might list the worlds
                raise InputError("envs must be a mask of True and False, and not the numbers of the worlds")
        robots = chosen.repeat(self._swarm.size)
        self._due = self._due | robots
        self._awaited = np.where(robots, self._listed_absent, self._awaited)
        self._cycle.cycle.movers.forget(chosen)

    def __copy__(self) -> SafetyFilter:
        return copy.deepcopy(self)


def _has_integers(given: ArrayLike) -> bool:
    try:
        return np.asarray(given).dtype.kind == "i"
    except RuntimeError:  # a tensor that is part of a graph, which only floats can be
        return False


def _checked_mask(name: str, given: Any, shape: tuple[int, ...], each: str) -> Bools:
    if type(given) is np.ndarray and given.dtype == np.bool_ and given.shape == shape:
        return given
    try:
        values = as_floats(given)
    except (TypeError, ValueError, RuntimeError):
        values = np.empty(0)
    fits = values.shape in (shape, (*shape, 1)) or (shape == (1,) and values.ndim == 0)
    if not (fits and np.isin(values, (0, 1)).all()):
        raise InputError(f"{name} must be a mask of the shape {shape}, with True or False for each {each}")
    return np.asarray(values.reshape(shape) == 1)
