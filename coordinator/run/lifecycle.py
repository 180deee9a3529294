"""A run from its start to its shutdown. However it ends, the robots brake, the plant stops and the logs close."""

import contextlib
from collections.abc import Sequence

from swarmcbf.agents.plants.connection import PlantConnection, PlantError, stopping
from swarmcbf.agents.plants.rest import RestDetector
from swarmcbf.agents.system.interrupts import FROM_THE_TERMINAL, uninterrupted
from swarmcbf.coordinator.engines.base import Engine, RunOptions
from swarmcbf.coordinator.run.loop import Loop
from swarmcbf.coordinator.scoring.observers import Observer, Observers
from swarmcbf.coordinator.scoring.summary import Ending, Summary
from swarmcbf.scenarios.swarm import Swarm


def simulate(
    swarm: Swarm,
    engine: contextlib.AbstractContextManager[Engine],
    observers: Sequence[Observer] = (),
    plant: PlantConnection | None = None,
    options: RunOptions | None = None,
) -> Summary:
    return _Lifecycle(plant or PlantConnection(swarm), Observers(observers), options or RunOptions()).run(engine)


class _Lifecycle:
    def __init__(self, plant: PlantConnection, observers: Observers, options: RunOptions) -> None:
        self._plant = plant
        self._observers = observers
        self._options = options
        self._loop = Loop(plant, observers, options)

    def run(self, engine: contextlib.AbstractContextManager[Engine]) -> Summary:
        ending: Ending = "aborted"
        try:
            with engine as running:
                ending = self._control_and_stop(running)
        except KeyboardInterrupt:
            ending = "interrupted"
            raise
        finally:
            with uninterrupted(), contextlib.closing(self._loop):
                self._observers.finish(end := self._loop.finish(ending))
        return end.summary

    def _control_and_stop(self, engine: Engine) -> Ending:
        with stopping(self._plant.stop):
            try:
                ending = self._loop.run(engine)
            except PlantError:
                raise
            except BaseException as error:
                if not (isinstance(error, KeyboardInterrupt) and self._options.forever and self._observers.begun):
                    with contextlib.suppress(Exception):  # the first error is the one to report
                        self._brake_to_rest(engine)
                    raise
                ending = "stopped"
            self._brake_to_rest(engine)
        return ending

    def _brake_to_rest(self, engine: Engine) -> None:
        """A lab's robots stop along their braking segments, which the guard has kept clear."""
        if self._plant.simulation or not self._loop.cycle.number:
            return
        with uninterrupted(FROM_THE_TERMINAL):
            had_failed = self._observers.has_failed
            try:
                self._brake(engine)
            except Exception:
                if self._observers.has_failed and not had_failed:  # brake on without the logs
                    self._brake(engine)
                raise

    def _brake(self, engine: Engine) -> None:
        rest = RestDetector(self._plant.swarm, self._loop.cycle.supervisor.states)
        while not rest.is_done((observation := self._loop.observation(engine)).bodies):
            self._loop.brake(observation)
            engine.stay_in_touch()
        if not rest.has_rested:
            self._options.warn("the robots braked, but were still moving when the run ended; check that they stand")
