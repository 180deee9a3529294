"""What a user is told while a run goes on."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from swarmcbf.agents.goals.status import CHANGED_NOTICE_AFTER
from swarmcbf.agents.tracking.base import Observation
from swarmcbf.coordinator.scoring import verdict
from swarmcbf.coordinator.scoring.control_step import ControlStep, FirstComplaints
from swarmcbf.coordinator.scoring.observers import Observer
from swarmcbf.scenarios.arrays import Bools, Floats, norm
from swarmcbf.scenarios.bodies import tallness
from swarmcbf.scenarios.errors import Notify, ignore, name_some
from swarmcbf.scenarios.files.advisories import standstill_gaps, start_warnings
from swarmcbf.scenarios.geometry.vectors import stretches_for
from swarmcbf.scenarios.movers import SHORT_GAP, Movers
from swarmcbf.scenarios.swarm import Swarm

MOST_NOTICES = 5  # for each robot
LATENESS_OVER, BETWEEN_LATENESS_NOTICES = 2.0, 60.0  # s
HELD_WITHIN, LONG_HOLD = 3.0, 5.0  # steps of a mover's max_speed, at two of which a robot stands; s
STARTING = 3.0  # leases, within which robots on board need no excuse for having none
LOST = "It is lost: the coordinator does not hear it. The others keep out of its last claim."


class Notices(Observer):
    def __init__(self, swarm: Swarm, warn: Notify, notify: Notify = ignore) -> None:
        self._swarm = swarm
        self._warn = warn
        self._notify = notify

    def _time_of(self, control_step: ControlStep) -> float:
        return control_step.reading.step * self._swarm.scenario.dt


class Troubles:
    """Picks the robots to tell of, as they get into trouble and out of it. Only the first few times are told."""

    def __init__(self) -> None:
        self.told: dict[int, str] = {}  # of each robot that is in trouble
        self._told_at: dict[int, float] = {}
        self._counts: Counter[int] = Counter()

    def changed(self, time: float, troubles: dict[int, str], present: Bools, urgent: Collection[int] = ()) -> list[int]:
        """A trouble that only changes its words waits its turn, unless it is urgent. A removal is no recovery."""
        changed = []
        for robot in sorted(troubles.keys() | self.told.keys()):
            if robot not in troubles:
                del self.told[robot]
            elif troubles[robot] == self.told.get(robot):
                continue
            elif robot not in self.told or robot in urgent:
                self._counts[robot] += 1
            elif time - self._told_at[robot] < CHANGED_NOTICE_AFTER:
                continue
            changed.append(robot)
        self.told |= {robot: troubles[robot] for robot in changed if robot in troubles}
        self._told_at |= dict.fromkeys(changed, time)
        return [robot for robot in changed if present[robot] and self._counts[robot] <= MOST_NOTICES]


class StartCheck(Notices):
    """Checks the guard's assumption on the start that a user's plant really has."""

    def add(self, control_step: ControlStep) -> None:
        if control_step.reading.step == 0:
            for message in start_warnings(self._swarm, control_step.reading.states):
                self._warn(message)


class MoverNotices(Notices):
    """Says why robots slow down or stand: for a mover that nobody can see, or for one that stays too near."""

    def __init__(self, swarm: Swarm, warn: Notify) -> None:
        super().__init__(swarm, warn)
        self._named: set[int] = set()  # as unseen
        self._held_for = np.zeros((swarm.size, len(swarm.scenario.movers)))  # s; −∞ once it has been told

    def add(self, control_step: ControlStep) -> None:
        if (movers := self._swarm.movers) and (sightings := control_step.observation.movers) is not None:
            for mover in set(np.flatnonzero(sightings[:, -1] > movers.max_speed * SHORT_GAP).tolist()) - self._named:
                self._named.add(mover)
                self._warn(f"{movers.ids[mover]} is not seen, so robots keep clear of wherever it may be by now")
            self._name_the_held(control_step, movers, sightings)

    def _name_the_held(self, control_step: ControlStep, movers: Movers, sightings: Floats) -> None:
        swarm, dt, states = self._swarm, self._swarm.scenario.dt, control_step.observation.states
        positions, radii = swarm.model.position(states), swarm.bodies.radius[:, None] + movers.radius
        stretch = stretches_for(radii, tallness(swarm.bodies)[:, None] + movers.radius, axes := positions.shape[1])
        gaps = norm((sightings[:, :axes] - positions[:, None]) * stretch * movers.counted_axes) - radii
        is_held = (gaps < HELD_WITHIN * dt * movers.max_speed) & (sightings[:, -1] == 0)
        is_held &= (swarm.has_goal & ~self._goals.settled & ~self._goals.halted)[:, None]
        self._held_for = np.where(is_held, self._held_for + dt, np.minimum(self._held_for, 0))
        for robot, mover in np.argwhere(self._held_for > LONG_HOLD).tolist():
            self._held_for[robot, mover], gap = -np.inf, standstill_gaps(swarm)[robot, mover]
            self._warn(
                f"t = {self._time_of(control_step):.2f} s: robot {swarm.ids[robot]} is held up by "
                f"{movers.ids[mover]}. A robot stands still within {gap:.2g} m of this mover, and only crawls "
                "just beyond. That distance grows with dt, [errors] and the mover's max_speed"
            )


class FailureNotices(Notices):
    """Tells of a collision at once, since a long run's verdict may be hours away. Strays have notices of their own."""

    def __init__(self, swarm: Swarm, warn: Notify) -> None:
        super().__init__(swarm, warn)
        self._told: list[str] = []

    def add(self, control_step: ControlStep) -> None:
        if control_step.failures and len(self._told) < MOST_NOTICES:
            words = verdict.so_far(replace(control_step.failures, strayed=0))
            if words and words not in self._told:
                self._told.append(words)
                self._warn(f"t = {self._time_of(control_step):.2f} s: {words}")


class LateInputNotices(Notices):
    """Tells when many inputs are late. A lost robot has notices of its own."""

    def __init__(self, swarm: Swarm, warn: Notify) -> None:
        super().__init__(swarm, warn)
        self._period = max(round(LATENESS_OVER / swarm.scenario.dt), 20)  # steps
        self._late = 0
        self._next_notice = 0  # a step

    def add(self, control_step: ControlStep) -> None:
        steps = control_step.reading.step + 1
        self._late += int(np.count_nonzero(control_step.missed & ~control_step.responses.lost))
        if steps % self._period:
            return
        share, self._late = self._late / (self._period * self._swarm.size), 0
        if share >= verdict.NOTABLE_SHARE_LATE and steps >= self._next_notice:
            dt = self._swarm.scenario.dt
            self._next_notice = steps + round(BETWEEN_LATENESS_NOTICES / dt)
            self._warn(
                f"t = {steps * dt:.2f} s: {share:.0%} of the latest inputs were late or missing, so those robots "
                "braked instead. Raise dt, or take load off the machines and the network"
            )


class StrayNotices(Notices):
    """Names a robot in the step in which it strays, and when it resumes."""

    def __init__(self, swarm: Swarm, warn: Notify, notify: Notify) -> None:
        super().__init__(swarm, warn, notify)
        self._troubles = Troubles()

    def add(self, control_step: ControlStep) -> None:
        time, observation = self._time_of(control_step), control_step.observation
        strays = dict.fromkeys(np.flatnonzero(observation.strayed).tolist(), "strayed")
        for robot in self._troubles.changed(time, strays, observation.present):
            who = f"t = {time:.2f} s: robot {self._swarm.ids[robot]}"
            if robot in strays:
                self._warn(f"{who} has strayed: {self._why(robot, observation)}. It brakes, and the others keep clear")
            else:
                self._notify(f"{who} resumes")

    def _why(self, robot: int, observation: Observation) -> str:
        swarm, bound = self._swarm, self._swarm.tracking_bounds[robot]
        if observation.expected is None or observation.unseen[robot] or observation.wild[robot]:
            return "it is not seen"
        if swarm.localisation_error:
            return (
                f"it is farther from its reference than the {bound - swarm.localisation_error:.3g} m that "
                "errors.localisation leaves of its bound, or its localiser has jumped too far"
            )
        error = norm(swarm.model.position(observation.sensed[robot]) - observation.expected[robot])
        return f"it is {error:.3g} m from its reference, where {bound:g} m is allowed"


class OnboardNotices(Notices):
    """Names the robots on board that are lost or have no lease, and says when they may move again."""

    def __init__(self, swarm: Swarm, warn: Notify, notify: Notify) -> None:
        super().__init__(swarm, warn, notify)
        assert swarm.scenario.onboard
        self._lease = swarm.scenario.onboard.lease
        self._troubles = Troubles()

    def add(self, control_step: ControlStep) -> None:
        time, troubles = self._time_of(control_step), self._troubles_in(control_step)
        lost = np.flatnonzero(control_step.responses.lost).tolist()
        names: dict[str, list[str]] = {}  # of the robots that have the same trouble
        for robot in self._troubles.changed(time, troubles, control_step.observation.present, urgent=lost):
            names.setdefault(troubles.get(robot, ""), []).append(self._swarm.ids[robot])
        for trouble, robots in names.items():
            who = f"t = {time:.2f} s: robot {name_some(robots)}"
            if trouble:
                self._warn(f"{who}: {trouble}")
            else:
                self._notify(f"{who}: It is heard again, and may move.")

    def _troubles_in(self, control_step: ControlStep) -> dict[int, str]:
        has_started = self._time_of(control_step) >= STARTING * self._lease
        troubles = dict(control_step.without_lease) if has_started else {}
        for robot in np.flatnonzero(control_step.responses.lost).tolist():
            age = control_step.telemetry_ages[robot]
            if age is None and has_started:
                troubles[robot] = "It has not been heard yet."
            elif age is not None and (age > self._lease or robot in self._troubles.told):
                troubles[robot] = LOST
        return {robot: trouble for robot, trouble in troubles.items() if control_step.observation.present[robot]}


class MethodNotices(Notices):
    """Names the first robots whose method fails."""

    def __init__(self, swarm: Swarm, warn: Notify) -> None:
        super().__init__(swarm, warn)
        self._complaints = FirstComplaints(swarm)

    def add(self, control_step: ControlStep) -> None:
        for complaint in self._complaints.add(control_step):
            self._warn(complaint)


def robot_notices(swarm: Swarm, warn: Notify, notify: Notify) -> list[Observer]:
    return [StrayNotices(swarm, warn, notify), MoverNotices(swarm, warn), MethodNotices(swarm, warn)]
