"""The control loop: sense, decide, advance the plant."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack

from swarmcbf.agents.solvers.choice import solver_in_use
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
        with uninterrupted(), ExitStack() as each:  # one log that fails must not keep the others open
            summary = tally.summary(states, ending or "aborted", solver_in_use(swarm.scenario.control))
            for observer in observers:
                each.callback(observer.finish, states, summary)
    return summary
