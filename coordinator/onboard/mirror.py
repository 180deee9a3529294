"""On board, each robot owns its goal and its orders. The coordinator only keeps a copy of what it has heard."""

from swarmcbf.agents.claims.terms import NO_LIFE
from swarmcbf.agents.goals.requests import listed_goal
from swarmcbf.agents.onboard.membership import Membership
from swarmcbf.protocol.claims import Claim, Task
from swarmcbf.protocol.trace.records import DispatchRecord
from swarmcbf.protocol.wire.conversions import outcome_fits
from swarmcbf.protocol.wire.onboard import Telemetry
from swarmcbf.scenarios.swarm import Swarm


def telemetry_fits(telemetry: Telemetry, robot: int, membership: Membership) -> bool:
    swarm, axes = membership.swarm, membership.swarm.model.dimensions
    claim = Claim(robot, NO_LIFE, 0, telemetry.region, telemetry.state, telemetry.command, task=telemetry.task)
    return (
        membership.terms.is_well_formed(claim)
        and len(telemetry.state) == len(telemetry.body) == swarm.start.shape[1]
        and (len(swarm.models) == 1 or telemetry.state[-1] == telemetry.body[-1] == swarm.kinds[robot])
        and len(telemetry.command) == swarm.limits.shape[1]
        and len(telemetry.expected or ()) == (axes if swarm.trackers else 0)
        and (telemetry.behind is None or len(telemetry.behind) == axes)
        and [len(row) for row in telemetry.movers] == [2 * axes + 1] * len(swarm.scenario.movers)
        and outcome_fits(telemetry.outcome, swarm)
    )


class Mirror:
    """Turns what the robots say into the orders and goals that make a copy agree with them."""

    def __init__(self, swarm: Swarm) -> None:
        self._swarm = swarm
        self.tasks = [Task()] * swarm.size
        self.absent = set(swarm.absent_at_first)
        self._record = DispatchRecord()

    def note_telemetry(self, robot: int, telemetry: Telemetry) -> None:
        """A robot that has not joined knows neither its task nor whether it is on the floor."""
        if telemetry.region or telemetry.is_absent:
            self._note(robot, telemetry.task, telemetry.is_absent)

    def note_claim(self, claim: Claim) -> None:
        self._note(claim.robot, claim.task, claim.region is None)

    def changes(self) -> DispatchRecord:
        """Since the last call."""
        record, self._record = self._record, DispatchRecord()
        return record

    def _note(self, robot: int, task: Task, is_absent: bool) -> None:
        before, record = self.tasks[robot], self._record
        self.tasks[robot] = task
        if is_absent != (robot in self.absent):
            self.absent ^= {robot}
            record.orders.append(("remove" if is_absent else "add", robot))
        if task.is_held != before.is_held:
            record.orders.append(("hold" if task.is_held else "resume", robot))
        if task.is_cancelled and not before.is_cancelled:
            record.orders.append(("cancel", robot))
        elif not task.is_cancelled and (before.is_cancelled or task.goal != before.goal):
            goal = task.goal or listed_goal(self._swarm.goals[robot], self._swarm.headings[robot])
            if goal:
                record.goals.append((robot, goal))
