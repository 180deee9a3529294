"""What each robot is doing, in a word, and why, in a sentence."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from swarmcbf.agents.goals.state import Goals
from swarmcbf.agents.tracking.base import Observation
from swarmcbf.protocol.events import BlockedReason
from swarmcbf.scenarios.arrays import Bools, Ints

# A robot's status is the first of these that applies.
STATUSES = "absent", "lost", "strayed", "held", "refused", "idle", "arrived", "blocked", "waiting", "moving"
ABSENT, LOST, STRAYED, HELD, REFUSED, IDLE, ARRIVED, BLOCKED, WAITING, MOVING = range(len(STATUSES))
OFF_THE_FLOOR = "It is off the floor until it is added."
CHANGED_NOTICE_AFTER = 2.0  # s after a notice of a robot, before users are told that its reason has changed


@dataclass(frozen=True)
class Statuses:
    codes: Ints  # positions in STATUSES
    reasons: dict[int, str]  # of the robots that have one

    def words(self) -> list[str]:
        return [STATUSES[code] for code in self.codes.tolist()]

    def sentences(self) -> list[str]:
        return [self.reasons.get(place, "") for place in range(len(self.codes))]


def short_of_their_goals(goals: Goals) -> Bools:
    """The robots that fail a run which ends now. One that is held or absent does not have to arrive."""
    has_to_arrive = (goals.navigator.has_goal | goals.refused) & ~(goals.orders.held | goals.orders.absent)
    return has_to_arrive & ~goals.arrived


def statuses_of(
    goals: Goals, observation: Observation, lost: Bools, blocked_reasons: Mapping[int, BlockedReason]
) -> Statuses:
    orders = goals.orders
    codes = np.full(len(lost), MOVING)
    for place, blocked_reason in blocked_reasons.items():
        codes[place] = STATUSES.index(blocked_reason.status)
    codes[goals.arrived] = ARRIVED
    codes[~goals.navigator.has_goal] = IDLE
    if goals.refusals:
        codes[goals.refused] = REFUSED
    codes[orders.held] = HELD
    codes[observation.strayed] = STRAYED
    codes[lost] = LOST
    codes[orders.absent] = ABSENT

    reasons = {place: one.reason for place, one in blocked_reasons.items() if codes[place] in (BLOCKED, WAITING)}
    if np.count_nonzero(codes <= REFUSED):
        reasons |= {place: why for place, why in goals.refusals.items() if codes[place] == REFUSED}
        causes = {
            "It stays where it is until it is resumed.": codes == HELD,
            "It is too far from its reference, so it brakes.": codes == STRAYED,
            "It is not seen, so it brakes.": (codes == STRAYED) & (observation.unseen | observation.wild),
            "Its process does not answer the coordinator.": codes == LOST,
            OFF_THE_FLOOR: orders.absent,
            "It has been added, but not yet seen.": orders.expected,
        }
        reasons |= {place: why for why, robots in causes.items() for place in np.flatnonzero(robots).tolist()}
    return Statuses(codes, reasons)
