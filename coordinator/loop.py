"""The control loop: sense, decide, move."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack

from swarmcbf.agents.solvers.choice import solver_in_use
from swarmcbf.coordinator.control_step import ControlStep, take_step
from swarmcbf.coordinator.engines.base import Engine
from swarmcbf.coordinator.interrupts import uninterrupted
from swarmcbf.coordinator.plants.base import Plant, sensed_states
from swarmcbf.coordinator.plants.simulated import SimulatedPlant
from swarmcbf.coordinator.scoring.arrival import Arrival, Ending
from swarmcbf.coordinator.scoring.scorer import Scorer
from swarmcbf.coordinator.scoring.summary import Summary
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.errors import RunError
from swarmcbf.scenarios.files.advisories import start_warnings
from swarmcbf.scenarios.swarm import Swarm


class Observer:
    """Follows a run. `finish` is called however the run ends."""

    def begin(self, arrival: Arrival) -> None:
        """`arrival` is the run's own record, which stays up to date."""

    def add(self, control_step: ControlStep) -> None:
        pass

    def finish(self, states: Floats, summary: Summary) -> None:
        pass


class StartCheck(Observer):
    """Checks the guard's assumption on the start that a user's plant really has."""

    def __init__(self, swarm: Swarm, warn: Callable[[str], None]) -> None:
        self._swarm, self._warn = swarm, warn

    def add(self, control_step: ControlStep) -> None:
        for message in (
            start_warnings(self._swarm, control_step.snapshot.states) if control_step.snapshot.step == 0 else ()
        ):
            self._warn(message)


def simulate(
    swarm: Swarm, engine: AbstractContextManager[Engine], observers: Sequence[Observer] = (), plant: Plant | None = None
) -> Summary:
    loop = _Loop(swarm, plant or SimulatedPlant(swarm), observers)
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
    def __init__(self, swarm: Swarm, plant: Plant, observers: Sequence[Observer]) -> None:
        self._swarm, self._plant, self._observers = swarm, plant, observers
        self._scorer, self._states = Scorer(swarm), swarm.start
        self._lost = self._scorer.lost
        for observer in observers:
            observer.begin(self._scorer.arrival)

    def run(self, engine: Engine) -> Ending:
        swarm, scorer = self._swarm, self._scorer
        try:
            while True:
                engine.await_tick()
                self._states = sensed_states(self._plant, swarm)
                if ending := self._ending(engine):
                    return ending
                control_step = take_step(swarm, engine, scorer.steps, self._states)
                with uninterrupted():  # every log then ends at the same whole step
                    self._plant.apply(control_step.inputs.copy(), swarm.scenario.dt)
                    self._states = swarm.model.advance(self._states, control_step.inputs, swarm.scenario.dt)
                    scorer.add(control_step)
                    for observer in self._observers:
                        observer.add(control_step)
        finally:
            with uninterrupted():
                self._plant.stop()

    def _ending(self, engine: Engine) -> Ending | None:
        arrival, lost = self._scorer.arrival, self._scorer.lost
        if (self._lost & ~lost).any():
            arrival.note_progress(self._scorer.steps)
        self._lost, ending = lost, arrival.ending(self._scorer.steps, self._states, lost)
        if ending and (lost & ~arrival.arrived).any():
            if self._scorer.steps < arrival.step_limit and engine.keeps_waiting():
                return None
            if lost.all():
                raise RunError("every robot has been lost")
        return ending

    def finish(self, ending: Ending) -> Summary:
        with uninterrupted(), ExitStack() as each:  # one log that fails must not keep the others open
            summary = self._scorer.summary(self._states, ending, solver_in_use(self._swarm.scenario.control))
            for observer in self._observers:
                each.callback(observer.finish, self._states, summary)
        return summary
