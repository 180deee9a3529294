"""Seeded schedules of faults for robots on board, in the product's simulation, judged by independent geometry."""

import itertools
from dataclasses import dataclass

import numpy as np

from support.paths import path_of, size_of, spheroid_gap
from support.ramming import MODELS
from swarmcbf.agents.onboard.membership import Membership
from swarmcbf.coordinator.engines.base import RunOptions
from swarmcbf.coordinator.onboard.simulation import Simulation
from swarmcbf.scenarios.files.loading import build_scenario
from swarmcbf.scenarios.files.onboard import for_onboard
from swarmcbf.scenarios.swarm import Swarm

FLEETS = [([model], axes) for model, axes in MODELS] + [([model for model, axes in MODELS if axes == 2], 2)]
NO_BARRIER = {"barrier": {"kind": "none"}, "control": {"method": "split", "dispatch": False}}
FAULTY_STEPS = 64
NEAR = 0.01  # m


def membership_of(tables):
    return Membership(Swarm(for_onboard(build_scenario(tables))))


@dataclass
class Outcome:
    least_gap: float
    came_near: bool  # within a centimetre, having moved, during the timed faults or after a power cut
    travelled: float  # m, by all robots in that time
    restarts: int
    dropped: int
    went_on: bool  # all witnesses were without their memory at once, and a robot then had a lease from them again


class Schedule(Simulation):
    def __init__(self, tables):
        self.sightings, self.restarts, self.dropped = [], 0, 0
        self.was_cold, self.went_on = False, False
        super().__init__(membership_of(tables), RunOptions())

    def is_serving(self, number):
        return bool((peer := self.peer(number)) and peer.witness and peer.witness.is_serving)

    def condition(self, peer):
        condition = super().condition(peer)
        self.restarts += condition == "running" and not self.peer(peer)
        return condition

    def step(self):
        record = self.next_record()
        self.sightings += record.sightings
        witnesses = self.membership.witnesses
        serving = sum(map(self.is_serving, witnesses))
        self.was_cold |= serving == 0
        if self.was_cold and serving >= self.membership.terms.majority:
            self.went_on |= any(one.telemetry.round_trip is not None and not one.is_down for one in record.sightings)
        self.dropped += record.dropped + sum(sighting.telemetry.dropped for sighting in record.sightings)

    def paths(self):
        """Common times, and each body's positions then. Only the bodies' first states and their inputs are believed."""
        swarm, tracks = self.membership.swarm, []
        for number, robot in enumerate(swarm.scenario.robots):
            own, points, times = [one for one in self.sightings if one.robot == number], [], []
            for first, last in itertools.pairwise(own):
                body, command = np.array(first.telemetry.body), np.array(first.telemetry.command)
                path = path_of(robot, body, command, swarm.scenario.dt, swarm.look_aheads[number])
                assert np.abs(path[-1] - last.telemetry.body[: path.shape[1]]).max() < 1e-3
                points.append(path[:-1:5])
                times.append(np.linspace(first.time, last.time, len(path))[:-1:5])
            tracks.append((np.concatenate(times) - self.epoch, np.concatenate(points)))
        times = np.arange(0, min(own[-1] for own, _ in tracks), swarm.scenario.dt / 40)
        return times, [np.column_stack([np.interp(times, own, axis) for axis in points.T]) for own, points in tracks]

    def outcome(self):
        scenario, (times, paths) = self.membership.swarm.scenario, self.paths()
        sizes, gaps = [size_of(robot) for robot in scenario.robots], np.full(len(times), np.inf)
        for one, other in itertools.combinations(range(len(paths)), 2):
            offsets = paths[one] - paths[other]
            near = np.linalg.norm(offsets, axis=1) < max(sizes[one]) + max(sizes[other]) + 1
            gaps[near] = np.minimum(gaps[near], spheroid_gap(offsets[near], sizes[one], sizes[other]))
        faults = scenario.faults
        spans = [(one.at, one.until) for one in (*faults.partitions, *faults.pauses)]
        spans += [(one.at, one.restart) for one in faults.crashes]
        last = np.inf if self.was_cold else max(end or np.inf for _, end in spans)
        during = (times >= min(at for at, _ in spans)) & (times <= last)
        travelled = float(sum(np.linalg.norm(np.diff(path[during], axis=0), axis=1).sum() for path in paths))
        came_near = bool(gaps[during].min(initial=np.inf) < NEAR and travelled > 0.1)
        return Outcome(float(gaps.min()), came_near, travelled, self.restarts, self.dropped, self.went_on)


class Ramming(Schedule):
    def __init__(self, tables):
        self._inputs = np.random.default_rng([tables["seed"], 2])
        super().__init__(tables)

    def desired(self, robot):
        """At one robot after another, and now and then anywhere."""
        swarm, rng = self.membership.swarm, self._inputs
        victim = (robot + 1 + int(self.now / swarm.scenario.dt) // 50 % (swarm.size - 1)) % swarm.size
        own, theirs = (np.array([self.bodies[one].true_state()]) for one in (robot, victim))
        wanted = swarm.model.track(own, 50 * swarm.model.position(theirs - own), 1.0)[0]
        return (wanted + 100 * rng.normal(size=wanted.shape) * (rng.random() < 0.15)).tolist()


def ram(seed):
    """With no barrier. Seven seeds in a row have every model, and a mix. Odd ones have a power cut."""
    power_cut = seed % 2 == 1
    tables = _tables(seed, np.random.default_rng([seed, 1]), spread=0.07, power_cut=power_cut)
    schedule = Ramming(tables | NO_BARRIER)
    for _ in range(FAULTY_STEPS + (round(3 * tables["onboard"]["lease"] / tables["dt"]) if power_cut else 0)):
        schedule.step()
    return schedule.outcome()


def go_to_goals(seed):
    """Returns the outcome, and the live robots with a way that did not arrive.

    In one run of four a robot stays dead, and in another all witnesses restart at once.
    """
    rng = np.random.default_rng([seed, 3])
    tables = _tables(seed, rng, spread=1.0, longest_step=0.2, power_cut=seed % 4 == 1)
    dt, robots, faults = tables["dt"], tables["robots"], tables["faults"]
    for robot in robots:
        robot["goal"] = [-2 * x for x in robot["start"]]
    faults["crashes"] = [crash for crash in faults["crashes"] if "restart" in crash]
    if seed % 4 == 3:  # with three witnesses, no other may then restart
        faults["crashes"] = [{"robot": str(rng.integers(len(robots))), "at": rng.uniform(5, 30) * dt}]
    schedule = Schedule(tables)
    for _ in range(FAULTY_STEPS):
        schedule.step()
    schedule.faults.delays = lambda *_: [0.005]
    while (short := _short_of_their_goals(schedule)) and schedule.now < schedule.epoch + 90 + 6 * tables["onboard"][
        "lease"
    ]:
        schedule.step()
    return schedule.outcome(), short


def _short_of_their_goals(schedule):
    swarm, last = schedule.membership.swarm, {one.robot: one for one in schedule.sightings[-20:]}
    dead = [swarm.index[crash.robot] for crash in swarm.scenario.faults.crashes if crash.restart is None]
    short = []
    for robot in set(range(swarm.size)) - set(dead):
        goal, has_way = swarm.goals[robot], True
        for other in dead:
            if region := last[other].telemetry.region:
                corner = np.linalg.norm(np.subtract(region.high, region.low)) / 2
                reach = corner + (swarm.bodies.radius[[robot, other]].sum() + 0.1) * swarm.elongation
                has_way = np.linalg.norm(goal - np.add(region.low, region.high) / 2) > reach
        position = schedule.bodies[robot].true_state()[: len(goal)]
        short += [robot] * bool(has_way and np.linalg.norm(position - goal) > swarm.scenario.goal_tolerance)
    return short


def _tables(seed, rng, spread, longest_step=2.0, power_cut=False):
    """The mean delay is up to 2 s. The step and the lease grow with it, or the robots would only stand."""
    delay = 2.0 * 100 ** -rng.random()
    dt = float(np.clip(delay, 0.05, longest_step))
    lease = 5 * delay + 4 * dt
    robots = _crowd(rng, *FLEETS[seed % len(FLEETS)], spread)
    peers = [*map(str, range(len(robots))), "coordinator"]
    witnesses = peers if len(peers) % 2 else rng.permutation(peers)[:3].tolist()

    def spans(least, most):
        begins = rng.uniform(0, 0.85 * FAULTY_STEPS * dt, rng.integers(least, most + 1))
        return [(str(rng.choice(peers)), at, min(at + rng.exponential(lease), FAULTY_STEPS * dt)) for at in begins]

    faults = {
        "delay": delay,
        "loss": rng.uniform(0, 0.5),
        "duplication": rng.uniform(0, 0.3),
        "clock_drift": float(rng.choice([0.02, 0.02, 1 / 3])),
        "partitions": [
            {"robots": [who] if rng.random() < 0.6 else sorted(set(peers) - {who}), "at": at, "until": until}
            | {"one_way": bool(rng.random() < 0.6)}
            for who, at, until in spans(1, 2)
        ],
        "pauses": [{"robot": who, "at": at, "until": until} for who, at, until in spans(1, 1)],
        "crashes": [{"robot": who, "at": at, "restart": until} for who, at, until in spans(1, 2)],
    }
    if power_cut:
        at = rng.uniform(0.05, 0.3) * FAULTY_STEPS * dt
        cut = peers if rng.random() < 0.5 else witnesses
        faults["crashes"] += [{"robot": who, "at": at, "restart": at + rng.exponential(lease / 4)} for who in cut]
        if rng.random() < 0.3:  # one robot does not come back
            faults["crashes"].append({"robot": str(rng.integers(len(robots))), "at": rng.uniform(0.5, 1) * at})
    onboard = {"lease": lease, "witnesses": dict.fromkeys(witnesses, "")}
    return {"seed": seed, "dt": dt, "robots": robots, "faults": faults, "onboard": onboard}


def _crowd(rng, models, axes, spread):
    robots, count = [], int(rng.choice([2, 2, 2, 2, 3, 3, 4]))
    for number in range(count):
        radius, turn = rng.uniform(0.12, 0.2), 2 * np.pi * number / count + rng.uniform(-0.1, 0.1)
        distance = (0.2 + spread) / np.sin(np.pi / count)
        start = [distance * np.cos(turn), distance * np.sin(turn), rng.uniform(-0.2, 0.2)][:axes]
        robot = {"start": start, "goal": start, "model": str(rng.choice(models)), "radius": radius}
        robot |= {"max_accel": float(rng.choice([1, 3, 10])), "max_speed": rng.uniform(0.5, 3)}
        robots.append(robot | ({"half_height": radius * rng.choice([0.5, 1, 1.5])} if axes == 3 else {}))
    return robots
