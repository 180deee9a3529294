"""What a robot on board tells its own user, and when its work is over. It goes by the robot's own telemetry."""

import math
from collections.abc import Iterator

from swarmcbf.agents.goals.status import CHANGED_NOTICE_AFTER, OFF_THE_FLOOR, short_of_their_goals, statuses_of
from swarmcbf.agents.onboard.robot_peer import RobotPeer
from swarmcbf.agents.tracking.base import Observation
from swarmcbf.agents.tracking.model_check import OFF_MODEL
from swarmcbf.protocol.claims import Life
from swarmcbf.protocol.endings import Ending
from swarmcbf.protocol.wire.onboard import Telemetry
from swarmcbf.scenarios.arrays import mask_of
from swarmcbf.scenarios.errors import Notify

RIVAL_AFTER = 4.0  # leases. A process that has died falls silent in two
QUIET = 0.5  # leases without a command, after its start and after each new claim of another process
SAME_NOTICE_AFTER = 60.0  # s
NOTABLE_SHARE_MISSED, LATENESS_OVER = 0.05, 100  # the second is in steps
_IN_A_SENTENCE = {"arrived": "has arrived", "moving": "is under way", "strayed": "has braked"}


class StatusReporter:
    def __init__(self, peer: RobotPeer, notify: Notify, warn: Notify) -> None:
        self._peer = peer
        self._terms = peer.membership.terms
        self._name = f"robot {peer.membership.names[peer.number]}"
        self._notify = notify
        self._warn = warn
        self.last: Telemetry | None = None
        self._observation = Observation.exact(peer.robot.goals.block.start)  # the last
        self._has_strayed = self._was_off_model = False  # at any time
        self._steps = 0  # since the witnesses first served it
        self._missed = 0  # of the latest steps
        self._warned_at: dict[str, float] = {}  # by the warning's words
        self._told_reason = "It has not started."  # for which it stands; empty once it may move
        self._told_reason_at = -math.inf
        self._rival_claim: tuple[Life, int] | None = None
        self._quiet_until = math.inf
        self._alone_at = self._settled_since = math.inf

    def add(self, telemetry: Telemetry, observation: Observation) -> None:
        robot, now = self._peer.robot, telemetry.clock
        if self._steps or telemetry.leased or robot.claimant.obstacle in ("removed", "misplaced"):
            self._steps += 1 + telemetry.missed
        if robot.permit and robot.permit.all_settled:
            self._settled_since = min(self._settled_since, now)
        elif robot.permit or not robot.goals.settled[0]:  # the witnesses may have left before it
            self._settled_since = math.inf
        self._has_strayed |= telemetry.has_strayed or telemetry.has_broken_model
        self._was_off_model |= telemetry.is_off_model
        self._listen_for_a_rival(now)
        before, self.last, self._observation = self.last, telemetry, observation
        self._tell_why_it_stands(telemetry)
        self._tell_of_faults(telemetry, before)

    def _listen_for_a_rival(self, now: float) -> None:
        claimant, is_first_step = self._peer.robot.claimant, self.last is None
        if is_first_step or (self._rival_claim and claimant.newest_rival not in (None, self._rival_claim)):
            self._quiet_until = now + QUIET * self._terms.lease
        self._rival_claim = claimant.newest_rival or self._rival_claim
        if is_first_step or claimant.obstacle != "id in use":
            self._alone_at = now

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
    def ending(self) -> Ending | None:
        """It stays until all have arrived, since it may be a witness, and for long enough that all learn of that."""
        if self.last and self.last.clock - self._settled_since > self._terms.silence:
            return "arrived"
        return "duration" if self._steps >= self._terms.swarm.step_limit else None

    def has_failed(self, ending: Ending) -> bool:
        """It cannot know of a collision."""
        return self._has_strayed or (ending != "stopped" and bool(short_of_their_goals(self._peer.robot.goals)[0]))

    def verdict(self, ending: Ending) -> str:
        blocked_reasons = {0: self.last.blocked_reason} if self.last and self.last.blocked_reason else {}
        statuses = statuses_of(self._peer.robot.goals, self._observation, mask_of((), 1), blocked_reasons)
        (status,), (reason,) = statuses.words(), statuses.sentences()
        words = f"{self._name} " + _IN_A_SENTENCE.get(status, f"is {status}")
        if self._has_strayed:
            words += "; it strayed, so safety was not guaranteed"
        elif self._was_off_model:
            words += "; but it did not follow its model, so safety was not guaranteed"
        return f"FAILED: {words}. {reason}".rstrip() if self.has_failed(ending) else f"OK: {words}."

    def _tell_why_it_stands(self, telemetry: Telemetry) -> None:
        """The loss of a lease is told at once. A list of witnesses that keeps changing is not."""
        blocked, now = telemetry.blocked_reason, telemetry.clock
        reason = blocked.reason if blocked else ""
        if telemetry.is_absent:
            reason = OFF_THE_FLOOR
        if reason == self._told_reason or (self._told_reason and now - self._told_reason_at < CHANGED_NOTICE_AFTER):
            return
        self._told_reason, self._told_reason_at = reason, now
        if not reason:
            self._notify(f"{self._name} has a lease, and may move")
        elif blocked and blocked.status == "blocked":
            self._warn(f"{self._name} stands. {reason}")
        else:
            self._notify(f"{self._name} stands. {reason}")

    def _tell_of_faults(self, telemetry: Telemetry, before: Telemetry | None) -> None:
        now = telemetry.clock
        self._warned_at = {words: when for words, when in self._warned_at.items() if now - when < SAME_NOTICE_AFTER}
        for words in self._faults(telemetry, before):
            if words not in self._warned_at:
                self._warned_at[words] = now
                self._warn(f"{self._name} {words}")

    def _faults(self, telemetry: Telemetry, before: Telemetry | None) -> Iterator[str]:
        if telemetry.has_strayed and not (before and before.has_strayed):
            why = "it is not seen" if telemetry.is_unseen or telemetry.is_wild else "it is too far from its reference"
            yield f"has strayed: {why}. It brakes"
        if telemetry.is_off_model:
            yield OFF_MODEL
        if telemetry.refusal and not (before and before.refusal):
            yield f"keeps its goal. {telemetry.refusal}"
        self._missed += telemetry.missed
        if telemetry.serial % LATENESS_OVER == 0:
            if self._missed > NOTABLE_SHARE_MISSED * LATENESS_OVER:
                yield "is often too late for a step, and brakes instead. Raise dt, or take load off the machine"
            self._missed = 0
        for _, words in self._peer.model_check.findings:
            yield words
        for peer, differences in self._peer.mismatches.items():
            yield f"has another scenario than {self._peer.membership.names[peer]}, in {differences}"
