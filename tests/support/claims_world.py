"""Robots on board, on drifting clocks and a faulty network, judged by independent geometry."""

import heapq
import itertools
from dataclasses import dataclass

import msgspec
import numpy as np

from support.paths import path_of, size_of, spheroid_gap
from support.ramming import MODELS
from support.scenes import swarm_of
from swarmcbf.agents.claims.terms import Terms
from swarmcbf.agents.claims.witness import Witness
from swarmcbf.agents.onboard import OnboardRobot
from swarmcbf.agents.tracking.base import Frame

FLEETS = [([model], axes) for model, axes in MODELS] + [([model for model, axes in MODELS if axes == 2], 2)]
NO_BARRIER = {"barrier": {"kind": "none"}, "control": {"method": "split"}}
RAMMING_STEPS = 110


@dataclass
class Outcome:
    least_gap: float
    travelled: float  # by all robots, in m
    dropped: int
    time: float  # from when the first robot moved until the end


class World:
    """Nodes are the robots and then the witnesses. A body obeys its robot's clock, as a tracked reference does."""

    def __init__(self, terms, seed=0, delays=(0.0, 0.0), loss=0.0, duplication=0.0, drift=0.02):
        self.random = rng = np.random.default_rng(seed)
        self.terms, self.swarm = terms, terms.swarm
        self.delays, self.loss, self.duplication = delays, loss, duplication
        nodes = self.swarm.size + terms.witnesses
        self.rates, self.offsets = np.exp(rng.uniform(-drift, drift, nodes)), rng.uniform(-1e4, 1e4, nodes)
        self.now, self.queue, self.serial = 0.0, [], itertools.count()
        self.states, self.steps = self.swarm.start.copy(), [0] * self.swarm.size
        self.tracks, self.first_motion = [[] for _ in range(self.swarm.size)], np.inf
        self.processes = [self._started(node) for node in range(nodes)]
        self.cuts, self.inboxes, self.paused = [], [[] for _ in range(nodes)], set()
        for node in range(nodes):
            self.at(rng.uniform(0, self.swarm.scenario.dt), self._tick, node)

    def _clock(self, node):
        return self.offsets[node] + self.rates[node] * self.now

    def _started(self, node):
        tag = int(self.random.integers(2**40))
        if node >= self.swarm.size:
            return Witness(node - self.swarm.size, self.terms, tag, self._clock(node))
        return OnboardRobot(node, self.terms, tag)

    def at(self, time, action, *arguments):
        heapq.heappush(self.queue, (time, next(self.serial), action, arguments))

    def _send(self, sender, receiver, message):
        """A cut is of what a node sends, of what it hears, or of both."""
        for node, kind, begin, end in self.cuts:
            if begin <= self.now < end and node in [(sender,), (receiver,), (sender, receiver)][kind]:
                return
        copy = msgspec.msgpack.decode(msgspec.msgpack.encode(message), type=type(message))
        for _ in range((self.random.random() >= self.loss) * (1 + (self.random.random() < self.duplication))):
            self.at(self.now + self.random.uniform(*self.delays), self._deliver, sender, receiver, copy)

    def _deliver(self, sender, receiver, message):
        process = self.processes[receiver]
        if receiver in self.paused:
            self.inboxes[receiver].append((sender, receiver, message))
        elif isinstance(process, Witness):
            if reply := process.answer(message, self._clock(receiver)):
                self._send(receiver, sender, reply)
        elif process:
            process.receive(message)

    def go_down(self, node, crashes, until):
        """The promise asks that most witnesses keep their memory at any one time. One more crash becomes a pause."""
        forgetful = [
            k for k in self._witnesses() if k == node or not (self.processes[k] and self.processes[k].is_serving)
        ]
        if node in self.paused or not self.processes[node]:
            return
        if crashes and (node < self.swarm.size or len(forgetful) < self.terms.majority):
            self.processes[node] = None
        else:
            self.paused.add(node)
        self.at(until, self._come_back, node)

    def _come_back(self, node):
        self.paused.discard(node)
        self.processes[node] = self.processes[node] or self._started(node)
        waiting, self.inboxes[node] = self.inboxes[node], []
        for letter in waiting:
            self._deliver(*letter)

    def _witnesses(self):
        return range(self.swarm.size, len(self.processes))

    def _tick(self, node):
        period = self.swarm.scenario.dt / self.rates[node]
        self.at(self.now + period, self._tick, node)
        process = None if node in self.paused else self.processes[node]
        if node < self.swarm.size:
            message = self._step(node, process, period)
        else:
            message = process and process.question(self._clock(node))
        for witness in self._witnesses() if message else ():
            if witness != node:
                self._send(node, witness, message)

    def desired(self, robot):
        """None leaves the robot to its goal."""

    def _step(self, robot, process, period):
        swarm, states, message = self.swarm, self.states[[robot]], None
        inputs = swarm.brakes(self.states)[[robot]]
        if process:
            outbox = process.step(self._clock(robot), Frame(states), desired=self.desired(robot))
            inputs, message = outbox.command.inputs, outbox.for_witnesses
            for receiver, note in outbox.notes.items():
                self._send(robot, receiver, note)
        if np.abs(inputs).max() > 1e-6:
            self.first_motion = min(self.first_motion, self.now)
        path = path_of(swarm.scenario.robots[robot], states[0], inputs[0], swarm.scenario.dt, swarm.look_aheads[robot])
        self.tracks[robot].append(np.column_stack([self.now + np.linspace(0, period, len(path)), path])[:-1:10])
        self.states[robot] = swarm.model.advance(states, inputs, swarm.scenario.dt)[0]
        self.steps[robot] += 1
        return message

    def live_robots_have_arrived(self):
        return all(process.goals.arrived[0] for process in self.processes[: self.swarm.size] if process)

    def run(self, until, or_arrival=True):
        while self.now < until and not (or_arrival and self.live_robots_have_arrived()):
            pause = self.now + self.swarm.scenario.dt
            while self.now < pause:
                self.now, _, action, arguments = heapq.heappop(self.queue)
                action(*arguments)
        return self._outcome()

    def _outcome(self):
        tracks = [np.concatenate(track) for track in self.tracks]
        times = np.arange(0, min(track[-1, 0] for track in tracks), self.swarm.scenario.dt / 40)
        paths = [np.column_stack([np.interp(times, track[:, 0], axis) for axis in track.T[1:]]) for track in tracks]
        sizes, least = [size_of(robot) for robot in self.swarm.scenario.robots], np.inf
        for one, other in itertools.combinations(range(len(paths)), 2):
            least = min(least, spheroid_gap(paths[one] - paths[other], sizes[one], sizes[other]).min())
        travelled = sum(np.linalg.norm(np.diff(path, axis=0), axis=1).sum() for path in paths)
        dropped = sum(getattr(process, "claimant", process).dropped for process in self.processes if process)
        return Outcome(float(least), float(travelled), dropped, self.now - self.first_motion)


class HostileWorld(World):
    """The seed draws a crowd that rams with no barrier, its network, and partitions, pauses and crashes."""

    def __init__(self, seed):
        rng = np.random.default_rng([seed, 1])
        delay = 2.0 * 100 ** -rng.random()
        dt = float(np.clip(delay / 2, 0.05, 0.5))
        terms = Terms(_crowd(rng, *FLEETS[seed % len(FLEETS)], dt), int(rng.choice([3, 5])), lease=3 * delay + 5 * dt)
        drift = rng.choice([0.02, 0.02, 0.34])
        super().__init__(terms, seed, (0, delay), rng.uniform(0, 0.5), rng.uniform(0, 0.3), drift)
        start = 1.5 * terms.silence + 8 * delay
        self.end, nodes = start + RAMMING_STEPS * dt, len(self.processes)

        def span():
            return (begin := rng.uniform(start, self.end)), begin + rng.exponential(terms.lease)

        self.cuts = [(rng.integers(nodes), rng.integers(3), *span()) for _ in range(rng.integers(4))]
        for begin, end in (span() for _ in range(rng.integers(1, 5))):
            self.at(begin, self.go_down, int(rng.integers(nodes)), rng.random() < 0.7, end)

    def desired(self, robot):
        swarm, positions = self.swarm, self.swarm.model.position(self.states)
        victim = (robot + 1 + self.steps[robot] // 70 % (swarm.size - 1)) % swarm.size
        wanted = swarm.model.track(self.states[[robot]], 50 * (positions[[victim]] - positions[robot]), 1.0)
        return wanted + 10 * self.random.normal(size=wanted.shape) * (self.random.random() < 0.3)

    def run(self):
        return super().run(self.end, or_arrival=False)


def _crowd(rng, models, axes, dt):
    robots = []
    for number in range(count := rng.integers(2, 5)):
        radius, turn = rng.uniform(0.1, 0.25), 2 * np.pi * number / count + rng.uniform(-0.1, 0.1)
        start = [0.9 * np.cos(turn), 0.9 * np.sin(turn), rng.uniform(-0.3, 0.3)][:axes]
        robot = {"start": start, "goal": start, "model": models[number % len(models)], "radius": radius}
        robot |= {"max_accel": float(rng.choice([1, 3, 10])), "max_speed": rng.uniform(0.5, 3)}
        robots.append(robot | ({"half_height": radius * rng.choice([0.5, 1, 2])} if axes == 3 else {}))
    return swarm_of({"dt": dt, "robots": robots} | NO_BARRIER)
