"""The control loop: sense, decide, move."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack

from swarmcbf.agents.solvers.choice import solver_in_use
from swarmcbf.coordinator.arrival import Ending
from swarmcbf.coordinator.engine import Engine
from swarmcbf.coordinator.interrupts import uninterrupted
from swarmcbf.coordinator.moment import Moment, take_step
from swarmcbf.coordinator.plant import Plant, SimulatedPlant, sensed_states
from swarmcbf.coordinator.summary import Summary, Tally
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.errors import RunError
from swarmcbf.scenarios.start_checks import start_warnings
from swarmcbf.scenarios.swarm import Swarm


class Observer:
    """Follows a run. `finish` is called however the run ends."""

    def add(self, moment: Moment) -> None:
        pass

    def finish(self, states: Floats, summary: Summary) -> None:
        pass


class StartWatch(Observer):
    """Checks the guard's assumption on the start that a user's plant really has."""

    def __init__(self, swarm: Swarm, warn: Callable[[str], None]) -> None:
        self._swarm, self._warn = swarm, warn

    def add(self, moment: Moment) -> None:
        for message in start_warnings(self._swarm, moment.scene.states) if moment.scene.step == 0 else ():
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
        self._tally, self._states = Tally(swarm), swarm.start
        self._lost = self._tally.lost

    def run(self, engine: Engine) -> Ending:
        swarm, tally = self._swarm, self._tally
        try:
            while True:
                engine.await_tick()
                self._states = sensed_states(self._plant, swarm)
                if ending := self._ending(engine):
                    return ending
                moment = take_step(swarm, engine, tally.steps, self._states)
                with uninterrupted():  # every log then ends at the same whole step
                    self._plant.apply(moment.inputs.copy(), swarm.scenario.dt)
                    self._states = swarm.model.advance(self._states, moment.inputs, swarm.scenario.dt)
                    tally.add(moment)
                    for observer in self._observers:
                        observer.add(moment)
        finally:
            with uninterrupted():
                self._plant.stop()

    def _ending(self, engine: Engine) -> Ending | None:
        arrival, lost = self._tally.arrival, self._tally.lost
        if (self._lost & ~lost).any():
            arrival.note_progress(self._tally.steps)
        self._lost, ending = lost, arrival.ending(self._tally.steps, self._states, lost)
        if ending and (lost & ~arrival.arrived).any():
            if self._tally.steps < arrival.step_limit and engine.keeps_waiting():
                return None
            if lost.all():
                raise RunError("every robot has been lost")
        return ending

    def finish(self, ending: Ending) -> Summary:
        with uninterrupted(), ExitStack() as each:  # one log that fails must not keep the others open
            summary = self._tally.summary(self._states, ending, solver_in_use(self._swarm.scenario.control))
            for observer in self._observers:
                each.callback(observer.finish, self._states, summary)
        return summary
