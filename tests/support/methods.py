"""Users' methods, good and bad."""

import time

import numpy as np

import swarmcbf


@swarmcbf.register("paper")
class Paper(swarmcbf.Method):
    """Algorithm 2, from a cold start."""

    def __init__(self, step_size=0.01):
        self.step_size = step_size

    def negotiate(self, problem):
        own = theirs = np.zeros(len(problem.rows))
        for _ in range(self.rounds(problem)):
            mu = problem.solve(problem.c + np.bincount(problem.rows, own - theirs, len(problem.c)))[1][problem.rows]
            own = own - self.step_size * (mu - (yield mu))
            theirs = yield own
        return problem.solve(problem.c + np.bincount(problem.rows, own - theirs, len(problem.c)))[0]

    def rounds(self, problem):
        return problem.rounds


@swarmcbf.register("uneven")
class Uneven(Paper):
    """Robots stop in different rounds, remember earlier steps, send rows of numbers, and now and then raise."""

    width = 3
    steps = 0

    def negotiate(self, problem):
        self.steps += 1
        theirs = yield np.column_stack([problem.neighbours, problem.c[problem.rows]])
        assert theirs.shape == (len(problem.rows), 2)
        if self.steps > 3 and int(1000 * problem.desired[0]) % 7 == 0:
            raise KeyError("now and then")
        return (yield from super().negotiate(problem))

    def rounds(self, problem):
        return (self.steps + int(100 * abs(problem.desired[1]))) % 4


@swarmcbf.register("reckless")
class Reckless(swarmcbf.Method):
    def negotiate(self, problem):
        return 100 * problem.desired


def _spin(problem):
    while True:
        try:  # noqa: SIM105
            sum(range(1000))
        except Exception:
            pass


def _chatter(problem):
    while True:
        yield np.zeros(len(problem.rows))


# What the robot that wants to go left does, and the words that tell of it.
FAULTS = {
    "raises": (lambda problem: 1 / 0, "raised ZeroDivisionError: division by zero, at line"),
    "exits": (lambda problem: exit(3), "raised SystemExit"),
    "returns_nothing": (lambda problem: None, "returned None"),
    "returns_text": (lambda problem: "left", "returned a str"),
    "returns_too_much": (lambda problem: np.zeros(3), "returned the shape (3,)"),
    "yields_nan": (lambda problem: (yield np.full(len(problem.rows), np.nan)), "yielded a number that is not finite"),
    "yields_too_much": (lambda problem: (yield np.zeros((len(problem.rows), 2))), "its width, which is 1"),
    "solves_nan": (lambda problem: problem.solve(problem.c * np.nan), "a c that is not finite"),
    "chatters": (_chatter, "did not end within 40 exchanges"),
    "spins": (_spin, "without an exchange"),
    "sleeps": (lambda problem: time.sleep(1000), "without an exchange"),
}


@swarmcbf.register("faulty")
class Faulty(Paper):
    def __init__(self, fault):
        super().__init__()
        self.fault = list(FAULTS.values())[int(fault)][0]

    def negotiate(self, problem):
        return self.fault(problem) if problem.desired[0] < -0.5 else super().negotiate(problem)
