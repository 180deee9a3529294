"""The control loop: the whole swarm's cycle between its plant and its engine."""

import math
import time
from dataclasses import replace

from swarmcbf.agents.cycle import Cycle, supervisor_for
from swarmcbf.agents.dispatch.sensors import Sensors, whole_block
from swarmcbf.agents.dispatch.traffic import Traffic, jobs_for
from swarmcbf.agents.goals.state import Goals
from swarmcbf.agents.plants.connection import PlantConnection
from swarmcbf.agents.plants.first_frame import first_frame
from swarmcbf.agents.solvers.choice import solver_in_use
from swarmcbf.agents.system.interrupts import uninterrupted
from swarmcbf.agents.tracking.base import Frame, Observation
from swarmcbf.coordinator.engines.base import Engine, RunOptions
from swarmcbf.coordinator.run.ending import EndCheck
from swarmcbf.coordinator.run.order_handler import OrderHandler
from swarmcbf.coordinator.scoring.control_step import ControlStep, braking_step, control_step_of
from swarmcbf.coordinator.scoring.observers import Finish, Observer
from swarmcbf.coordinator.scoring.scorer import Scorer
from swarmcbf.coordinator.scoring.summary import Ending
from swarmcbf.protocol.events import Proposal
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.errors import RunError


class Loop:
    def __init__(self, plant: PlantConnection, observer: Observer, options: RunOptions) -> None:
        self._swarm = swarm = plant.swarm
        self._plant = plant
        self._observer = observer
        self._options = options
        block = whole_block(swarm)
        supervisor = supervisor_for(block, plant.bodies_follow)
        swarm.prepare_routes(range(swarm.size) if options.realtime else ())
        self._jobs = jobs_for(swarm, options.realtime)
        self._goals = Goals(block, self._jobs, options.warn)
        self.cycle = Cycle(block, supervisor, Sensors(swarm), self._goals)
        self._traffic = Traffic(self._goals, self._jobs, options.warn)
        self._scorer = Scorer(self._goals, options.warn)
        self._order_handler = OrderHandler(self._goals, plant, options)
        self._end_check = EndCheck(self._goals, self._order_handler.is_open)
        self._tick = -math.inf  # when the present step was due
        self._absent_from_reading: tuple[int, ...] = ()
        self._pending: Observation | None = None  # made, and not yet acted on

    def run(self, engine: Engine) -> Ending:
        """References need no sensing, so with tracking a step is decided during the one before it."""
        runs_ahead = bool(self._swarm.trackers)
        first = first_frame(self._swarm, lambda: self._glimpse(engine))
        with uninterrupted():
            self._observer.begin(self._goals)
        engine.start_clock()
        self.cycle.start_from(first)
        if not runs_ahead:
            self._observe(Frame(first, truth=self._plant.truth), engine)
        while True:
            decided = self._decide(engine) if runs_ahead else None
            observation = self.observation(engine)
            asked = self._plant.goals()
            began = time.perf_counter()
            self._goals.update(observation, asked)
            self._traffic.note_changes(self.cycle.number)
            routing = time.perf_counter() - began
            if ending := self._ending(engine, observation):
                return ending
            if decided and (observation.added or observation.absent != self._absent_from_reading):
                # The step is judged by the robots that it really had, as it will be from its trace.
                decided = control_step_of(self._swarm, self.cycle.reading(), decided.responses, decided.seconds)
            decided = decided or self._decide(engine)
            decided.seconds += routing
            self._act(decided, observation)
            self._order_handler.answer()

    def observation(self, engine: Engine) -> Observation:
        """The present step's. It waits for the step to be due."""
        if self._pending:
            return self._pending
        if self._options.console and not self._options.realtime:
            self._keep_to_the_wall_clock()
        engine.await_tick()
        return self._observe(self._plant.sense(), engine)

    def brake(self, observation: Observation) -> None:
        """A step after the run's end."""
        self._goals.is_final = True
        self.cycle.number = self._scorer.steps  # an error may have kept a step from the logs
        self.cycle.supervisor.begin_to_stop()
        self._act(braking_step(self._swarm, self.cycle.number, observation, self._scorer.lost), observation)

    def finish(self, ending: Ending) -> Finish:
        end = self._pending or self.cycle.prediction(self._plant.truth)
        self._goals.observe(end)
        self._order_handler.answer()
        self._scorer.note_dispatch(last := self._traffic.record(self._order_handler.carried_out()))
        return Finish(end, last, self._scorer.summary(end, ending, solver_in_use(self._swarm.scenario.control)))

    def close(self) -> None:
        self._jobs.shutdown()

    def _keep_to_the_wall_clock(self) -> None:
        """An operator cannot follow a simulation that runs flat out."""
        now = time.perf_counter()
        self._tick = max(self._tick + self._swarm.scenario.dt, now)
        time.sleep(self._tick - now)

    def _glimpse(self, engine: Engine) -> Floats:
        """A frame from before the start."""
        engine.await_tick()
        frame = self._plant.sense()
        self.cycle.movers.update(frame.movers)
        return frame.sensed

    def _observe(self, frame: Frame, engine: Engine) -> Observation:
        if self._order_handler.is_open and not self._goals.is_final:
            self._order_handler.take(self.cycle.supervisor.states)
        with uninterrupted():
            self._pending = self.cycle.observe(frame)
            self._goals.observe(self._pending)  # an arrival counts before a new goal replaces the old one
        return self._pending

    def _decide(self, engine: Engine) -> ControlStep:
        began = time.perf_counter()
        reading = self.cycle.reading()
        self._absent_from_reading = self._goals.orders.absentees
        reading.request = self._traffic.request(reading, self._scorer.lost)
        if self._options.controller:
            reading.request = Proposal(self._options.controller(reading.states))
        decided = control_step_of(self._swarm, reading, engine.decide(reading))
        decided.seconds = time.perf_counter() - began
        return decided

    def _act(self, decided: ControlStep, observation: Observation) -> None:
        with uninterrupted():  # every log then ends at the same whole step
            halted = self.cycle.halted
            command = self.cycle.command(decided.inputs)
            self._plant.send(command)
            self._pending = None
            done = replace(decided, inputs=command.steered, observation=observation, commands=command.inputs)
            done.halted = halted
            done.dispatch = self._traffic.record(self._order_handler.carried_out())
            self._scorer.add(done)
            self._observer.add(done)

    def _ending(self, engine: Engine, observation: Observation) -> Ending | None:
        step, lost, simulation = self.cycle.number, self._scorer.lost, self._plant.simulation
        awaits_movers = bool(simulation and simulation.has_movers_under_way)
        busy = step if awaits_movers else self._traffic.last_busy
        self._end_check.last_progress = max(self._end_check.last_progress, busy)
        stop_points = None if simulation else self._swarm.stop_points(observation.states)
        ending = self._end_check.ending(step, lost, self._traffic.no_plan, stop_points)
        has_time = step < self._swarm.step_limit
        if self._options.forever or (self._options.console and self._goals.orders.held.any()):
            return None
        if (awaits_movers and has_time) or (ending == "arrived" and self._goals.seeks_routes):
            return None
        if ending and (lost & ~self._goals.arrived).any():
            if has_time and engine.keeps_waiting():
                return None
            if (lost | self._goals.orders.absent).all():
                raise RunError("every robot has been lost")
        return ending
