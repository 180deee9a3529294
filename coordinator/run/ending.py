"""When a run is over, coordinated or on board: all have arrived, its time is up, or nobody gets any further."""

from collections.abc import Callable
from dataclasses import dataclass

from swarmcbf.agents.goals.progress import Progress
from swarmcbf.agents.goals.state import Goals
from swarmcbf.coordinator.engines.base import RunOptions
from swarmcbf.protocol.endings import Ending
from swarmcbf.scenarios.arrays import Bools, mask_of

PROGRESS = 0.1  # of the tolerance: the least gain that counts


@dataclass(frozen=True)
class Outlook:
    """What a run knows in one step, besides the robots' goals."""

    lost: Bools
    no_plan: Bools
    overshoots: Bools  # braking would carry them off their goals
    last_busy: int  # the last step in which something went on that counts as progress, such as a plan
    has_more_to_come: bool  # a mover is on its way, or an order is, so only its duration ends the run
    may_return: Callable[[list[int]], bool]  # whether any of these lost robots may. The answer can take a while


class EndCheck:
    def __init__(self, goals: Goals, options: RunOptions, orders_may_come: bool) -> None:
        self._goals = goals
        self._swarm = swarm = goals.block.swarm
        self._options = options
        self._orders_may_come = orders_may_come
        self._distances = Progress(swarm.size, PROGRESS * swarm.scenario.goal_tolerance)
        self._turns = Progress(swarm.size, PROGRESS * swarm.scenario.heading_tolerance)
        self._legs = goals.navigator.legs.copy()
        self._lost = mask_of((), swarm.size)
        self._last_progress = 0  # a step

    def ending(self, step: int, outlook: Outlook) -> Ending | None:
        """It is "aborted" if every robot on the floor has been lost."""
        goals, options = self._goals, self._options
        self._note_changes(step, outlook)
        ending = self._ending_by_goals(step, outlook)
        if ending is None or options.forever or (options.console and goals.orders.held.any()):
            return None
        has_time = step < self._swarm.step_limit
        if (has_time and outlook.has_more_to_come) or (ending == "arrived" and goals.seeks_routes):
            return None
        if awaited := (outlook.lost & ~goals.arrived).nonzero()[0].tolist():
            if has_time and outlook.may_return(awaited):
                return None
            if (outlook.lost | goals.orders.absent).all():
                return "aborted"
        return ending

    def _note_changes(self, step: int, outlook: Outlook) -> None:
        goals = self._goals
        self._distances.restart(goals.navigator.legs != self._legs)  # later legs were reckoned as straight lines
        self._legs = goals.navigator.legs.copy()
        self._distances.restart(goals.changed + goals.relocated)
        self._turns.restart(goals.changed)
        self._last_progress = max(self._last_progress, outlook.last_busy)
        if (self._lost & ~outlook.lost).any():  # a robot that has rejoined needs time to show its progress
            self._last_progress = step
        self._lost = outlook.lost

    def _ending_by_goals(self, step: int, outlook: Outlook) -> Ending | None:
        """Lost robots are not waited for. One with a fixed input and no goal keeps the run going for its duration.

        A held or absent robot is waited for until `patience` runs out, since an order may yet send it on.
        """
        goals, scenario, no_plan = self._goals, self._swarm.scenario, outlook.no_plan
        brakes_after_a_cancel = goals.navigator.cancelled & goals.halted & ~goals.orders.held
        rests = goals.settled & ~brakes_after_a_cancel & ~outlook.overshoots
        paused = goals.orders.held | goals.orders.absent
        excused = outlook.lost | paused
        is_done = ((rests & ~goals.refused) | excused).all()
        is_awaited = self._orders_may_come and (paused & ~goals.settled).any()
        if is_done and not is_awaited:
            return "arrived"
        if step >= self._swarm.step_limit:
            return "arrived" if is_done else "duration"
        if (rests | excused | no_plan).all() and not is_awaited and not (no_plan.any() and paused.any()):
            return "standstill"
        gains = self._distances.gains(goals.remaining) | self._turns.gains(goals.turn_left)
        if gains.any() or not (self._swarm.has_goal | excused).all():
            self._last_progress = step
        if (step - self._last_progress) * scenario.dt < scenario.patience:
            return None
        return "arrived" if is_done else "standstill"
