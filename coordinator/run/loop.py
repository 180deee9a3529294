"""The control loop: the whole swarm's cycle between its plant and its engine."""

import math
import time
from dataclasses import replace
from functools import partial

from swarmcbf.agents.cycle import Cycle, supervisor_for
from swarmcbf.agents.dispatch.sensors import Sensors, whole_block
from swarmcbf.agents.dispatch.traffic import Traffic, jobs_for
from swarmcbf.agents.goals.state import Goals
from swarmcbf.agents.plants.connection import PlantConnection
from swarmcbf.agents.plants.first_frame import first_frame
from swarmcbf.agents.plants.lifecycle import until_the_end
from swarmcbf.agents.plants.rest import RestDetector
from swarmcbf.agents.solvers.local_qp import solver_in_use
from swarmcbf.agents.system.interrupts import uninterrupted
from swarmcbf.agents.tracking.base import Frame, Observation
from swarmcbf.coordinator.engines.base import Engine, RunOptions
from swarmcbf.coordinator.run.ending import EndCheck, Outlook
from swarmcbf.coordinator.run.order_handler import OrderHandler
from swarmcbf.coordinator.scoring.control_step import ControlStep, braking_step, control_step_of
from swarmcbf.coordinator.scoring.observers import Finish, Observer
from swarmcbf.coordinator.scoring.scorer import Scorer
from swarmcbf.coordinator.scoring.summary import Summary
from swarmcbf.protocol.endings import Ending
from swarmcbf.protocol.events import Proposal
from swarmcbf.scenarios.arrays import Bools, Floats, mask_of, norm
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
        self._cycle = Cycle(block, supervisor, Sensors(swarm), self._goals)
        self._traffic = Traffic(self._goals, self._jobs, options.warn)
        self._scorer = Scorer(self._goals, options.warn)
        self._order_handler = OrderHandler(self._goals, plant, options)
        self._end_check = EndCheck(self._goals, options, self._order_handler.is_open)
        self._tick = -math.inf  # when the present step was due
        self._absent_from_reading: tuple[int, ...] = ()
        self._pending: Observation | None = None  # made, and not yet acted on

    def control(self, engine: Engine) -> Ending:
        first = first_frame(self._swarm, lambda: self._glimpse(engine))
        with uninterrupted():
            self._observer.begin(self._goals)
        engine.start_clock()
        self._cycle.start_from(first)
        if not self._swarm.trackers:
            self._observe(Frame(first, truth=self._plant.truth))
        return until_the_end(partial(self._step, engine), self._options.forever)

    def brake(self, engine: Engine) -> None:
        """The steps after the run's end, for which no robot is asked."""
        if not self._cycle.number:  # no robot has had a command
            return
        rest = RestDetector(self._swarm, self._cycle.supervisor.states, self._options.warn)
        while not rest.is_done((observation := self._observation(engine)).bodies):
            self._goals.is_final = True  # the first of these frames still counts, as it does in the trace
            self._cycle.supervisor.begin_to_stop()
            self._cycle.number = self._scorer.steps  # an error may have kept a step from the logs
            self._act(braking_step(self._swarm, self._cycle.number, observation, self._scorer.lost), observation)
            engine.stay_in_touch()

    def finish(self, ending: Ending) -> Summary:
        try:
            end = self._pending or self._cycle.prediction(self._plant.truth)
            self._goals.observe(end)
            self._order_handler.answer()
            dispatch = self._traffic.record(self._order_handler.carried_out())
            self._scorer.note_dispatch(dispatch)
            summary = self._scorer.summary(end, ending, solver_in_use(self._swarm.scenario.control))
            self._observer.finish(Finish(end, dispatch, summary))
        finally:
            self._jobs.shutdown()
        return summary

    def _step(self, engine: Engine) -> Ending | None:
        """References need no sensing, so with tracking a step is decided before its frame is due."""
        decided = self._decide(engine) if self._swarm.trackers else None
        observation = self._observation(engine)
        asked = self._plant.goals()
        began = time.perf_counter()
        self._goals.update(observation, asked)
        self._traffic.note_changes(self._cycle.number)
        routing = time.perf_counter() - began
        if ending := self._ending(engine, observation):
            return ending
        if decided is None:
            decided = self._decide(engine)
        elif observation.added or observation.absent != self._absent_from_reading:
            # The step is judged by the robots that it really had, as it will be from its trace.
            decided = control_step_of(self._swarm, self._cycle.reading(), decided.responses, decided.seconds)
        decided.seconds += routing
        self._act(decided, observation)
        self._order_handler.answer()
        return None

    def _observation(self, engine: Engine) -> Observation:
        """The present step's. It waits for the step to be due."""
        if self._pending:
            return self._pending
        if self._options.console and not self._options.realtime:
            self._keep_to_the_wall_clock()
        engine.await_tick()
        return self._observe(self._plant.sense())

    def _keep_to_the_wall_clock(self) -> None:
        """An operator cannot follow a simulation that runs flat out."""
        now = time.perf_counter()
        self._tick = max(self._tick + self._swarm.scenario.dt, now)
        time.sleep(self._tick - now)

    def _glimpse(self, engine: Engine) -> Floats:
        """A frame from before the start."""
        engine.await_tick()
        frame = self._plant.sense()
        self._cycle.movers.update(frame.movers)
        return frame.sensed

    def _observe(self, frame: Frame) -> Observation:
        if self._order_handler.is_open and not self._goals.is_final:
            self._order_handler.take(self._cycle.supervisor.states)
        with uninterrupted():
            self._pending = self._cycle.observe(frame)
            self._goals.observe(self._pending)  # an arrival counts before a new goal replaces the old one
        return self._pending

    def _decide(self, engine: Engine) -> ControlStep:
        began = time.perf_counter()
        reading = self._cycle.reading()
        self._absent_from_reading = self._goals.orders.absentees
        reading.request = self._traffic.request(reading, self._scorer.lost)
        if self._options.controller:
            reading.request = Proposal(self._options.controller(reading.states))
        decided = control_step_of(self._swarm, reading, engine.decide(reading))
        decided.seconds = time.perf_counter() - began
        return decided

    def _act(self, decided: ControlStep, observation: Observation) -> None:
        with uninterrupted():  # every log then ends at the same whole step
            halted = self._cycle.halted
            command = self._cycle.command(decided.inputs)
            self._plant.send(command)
            self._pending = None
            done = replace(decided, inputs=command.steered, observation=observation, commands=command.inputs)
            done.halted = halted
            done.dispatch = self._traffic.record(self._order_handler.carried_out())
            self._scorer.add(done)
            self._observer.add(done)

    def _ending(self, engine: Engine, observation: Observation) -> Ending | None:
        step, simulation = self._cycle.number, self._plant.simulation
        awaits_movers = bool(simulation and simulation.has_movers_under_way)
        outlook = Outlook(
            lost=self._scorer.lost,
            no_plan=self._traffic.no_plan,
            last_busy=step if awaits_movers else self._traffic.last_busy,
            has_more_to_come=awaits_movers,
            may_return=lambda _: engine.keeps_waiting(),
            overshoots=self._overshoots(observation),
        )
        ending = self._end_check.ending(step, outlook)
        if ending == "aborted":
            raise RunError("every robot has been lost")
        return ending

    def _overshoots(self, observation: Observation) -> Bools:
        """Real robots brake after the end, which must not carry them past their goals."""
        if self._plant.simulation:
            return mask_of((), self._swarm.size)
        off_goal = norm(self._swarm.stop_points(observation.states) - self._goals.navigator.goals)
        return ~(off_goal <= self._swarm.scenario.goal_tolerance)
