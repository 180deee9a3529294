"""A robot's goal and orders travel in its claims, so that its next process goes on where this one ended."""

from swarmcbf.agents.goals.requests import listed_goal, padded_goal
from swarmcbf.agents.goals.state import Goals
from swarmcbf.protocol.claims import Task
from swarmcbf.protocol.events import Verb


class TaskKeeper:
    def __init__(self, goals: Goals) -> None:
        self._goals = goals
        self._goal: list[float] | None = None
        self._awaits_route = False  # to an inherited goal. It stands meanwhile, as if cancelled
        self._inherits_goal = self._inherits_hold = True  # until something newer is asked for

    def order(self, verb: Verb) -> None:
        self._goals.order(verb, [0])
        self._inherits_hold &= verb not in ("hold", "resume")
        self._inherits_goal &= verb != "cancel"
        self._awaits_route &= verb != "cancel"

    def inherit(self, task: Task) -> None:
        """From the last claim of the robot's former life."""
        goals = self._goals
        if self._inherits_hold and task.is_held:
            goals.order("hold", [0])
        if self._inherits_goal and not goals.seeks_routes:
            if task.goal or task.is_cancelled:
                goals.order("cancel", [0])
            else:
                goals.navigator.count_legs([task.legs])
            if task.goal and not task.is_cancelled:
                goals.send(0, padded_goal(task.goal, goals.block.swarm.model.dimensions))
                self._goal, self._awaits_route = task.goal, True
        self._inherits_goal = self._inherits_hold = False

    def task(self) -> Task:
        """Follows each update of the goals."""
        goals, navigator = self._goals, self._goals.navigator
        if goals.changed:
            self._goal = listed_goal(navigator.goals[0], navigator.headings[0])
            self._inherits_goal = False
        self._awaits_route &= goals.seeks_routes
        is_cancelled = bool(navigator.cancelled[0]) and not self._awaits_route
        return Task(self._goal, int(navigator.legs[0]), is_cancelled, bool(goals.orders.held[0]))
