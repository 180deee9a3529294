"""What a robot on board tells its own user, and when its work is over. It goes by the robot's own telemetry."""

import math

from swarmcbf.agents.onboard.robot_peer import RobotPeer
from swarmcbf.agents.tracking.model_check import OFF_MODEL
from swarmcbf.protocol.claims import Life
from swarmcbf.protocol.wire.onboard import Telemetry
from swarmcbf.scenarios.errors import Notify

RIVAL_AFTER = 4.0  # leases. A process that has died falls silent in two
QUIET = 0.5  # leases without a command, after its start and after each new claim of another process
SAME_NOTICE_AFTER, CHANGED_NOTICE_AFTER = 60.0, 2.0  # s
NOTABLE_SHARE_MISSED, LATENESS_OVER = 0.05, 100  # the second is in steps


class StatusReporter:
    def __init__(self, peer: RobotPeer, notify: Notify, warn: Notify) -> None:
        self._peer = peer
        self._terms = peer.membership.terms
        self._name = f"robot {peer.membership.names[peer.number]}"
        self._notify = notify
        self._warn = warn
        self.last: Telemetry | None = None
        self.has_strayed = self.was_off_model = False
        self._steps = self._missed = 0  # the first counts from when the witnesses serve it
        self._told: dict[str, float] = {}  # each warning, and when
        self._blocked_reason: tuple[str | None, float] = "", -math.inf  # as last told
        self._rival_claim: tuple[Life, int] | None = None
        self._quiet_until = math.inf
        self._alone_at = self._settled_since = math.inf

    def add(self, telemetry: Telemetry) -> None:
        robot, before, self.last = self._peer.robot, self.last, telemetry
        is_heard = self._steps or telemetry.leased or robot.claimant.obstacle in ("removed", "misplaced")
        self._steps += (1 + telemetry.missed) * bool(is_heard)
        if before is None or (self._rival_claim and robot.claimant.newest_rival not in (None, self._rival_claim)):
            self._quiet_until = telemetry.clock + QUIET * self._terms.lease
        self._rival_claim = robot.claimant.newest_rival or self._rival_claim
        if before is None or robot.claimant.obstacle != "id in use":
            self._alone_at = telemetry.clock
        if robot.permit or not robot.goals.settled[0]:  # the witnesses may have left before it
            is_over = robot.permit and robot.permit.all_settled
            self._settled_since = min(self._settled_since, telemetry.clock) if is_over else math.inf
        self.has_strayed |= telemetry.has_strayed or telemetry.has_broken_model
        self.was_off_model |= telemetry.is_off_model
        self._tell_of_blocked_reason(telemetry)
        self._tell_of_faults(telemetry, before)

    @property
    def may_command(self) -> bool:
        """A second process must leave the body to the first. It listens first, since it cannot know at once."""
        return bool(self.last and (self.last.claim_number or self.last.clock >= self._quiet_until))

    @property
    def rival(self) -> str | None:
        if self.last and self.last.clock - self._alone_at > RIVAL_AFTER * self._terms.lease:
            return f"another process is running as {self._name}, and the witnesses hear it; end that one first"
        return None

    @property
    def ending(self) -> str | None:
        """It stays until all have arrived, since it may be a witness, and for long enough that all learn of that."""
        if self.last and self.last.clock - self._settled_since > self._terms.silence:
            return "arrived"
        return "duration" if self._steps >= self._terms.swarm.step_limit else None

    @property
    def status(self) -> str:
        goals = self._peer.robot.goals
        found = {
            "absent": goals.orders.absent[0],
            "held": goals.orders.held[0],
            "refused": goals.refusals,
            "idle": not goals.navigator.has_goal[0],
            "arrived": goals.arrived[0],
        }
        return next((status for status, applies in found.items() if applies), "under way")

    def _tell_of_blocked_reason(self, telemetry: Telemetry) -> None:
        """The loss of a lease is told at once. A list of witnesses that keeps changing is not."""
        reason = telemetry.blocked_reason.reason if telemetry.blocked_reason else None
        reason = "It is off the floor until it is added." if telemetry.is_absent else reason
        told, when = self._blocked_reason
        if reason == told or (told is not None and telemetry.clock - when < CHANGED_NOTICE_AFTER):
            return
        self._blocked_reason = reason, telemetry.clock
        if reason is None:
            self._notify(f"{self._name} has a lease, and may move")
        else:
            (self._warn if telemetry.blocked_reason and telemetry.blocked_reason.status == "blocked" else self._notify)(
                f"{self._name} stands. {reason}"
            )

    def _tell_of_faults(self, telemetry: Telemetry, before: Telemetry | None) -> None:
        self._missed += telemetry.missed
        is_late = telemetry.serial % LATENESS_OVER == 0 and self._missed > NOTABLE_SHARE_MISSED * LATENESS_OVER
        self._missed *= telemetry.serial % LATENESS_OVER != 0
        why = "it is not seen" if telemetry.is_unseen or telemetry.is_wild else "it is too far from its reference"
        warnings = {
            f"has strayed: {why}. It brakes": telemetry.has_strayed and not (before and before.has_strayed),
            OFF_MODEL: telemetry.is_off_model,
            f"keeps its goal. {telemetry.refusal}": telemetry.refusal and not (before and before.refusal),
            "is often too late for a step, and brakes instead. Raise dt, or take load off the machine": is_late,
        }
        warnings |= {words: True for _, words in self._peer.model_check.findings}
        for peer, differences in self._peer.mismatches.items():
            warnings[f"has another scenario than {self._peer.membership.names[peer]}, in {differences}"] = True
        self._told = {words: when for words, when in self._told.items() if telemetry.clock - when < SAME_NOTICE_AFTER}
        for words, applies in warnings.items():
            if applies and words not in self._told:
                self._told[words] = telemetry.clock
                self._warn(f"{self._name} {words}")
