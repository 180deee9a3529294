"""One run on the inline engine, of which only the summary is kept. Whatever goes wrong is its result."""

import zlib
from dataclasses import dataclass
from typing import Any

from msgspec import Struct

from swarmcbf.agents.navigation.users_controller import steering
from swarmcbf.coordinator.engines.base import RunOptions
from swarmcbf.coordinator.engines.choice import check_engine, prepare_engine
from swarmcbf.coordinator.experiments.trials.users_code import UsersCode
from swarmcbf.coordinator.onboard.local_fleet import local_fleet
from swarmcbf.coordinator.onboard.watching import watch
from swarmcbf.coordinator.run.lifecycle import simulate
from swarmcbf.coordinator.scoring.control_step import ControlStep
from swarmcbf.coordinator.scoring.observers import Finish, Observer
from swarmcbf.coordinator.scoring.summary import Summary, flattened
from swarmcbf.scenarios.compiling.threads import set_threads
from swarmcbf.scenarios.errors import Notify, SwarmError, ignore, printable, raised_at, shortened
from swarmcbf.scenarios.files.loading import resolve
from swarmcbf.scenarios.files.onboard import for_run
from swarmcbf.scenarios.swarm import Swarm


class TrialResult(Struct, frozen=True):
    summary: dict[str, Any]  # as of `Summary.as_dict`
    error: str | None = None
    checksum: int = 0  # of the bodies' motion

    @staticmethod
    def of_error(message: str, so_far: Summary | None = None) -> "TrialResult":
        """A contact before the error still counts."""
        known: dict[str, Any] = {"success": False}
        if so_far and so_far.collisions:
            known |= {"collisions": so_far.collisions, "min_clearance": so_far.min_clearance}
        return TrialResult(flattened(known), printable(shortened(message, 600)))

    @property
    def has_contact(self) -> bool:
        return bool(self.summary["collisions"])


@dataclass(frozen=True)
class Trial:
    """A job for a `WorkerPool`."""

    tables: dict[str, Any]  # of a scenario that names no file
    code: UsersCode
    onboard: bool = False

    def swarm(self, notify: Notify = ignore) -> Swarm:
        """Refuses what the run would refuse before its first step."""
        swarm = Swarm(for_run(resolve(self.tables, ()), self.onboard, self.code.controller is not None, notify))
        if not self.onboard:
            check_engine(swarm, "inline")
        return swarm

    def run(self) -> TrialResult:
        record, threads = _Record(), set_threads(1)  # the other cores are the other workers'
        try:
            return TrialResult(self._simulate(record).as_dict(), None, record.checksum)
        except SwarmError as error:
            return TrialResult.of_error(str(error), record.summary)
        except (Exception, SystemExit) as error:
            return TrialResult.of_error(raised_at(error), record.summary)
        finally:
            set_threads(threads)

    def failed(self, cause: str) -> TrialResult:
        return TrialResult.of_error(cause)

    def _simulate(self, observer: Observer) -> Summary:
        swarm = self.swarm()
        options = RunOptions(controller=steering(self.code.fresh_controller(), swarm))
        if self.onboard:
            return watch(local_fleet(swarm, "inline", realtime=False), [observer], options)
        return simulate(swarm, prepare_engine(swarm, "inline"), [observer], options=options)


class _Record(Observer):
    checksum = 0
    summary: Summary | None = None

    def add(self, control_step: ControlStep) -> None:
        self.checksum = zlib.crc32(control_step.observation.bodies.tobytes(), self.checksum)

    def finish(self, end: Finish) -> None:
        self.summary = end.summary
