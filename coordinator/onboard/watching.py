"""An on-board run as the coordinator has it: it judges the fleet's records as they come, until the run is over."""

from collections.abc import Sequence
from pathlib import Path

from swarmcbf.agents.claims.terms import Terms
from swarmcbf.agents.solvers.choice import solver_in_use
from swarmcbf.agents.system.interrupts import uninterrupted
from swarmcbf.coordinator.engines.base import RunOptions
from swarmcbf.coordinator.onboard.fleet import Fleet
from swarmcbf.coordinator.onboard.judge import Judge
from swarmcbf.coordinator.run.ending import EndCheck
from swarmcbf.coordinator.scoring.observers import Observer, Observers
from swarmcbf.coordinator.scoring.summary import Ending, Summary
from swarmcbf.protocol.trace.parts import Parts, bound_for, new_files
from swarmcbf.protocol.trace.records import OnboardEnd, OnboardHeader
from swarmcbf.protocol.trace.writer import TraceWriter
from swarmcbf.scenarios.arrays import mask_of


class Watch:
    def __init__(self, terms: Terms, fleet: Fleet, observers: Sequence[Observer], options: RunOptions) -> None:
        self._swarm = terms.swarm
        self._fleet = fleet
        self._options = options
        self._observers = Observers(observers)
        self._judge = Judge(terms, self._observers, fleet.epoch)
        self._end_check = EndCheck(self._judge.goals, orders_may_come=options.console is not None)
        self._writer: TraceWriter | None = None

    def run(self, trace: Path | None = None) -> Summary:
        ending: Ending = "aborted"
        try:
            with uninterrupted():
                self._observers.begin(self._judge.goals)
                if trace:
                    solver, header = solver_in_use(self._swarm.scenario.control), OnboardHeader(epoch=self._fleet.epoch)
                    parts = Parts(new_files(trace), bound_for(self._options.forever))
                    self._writer = TraceWriter(parts, self._swarm, solver, onboard=header)
            ending = self._judge_until_the_end()
        except KeyboardInterrupt:
            ending = "stopped" if self._options.forever else "interrupted"
            if not self._options.forever:
                raise
        finally:
            with uninterrupted():
                summary = self._judge.finish(ending)
                if self._writer:
                    self._writer.close(OnboardEnd(ending, summary.steps))
        return summary

    def _judge_until_the_end(self) -> Ending:
        while True:
            record = self._fleet.next_record()
            with uninterrupted():
                if self._writer:
                    self._writer.add_step(("/watch", record), dispatch=record.dispatch)
                self._judge.take(record)
                while self._judge.is_ready():
                    self._judge.step()
                    if ending := self._ending():
                        return ending

    def _ending(self) -> Ending | None:
        judge, fleet, swarm, check = self._judge, self._fleet, self._swarm, self._end_check
        step, lost, goals, coordinator = judge.scorer.steps, judge.scorer.lost, judge.goals, fleet.coordinator
        awaits_movers = bool(fleet.epoch and swarm.movers and step * swarm.scenario.dt < swarm.movers.last_arrival)
        is_starting = fleet.epoch is None and not judge.scorer.has_begun
        is_advancing = coordinator and coordinator.is_advancing
        if awaits_movers or is_starting or is_advancing or fleet.is_disturbed():
            check.last_progress = step
        ending = check.ending(step, lost, mask_of(judge.dispatch.no_plan, swarm.size))
        goals.changed = []
        if self._options.forever or (self._options.console and goals.orders.held.any()):
            return None
        assert judge.last
        awaited = (lost & ~goals.arrived).nonzero()[0].tolist()
        may_return = any(fleet.may_return(robot, judge.last.telemetry_ages[robot]) for robot in awaited)
        has_orders = coordinator and coordinator.has_open_orders
        if step < swarm.step_limit and (awaits_movers or may_return or has_orders):
            return None
        return "aborted" if ending == "arrived" and awaited and (lost | goals.orders.absent).all() else ending
