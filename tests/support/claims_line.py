"""Two robots on a line and their witnesses, with every message delivered or withheld by hand.

Robot 0 starts at x = 0 and robot 1 at x = 2. A robot moves up to a metre in a step, so both can reach x = 1.
"""

import itertools
import math
from unittest.mock import patch

import numpy as np

from support.onboard_schedules import NO_BARRIER
from support.scenes import swarm_of
from swarmcbf.agents.claims.memory import Memory
from swarmcbf.agents.claims.terms import Terms
from swarmcbf.agents.claims.witness import Witness
from swarmcbf.agents.onboard import robot as onboard
from swarmcbf.agents.tracking.base import Frame
from swarmcbf.protocol.claims import Region
from swarmcbf.protocol.state import State
from swarmcbf.protocol.trace.records import RobotStart

RADIUS, DT, LEASE = 0.2, 0.1, 1.0


class Line:
    def __init__(self, witnesses=3, boots=True):
        robots = [{"start": [x, 0], "goal": [x, 0]} for x in (0, 2)]
        defaults = {"model": "single_integrator", "radius": RADIUS, "max_speed": 12}
        self.terms = Terms(swarm_of({"dt": DT, "defaults": defaults, "robots": robots} | NO_BARRIER), witnesses, LEASE)
        self.everyone, self.now, self.tags = range(witnesses), 0.0, itertools.count(1000, 1000)
        self.witnesses, self.memories = [None] * witnesses, [None] * witnesses
        for index in self.everyone:
            self.restart_witness(index)
        self.x, self.processes, self.has_touched = [0.0, 2.0], {}, False
        for robot in (0, 1):
            self.start_robot(robot)
        if boots:
            self.recover(dict.fromkeys(self.everyone, self.everyone))
            self.roll_call()

    def start_robot(self, robot, name=None, tag=None, keeps_file=False, time=0.0, **options):
        """Its wall clock stands at `time`."""
        state = self.processes[robot][3].state if keeps_file else State()
        start, memory = (
            RobotStart(robot, tag or next(self.tags), self.now, time=time, **options),
            Memory(self.terms, state),
        )
        process = onboard.OnboardRobot(self.terms, start, memory)
        self.processes[robot if name is None else name] = process.claimant, process, robot, memory
        return process.claimant

    def restart_witness(self, index, keeps_file=False):
        memory = self.memories[index] = Memory(self.terms, self.memories[index].state if keeps_file else State())
        memory.saved = math.inf
        self.witnesses[index] = Witness(index, self.terms, next(self.tags), self.now, memory)

    def power_cut(self, witnesses=None, **options):
        """The witnesses restart together, and are awake again."""
        witnesses = witnesses or self.everyone
        for index in witnesses:
            self.restart_witness(index, **options)
        self.now += 3 * LEASE

    def roll_call(self, robots=(0, 1), to=None):
        """These robots go on trying, for as long as an answer takes."""
        for _, robot in itertools.product(range(8), robots):
            self.step(robot, to=to)

    def ask(self, index, others):
        """Waits until the witness's next question is due, and brings it these answers."""
        while not (question := self.witnesses[index].question(self.now)):
            self.now += DT / 2
        for other in set(others) - {index}:
            self.witnesses[index].answer(self.witnesses[other].answer(question, self.now), self.now)

    def recover(self, contacts):
        """Each of these witnesses asks its contacts once."""
        for index, others in contacts.items():
            self.ask(index, others)

    def deliver(self, name, message, to=None):
        """Returns the answers, which the robot has then received."""
        answers = [self.witnesses[k].answer(message, self.now) for k in (self.everyone if to is None else to)]
        for answer in filter(None, answers):
            self.processes[name][0].receive(answer)
        return answers

    def step(self, name, goal=None, also=(), to=None):
        """Returns its message. It claims its path, and the places in `also`."""

        def scripted_region(block, terms, path, *_):
            along = [*path[:, 0], *also]
            return Region([min(along) - 0.01, -0.01], [max(along) + 0.01, 0.01])

        _, process, robot, _ = self.processes[name]
        wanted = np.array([[0 if goal is None else (goal - self.x[robot]) / DT, 0.0]])
        with patch.object(onboard, "next_region", scripted_region):
            step, message = process.step(self.now, Frame(np.array([[self.x[robot], 0.0]])), desired=wanted)
        self.x[robot] += step.command.inputs[0, 0] * DT
        self.has_touched |= self.x[1] - self.x[0] < 2 * RADIUS
        self.answers = self.deliver(name, message, to)
        self.now += 0.01
        return message

    def join(self, name, to=None, patience=0.0):
        """Whether it then has a lease."""
        for attempt in range(6 + round(patience / DT)):
            if not self.has_lease(name):
                self.step(name, to=to)
                self.now += DT * (attempt > 5)
        return self.has_lease(name)

    def has_lease(self, name):
        return self.processes[name][0].permit(self.now) is not None

    def go(self, name, goal, to=None):
        """Claims the way, and tries to take it. Nobody hears the claim that goes with the move."""
        self.step(name, also=[goal], to=to)
        self.step(name, goal, to=())
