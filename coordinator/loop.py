"""The control loop: sense, decide, advance the plant."""

from collections.abc import Sequence
from contextlib import AbstractContextManager

from swarmcbf.coordinator.arrival import Arrival, Ending
from swarmcbf.coordinator.engine import Engine
from swarmcbf.coordinator.interrupts import uninterrupted
from swarmcbf.coordinator.moment import Moment, take_step
from swarmcbf.coordinator.summary import Summary, Tally
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.swarm import Swarm


class Observer:
    """Follows a run. `finish` is called however the run ends."""

    def add(self, moment: Moment) -> None:
        pass

    def finish(self, states: Floats, summary: Summary) -> None:
        pass


def simulate(swarm: Swarm, engine: AbstractContextManager[Engine], observers: Sequence[Observer] = ()) -> Summary:
    tally, arrival, states = Tally(swarm), Arrival(swarm), swarm.start
    ending: Ending | None = None
    try:
        with engine as running:
            while (ending := arrival.ending(tally.steps, states, tally.lost)) is None:
                moment = take_step(swarm, running, tally.steps, states)
                with uninterrupted():  # every log then ends at the same whole step
                    tally.add(moment)
                    states = swarm.model.advance(states, moment.inputs, swarm.scenario.dt)
                    for observer in observers:
                        observer.add(moment)
    except KeyboardInterrupt:
        ending = "interrupted"
        raise
    finally:
        with uninterrupted():
            summary = tally.summary(states, ending or "aborted")
            for observer in observers:
                observer.finish(states, summary)
    return summary
