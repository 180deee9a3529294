"""The control loop: sense, decide, move."""

import contextlib
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace

from swarmcbf.agents.solvers.choice import solver_in_use
from swarmcbf.coordinator.control_step import ControlStep, braking_step, take_step
from swarmcbf.coordinator.dispatch.traffic import Traffic
from swarmcbf.coordinator.engines.base import Engine
from swarmcbf.coordinator.interrupts import FROM_THE_TERMINAL, uninterrupted
from swarmcbf.coordinator.network.hub import Notify, ignore
from swarmcbf.coordinator.plants.connection import PlantConnection, PlantError, stopping
from swarmcbf.coordinator.plants.first_frame import first_frame
from swarmcbf.coordinator.plants.rest import RestDetector
from swarmcbf.coordinator.scoring.arrival import Arrival, Ending
from swarmcbf.coordinator.scoring.scorer import Scorer
from swarmcbf.coordinator.scoring.summary import Summary
from swarmcbf.coordinator.tracking.base import Observation
from swarmcbf.protocol.trace.records import DispatchRecord
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.errors import RunError
from swarmcbf.scenarios.swarm import Swarm


@dataclass(frozen=True)
class Finish:
    observation: Observation
    dispatch: DispatchRecord | None  # what came after the last step
    summary: Summary


class Observer:
    """Follows a run. `begin` comes once nothing can refuse the run any more, and then `finish`, however it ends."""

    def begin(self, arrival: Arrival) -> None:
        """`arrival` is the run's own record, which stays up to date."""

    def add(self, control_step: ControlStep) -> None:
        pass

    def finish(self, end: Finish) -> None:
        pass


@dataclass(frozen=True)
class RunOptions:
    forever: bool = False  # only Ctrl-C ends the run, and is its normal end
    realtime: bool = False
    warn: Notify = ignore


def simulate(
    swarm: Swarm,
    engine: AbstractContextManager[Engine],
    observers: Sequence[Observer] = (),
    plant: PlantConnection | None = None,
    options: RunOptions | None = None,
) -> Summary:
    options = options or RunOptions()
    loop = _Loop(swarm, plant or PlantConnection(swarm), observers, options)
    ending: Ending = "aborted"
    try:
        with engine as running:
            ending = loop.run(running)
    except KeyboardInterrupt:
        ending = "interrupted"
        raise
    finally:
        summary = loop.finish(ending)
    return summary


class _Loop:
    def __init__(
        self, swarm: Swarm, plant: PlantConnection, observers: Sequence[Observer], options: RunOptions
    ) -> None:
        self._forever, self._warn = options.forever, options.warn
        self._swarm, self._plant, self._observers = swarm, plant, observers
        self._supervisor, self._scorer = plant.supervisor, Scorer(swarm, options.warn)
        self._traffic = Traffic(swarm, self._scorer.arrival, options.warn, options.realtime)
        self._lost = self._scorer.lost
        self._pending: Observation | None = None  # made, and not yet acted on
        self._logs_work = True
        self._begun: list[Observer] = []

    def run(self, engine: Engine) -> Ending:
        with stopping(self._plant.stop):
            try:
                ending = self._control_until_stopped(engine)
            except PlantError:
                raise
            except BaseException:
                with contextlib.suppress(Exception):  # the first error is the one to report
                    self._brake_to_rest(engine)
                raise
            self._brake_to_rest(engine)
        return ending

    def _control_until_stopped(self, engine: Engine) -> Ending:
        try:
            return self._control(engine)
        except KeyboardInterrupt:
            if self._forever and self._begun:
                return "stopped"
            raise

    def _control(self, engine: Engine) -> Ending:
        """References need no sensing, so with tracking a step is decided during the one before it."""
        runs_ahead = bool(self._swarm.trackers)
        first: Floats | None = first_frame(self._swarm, lambda: self._sense(engine))
        with uninterrupted():
            for observer in self._observers:
                observer.begin(self._scorer.arrival)
                self._begun.append(observer)
        engine.start_clock()
        if runs_ahead and first is not None:
            self._supervisor.start_from(first)
            first = None
        while True:
            decided = self._decide(engine) if runs_ahead else None
            observation, first = self._observe(self._sense(engine) if first is None else first), None
            self._scorer.arrival.observe(observation)
            goals, began = self._plant.goals(), time.perf_counter()
            self._traffic.take_goals(self._scorer.steps, goals, observation.states)
            routing = time.perf_counter() - began
            if ending := self._ending(engine, observation):
                return ending
            decided = decided or self._decide(engine)
            self._act(replace(decided, seconds=decided.seconds + routing), observation)

    def _brake_to_rest(self, engine: Engine) -> None:
        """A lab's robots stop along their braking segments, which the guard has kept clear."""
        if self._plant.simulation or not self._scorer.steps:
            return
        with uninterrupted(FROM_THE_TERMINAL):
            logs_worked = self._logs_work
            try:
                self._brake(engine)
            except Exception:
                if logs_worked and not self._logs_work:  # a log has just failed, so brake on without the logs
                    self._brake(engine)
                raise

    def _brake(self, engine: Engine) -> None:
        rest = RestDetector(self._swarm, self._supervisor.states)
        while not rest.is_done(observation := self._pending or self._observe(self._sense(engine))):
            self._supervisor.begin_to_stop()
            self._act(braking_step(self._swarm, self._scorer.steps, observation.states, self._scorer.lost), observation)
            engine.stay_in_touch()
        if not rest.has_rested:
            self._warn("the robots were still moving when the plant was told to stop")

    def _decide(self, engine: Engine) -> ControlStep:
        step, states = self._scorer.steps, self._supervisor.states
        movers, began = self._plant.movers.latest, time.perf_counter()
        targets = self._traffic.targets(step, states, self._scorer.lost, movers, engine.takes_targets())
        decided = take_step(self._swarm, engine, step, states, self._supervisor.keep_outs(), targets, movers)
        return replace(decided, seconds=time.perf_counter() - began)

    def _sense(self, engine: Engine) -> Floats:
        engine.await_tick()
        return self._plant.sense()

    def _observe(self, sensed: Floats) -> Observation:
        with uninterrupted():
            self._pending = self._with_truth(self._supervisor.observe(sensed))
        return self._pending

    def _with_truth(self, observation: Observation) -> Observation:
        simulation = self._plant.simulation
        if (movers := self._plant.movers.latest) is not None:
            observation = replace(observation, movers=movers)
        if simulation is None or self._swarm.scenario.errors is None:
            return observation
        return replace(observation, bodies=simulation.states)

    def _act(self, decided: ControlStep, observation: Observation) -> None:
        with uninterrupted():  # every log then ends at the same whole step
            command = self._supervisor.command(decided.inputs)
            self._plant.send(command)
            self._pending = None
            control_step = replace(
                decided,
                inputs=command.steered,
                observation=observation,
                commands=command.inputs,
                dispatch=self._traffic.record(),
            )
            self._scorer.add(control_step)
            if failures := self._scorer.failures():
                control_step = replace(control_step, failures=failures)
            # A log that has failed, on a full disk, must not keep the robots from braking.
            observers, self._logs_work = self._observers if self._logs_work else (), False
            for observer in observers:
                observer.add(control_step)
            self._logs_work = observers is self._observers

    def _ending(self, engine: Engine, observation: Observation) -> Ending | None:
        arrival, lost = self._scorer.arrival, self._scorer.lost
        awaits_movers = bool(self._plant.simulation and self._plant.simulation.has_movers_under_way)
        if awaits_movers or (self._lost & ~lost).any():
            arrival.note_progress(self._scorer.steps)
        self._lost = lost
        ending = arrival.ending(
            self._scorer.steps, observation, lost, self._traffic.no_plan, not self._plant.simulation
        )
        if (
            self._forever
            or (awaits_movers and self._scorer.steps < arrival.step_limit)
            or (ending == "arrived" and self._traffic.awaiting_routes.any())
        ):
            return None
        if ending and (lost & ~arrival.arrived).any():
            if self._scorer.steps < arrival.step_limit and engine.keeps_waiting():
                return None
            if lost.all():
                raise RunError("every robot has been lost")
        return ending

    def finish(self, ending: Ending) -> Summary:
        with uninterrupted(), ExitStack() as each:  # one log that fails must not keep the others open
            each.callback(self._traffic.close)
            end = self._pending or self._with_truth(self._supervisor.prediction())
            self._scorer.note_dispatch(last := self._traffic.record())
            summary = self._scorer.summary(end, ending, solver_in_use(self._swarm.scenario.control))
            for observer in self._begun:
                each.callback(observer.finish, Finish(end, last, summary))
        return summary
