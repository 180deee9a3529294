"""What a user is told while a run goes on."""

from dataclasses import replace

import numpy as np

from swarmcbf.coordinator.scoring import verdict
from swarmcbf.coordinator.scoring.control_step import ControlStep, FirstComplaints
from swarmcbf.coordinator.scoring.observers import Observer
from swarmcbf.scenarios.arrays import Floats, norm
from swarmcbf.scenarios.errors import Notify
from swarmcbf.scenarios.files.advisories import standstill_gaps, start_warnings
from swarmcbf.scenarios.movers import SHORT_GAP, Movers
from swarmcbf.scenarios.swarm import Swarm

MOST_NOTICES = 5  # for each robot
LATENESS_OVER, BETWEEN_LATENESS_NOTICES = 2.0, 60.0  # s
HELD_WITHIN, LONG_HOLD = 3.0, 5.0  # steps of a mover's max_speed, at two of which a robot stands; s


class StartCheck(Observer):
    """Checks the guard's assumption on the start that a user's plant really has."""

    def __init__(self, swarm: Swarm, warn: Notify) -> None:
        self._swarm, self._warn = swarm, warn

    def add(self, control_step: ControlStep) -> None:
        reading = control_step.reading
        for message in start_warnings(self._swarm, reading.states) if reading.step == 0 else ():
            self._warn(message)


class MoverNotices(Observer):
    """Says why robots slow down or stand: for a mover that nobody can see, or for one that stays too near."""

    def __init__(self, swarm: Swarm, warn: Notify) -> None:
        self._swarm, self._warn, self._named = swarm, warn, set[int]()
        self._held_for = np.zeros((swarm.size, len(swarm.scenario.movers)))  # s; −∞ once it has been told

    def add(self, control_step: ControlStep) -> None:
        if (movers := self._swarm.movers) and (sightings := control_step.observation.movers) is not None:
            for mover in set(np.flatnonzero(sightings[:, -1] > movers.max_speed * SHORT_GAP).tolist()) - self._named:
                self._named.add(mover)
                self._warn(f"{movers.ids[mover]} is not seen, so robots keep clear of wherever it may be by now")
            self._name_the_held(control_step, movers, sightings)

    def _name_the_held(self, control_step: ControlStep, movers: Movers, sightings: Floats) -> None:
        swarm, dt, states = self._swarm, self._swarm.scenario.dt, control_step.observation.states
        pairs = movers.paired_with(swarm.bodies, sightings)
        room = norm((pairs.position - swarm.model.position(states)[pairs.owner]) * pairs.stretch) - pairs.radii
        is_held = (room < HELD_WITHIN * dt * pairs.max_speed).reshape(swarm.size, -1) & (sightings[:, -1] == 0)
        is_held &= (swarm.has_goal & ~self._goals.settled & ~self._goals.halted)[:, None]
        self._held_for = np.where(is_held, self._held_for + dt, np.minimum(self._held_for, 0))
        for robot, mover in np.argwhere(self._held_for > LONG_HOLD).tolist():
            self._held_for[robot, mover], gap = -np.inf, standstill_gaps(swarm)[robot, mover]
            self._warn(
                f"t = {control_step.reading.step * dt:.2f} s: robot {swarm.ids[robot]} is held up by "
                f"{movers.ids[mover]}. A robot stands still within {gap:.2g} m of this mover, and only crawls "
                "just beyond. That distance grows with dt, [errors] and the mover's max_speed"
            )


class FailureNotices(Observer):
    """Tells of a collision at once, since a long run's verdict may be hours away. Strays have notices of their own."""

    def __init__(self, swarm: Swarm, warn: Notify) -> None:
        self._dt, self._warn, self._told = swarm.scenario.dt, warn, [""]

    def add(self, control_step: ControlStep) -> None:
        if control_step.failures and len(self._told) <= MOST_NOTICES:
            words = verdict.so_far(replace(control_step.failures, strayed=0))
            if words != self._told[-1]:
                self._told.append(words)
                self._warn(f"t = {control_step.reading.step * self._dt:.2f} s: {words}")


class LateInputNotices(Observer):
    """Tells when many inputs are late. A lost robot has notices of its own."""

    def __init__(self, swarm: Swarm, warn: Notify) -> None:
        self._swarm = swarm
        self._warn = warn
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


class StrayNotices(Observer):
    """Names a robot in the step in which it strays, and when it resumes."""

    def __init__(self, swarm: Swarm, warn: Notify, notify: Notify) -> None:
        self._swarm, self._warn, self._notify = swarm, warn, notify
        self._strayed, self._count = np.zeros(swarm.size, dtype=np.bool_), np.zeros(swarm.size, dtype=np.int64)

    def add(self, control_step: ControlStep) -> None:
        swarm, observation = self._swarm, control_step.observation
        changed, self._strayed = np.flatnonzero(observation.strayed != self._strayed), observation.strayed
        self._count[changed] += observation.strayed[changed]
        for robot in changed[(self._count[changed] <= MOST_NOTICES) & observation.present[changed]]:
            who = f"t = {control_step.reading.step * swarm.scenario.dt:.2f} s: robot {swarm.ids[robot]}"
            if not observation.strayed[robot]:
                self._notify(f"{who} resumes")
            elif observation.expected is None or observation.unseen[robot] or observation.wild[robot]:
                self._warn(f"{who} has strayed: it is not seen. It brakes, and the others keep clear")
            elif swarm.localisation_error:
                self._warn(
                    f"{who} has strayed: it is farther from its reference than the "
                    f"{swarm.tracking_bounds[robot] - swarm.localisation_error:.3g} m that errors.localisation leaves "
                    "of its bound, or its localiser has jumped too far. It brakes, and the others keep clear"
                )
            else:
                error = norm(swarm.model.position(observation.sensed[robot]) - observation.expected[robot])
                self._warn(
                    f"{who} has strayed: it is {error:.3g} m from its reference, where "
                    f"{swarm.tracking_bounds[robot]:g} m is allowed. It brakes, and the others keep clear"
                )


class MethodNotices(Observer):
    """Names the first robots whose method fails."""

    def __init__(self, swarm: Swarm, warn: Notify) -> None:
        self._complaints = FirstComplaints(swarm)
        self._warn = warn

    def add(self, control_step: ControlStep) -> None:
        for complaint in self._complaints.add(control_step):
            self._warn(complaint)


def robot_notices(swarm: Swarm, warn: Notify, notify: Notify) -> list[Observer]:
    return [StrayNotices(swarm, warn, notify), MoverNotices(swarm, warn), MethodNotices(swarm, warn)]
