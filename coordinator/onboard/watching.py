"""An on-board run as the coordinator has it: it judges the fleet's records as they come, until the run is over."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from swarmcbf.agents.plants.lifecycle import run_and_finish, until_the_end
from swarmcbf.agents.solvers.local_qp import solver_in_use
from swarmcbf.agents.system.interrupts import uninterrupted
from swarmcbf.coordinator.engines.base import RunOptions
from swarmcbf.coordinator.onboard.fleet import Fleet, OpenFleet
from swarmcbf.coordinator.onboard.judge import Judge
from swarmcbf.coordinator.run.ending import EndCheck, Outlook
from swarmcbf.coordinator.scoring.observers import Observer, Observers
from swarmcbf.coordinator.scoring.summary import Summary
from swarmcbf.protocol.endings import Ending
from swarmcbf.protocol.trace.parts import Parts, bound_for, new_files
from swarmcbf.protocol.trace.records import ROBOTS_FOLDER, OnboardEnd, OnboardHeader
from swarmcbf.protocol.trace.writer import TraceWriter
from swarmcbf.scenarios.arrays import mask_of


def watch(
    open_fleet: OpenFleet, observers: Sequence[Observer], options: RunOptions, folder: Callable[[], Path] = Path
) -> Summary:
    """`folder` makes ready, and names, the folder for the traces, if the run records any.

    There is nothing to brake here, since each robot sees to that itself.
    """
    with open_fleet(options, lambda: folder() / ROBOTS_FOLDER) as fleet:
        watcher = _Watcher(fleet, observers, options)
        trace = folder() / "trace.mcap" if options.record else None
        return run_and_finish(partial(watcher.run, trace), watcher.finish)


class _Watcher:
    def __init__(self, fleet: Fleet, observers: Sequence[Observer], options: RunOptions) -> None:
        self._swarm = fleet.membership.swarm
        self._fleet = fleet
        self._options = options
        self._observers = Observers(observers)
        self._judge = Judge(fleet.membership.terms, self._observers, fleet.epoch)
        self._end_check = EndCheck(self._judge.goals, options, orders_may_come=options.console is not None)
        self._writer: TraceWriter | None = None

    def run(self, trace: Path | None) -> Ending:
        with uninterrupted():
            self._observers.begin(self._judge.goals)
            if trace:
                parts = Parts(new_files(trace), bound_for(self._options.forever))
                solver = solver_in_use(self._swarm.scenario.control)
                self._writer = TraceWriter(parts, self._swarm, solver, onboard=OnboardHeader(epoch=self._fleet.epoch))
        return until_the_end(self._judge_next_record, self._options.forever)

    def finish(self, ending: Ending) -> Summary:
        try:
            return self._judge.finish(ending)
        finally:
            if self._writer:
                self._writer.close(OnboardEnd(ending, self._judge.scorer.steps))

    def _judge_next_record(self) -> Ending | None:
        record = self._fleet.next_record()
        with uninterrupted():
            if self._writer:
                self._writer.add_step(("/watch", record), dispatch=record.dispatch)
            self._judge.take(record)
            while self._judge.is_ready():
                self._judge.step()
                if ending := self._end_check.ending(self._judge.scorer.steps, self._outlook()):
                    return ending
        return None

    def _outlook(self) -> Outlook:
        judge, fleet, swarm = self._judge, self._fleet, self._swarm
        step, coordinator = judge.scorer.steps, fleet.coordinator
        awaits_movers = bool(fleet.epoch and swarm.movers and step * swarm.scenario.dt < swarm.movers.last_arrival)
        is_starting = fleet.epoch is None and not judge.scorer.has_begun
        is_dispatching = coordinator and coordinator.dispatching.is_busy
        is_busy = awaits_movers or is_starting or is_dispatching or fleet.is_disturbed()
        return Outlook(
            lost=judge.scorer.lost,
            no_plan=mask_of(judge.dispatch.no_plan, swarm.size),
            overshoots=mask_of((), swarm.size),  # the robots go on steering until they are dismissed
            last_busy=step if is_busy else 0,
            has_more_to_come=awaits_movers or bool(coordinator and coordinator.relay.is_busy),
            may_return=lambda robots: any(fleet.may_return(robot, judge.age_of(robot)) for robot in robots),
        )
