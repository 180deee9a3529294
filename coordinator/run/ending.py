"""When a run is over: all have arrived, its time is up, or nobody gets any further."""

from swarmcbf.agents.goals.progress import Progress
from swarmcbf.agents.goals.state import Goals
from swarmcbf.coordinator.scoring.summary import Ending
from swarmcbf.scenarios.arrays import Bools, Floats, mask_of, norm

PROGRESS = 0.1  # of the tolerance: the least gain that counts


class EndCheck:
    def __init__(self, goals: Goals, orders_may_come: bool) -> None:
        self._goals = goals
        self._swarm = swarm = goals.block.swarm
        self._orders_may_come = orders_may_come
        self._distances = Progress(swarm.size, PROGRESS * swarm.scenario.goal_tolerance)
        self._turns = Progress(swarm.size, PROGRESS * swarm.scenario.heading_tolerance)
        self._legs = goals.navigator.legs.copy()
        self._lost = mask_of((), swarm.size)
        self.last_progress = 0  # a step. The run moves it on while there is another reason to wait

    def ending(self, step: int, lost: Bools, no_plan: Bools, stop_points: Floats | None = None) -> Ending | None:
        """Lost robots are not waited for. One with a fixed input and no goal keeps the run going for its duration.

        A held or absent robot is waited for until `patience` runs out, since an order may yet send it on.
        Robots that brake after the end have `stop_points`, which must be at their goals too.
        """
        goals, scenario = self._goals, self._swarm.scenario
        self._distances.restart(goals.navigator.legs != self._legs)  # later legs were reckoned as straight lines
        self._legs = goals.navigator.legs.copy()
        self._distances.restart(goals.changed + goals.relocated)
        self._turns.restart(goals.changed)
        if (self._lost & ~lost).any():  # a robot that has rejoined needs time to show its progress
            self.last_progress = step
        self._lost = lost
        rests = goals.settled & ~(goals.navigator.cancelled & goals.halted & ~goals.orders.held)
        if stop_points is not None:
            rests = rests & (norm(stop_points - goals.navigator.goals) <= scenario.goal_tolerance)
        paused = goals.orders.held | goals.orders.absent
        excused = lost | paused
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
            self.last_progress = step
        if (step - self.last_progress) * scenario.dt < scenario.patience:
            return None
        return "arrived" if is_done else "standstill"
