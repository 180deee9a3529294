"""Imperfect integrators that share no code with the product, as a lab's plant. They judge their own contacts."""

import numpy as np

import swarmcbf

MILD = {"position": 0.002, "velocity": 0.02, "delay": 0.04, "lag": 0.04, "gain": 0.05, "disturbance": 0.1}
HARSH = {"position": 0.01, "velocity": 0.05, "delay": 0.08, "lag": 0.06, "gain": 0.05, "disturbance": 0.2}
TICKS = 10  # to a step; delays are whole ticks


class Rig(swarmcbf.Plant):
    """`signal(source, step, shape)` gives the noise and the disturbance, as shares of their bounds.

    `spoil(rig, sensed)` may change each frame, or the bodies.
    """

    def __init__(self, scenario, errors=None, seed=0, signal=None, spoil=None):
        keys = "position", "velocity", "delay", "jitter", "lag", "gain", "disturbance"
        self.errors = errors = dict.fromkeys(keys, 0.0) | (errors or {})
        self.rng, self.tick = np.random.default_rng(seed), scenario.dt / TICKS
        self.signal = signal or (lambda source, step, shape: self.rng.uniform(-1, 1, shape))
        self.spoil = spoil or (lambda rig, sensed: sensed)
        self.p = np.array([robot.start for robot in scenario.robots])
        self.v = np.array([robot.velocity or 0 * self.p[0] for robot in scenario.robots])
        self.has_velocity, self.output = scenario.robots[0].model == "double_integrator", 0 * self.p
        self.limit = np.array([[one.max_accel if self.has_velocity else one.max_speed] for one in scenario.robots])
        radius = np.array([robot.radius for robot in scenario.robots])
        self.pairs = np.triu_indices(len(radius), 1)
        self.radii = np.add.outer(radius, radius)[self.pairs]
        late, self.strength = self.rng.choice([-1, 1], (2, len(radius)))
        self.strength = 1 + errors["gain"] * self.strength[:, None]
        self.delay = np.maximum(np.round((errors["delay"] + late * errors["jitter"]) / self.tick), 0).astype(int)
        self.sent, self.path = np.zeros((self.delay.max(), *self.p.shape)), [self.p]
        self.step, self.stops, self.clearance = 0, 0, np.inf

    def sense(self):
        parts = {"position": self.p, "velocity": self.v} if self.has_velocity else {"position": self.p}
        noisy = [x + self.errors[name] * self.signal(name, self.step, x.shape) for name, x in parts.items()]
        return self.spoil(self, np.hstack(noisy))

    def apply(self, inputs, dt):
        assert (np.abs(inputs) <= self.limit * (1 + 1e-12)).all()
        push = self.errors["disturbance"] * self.signal("disturbance", self.step, self.p.shape)
        left = np.exp(-self.tick / 2 / self.errors["lag"]) if self.errors["lag"] else 0.0
        sent = np.concatenate([self.sent, [inputs] * TICKS])
        self.sent = sent[TICKS:]
        for acting in sent[np.arange(-TICKS, 0)[:, None] - self.delay, np.arange(len(inputs))]:
            midway = acting + left * (self.output - acting)
            self.output, change = acting + left * (midway - acting), (self.strength * midway + push) * self.tick
            self.p = self.p + ((self.v + change / 2) * self.tick if self.has_velocity else change)
            self.v = self.v + change if self.has_velocity else change / self.tick
            self.path.append(self.p)
        places, (one, other) = np.array(self.path[-TICKS:]), self.pairs
        gaps = np.linalg.norm(places[:, one] - places[:, other], axis=2) - self.radii
        self.clearance = min(self.clearance, gaps.min(initial=np.inf))
        self.step += 1

    def stop(self):
        self.stops += 1


def filtered(scenario, rig, desired, steps):
    """Runs a SafetyFilter in a loop of its own, and returns each step's result."""
    safe, results = swarmcbf.SafetyFilter(scenario), []
    for _ in range(steps):
        sensed = rig.sense()
        results.append(safe(sensed, desired(sensed, rig.step)))
        rig.apply(results[-1].inputs, scenario.dt)
    return results


def true_errors(rig, results):
    """For each tick and robot, the distance from the reference as it was `delay + lag` before."""
    references, axes = np.array([result.reference for result in results]), rig.p.shape[1]
    start, change = references[:-1, None], np.diff(references, axis=0)[:, None]
    share = np.arange(TICKS)[:, None, None] / TICKS
    fine = start[..., :axes] + share * change[..., :axes]
    if rig.has_velocity:
        fine = fine + change[..., axes:] * (share**2 - share) * TICKS * rig.tick / 2
    fine, shift = np.concatenate(fine), round((rig.errors["delay"] + rig.errors["lag"]) / rig.tick)
    shifted = np.concatenate([[fine[0]] * shift, fine]) if shift else fine
    return np.linalg.norm(np.array(rig.path[: len(fine)]) - shifted[: len(fine)], axis=2)
