"""Reserving a life at a majority of the witnesses. Any life that has made a claim is then lower than this one."""

from msgspec.structs import replace

from swarmcbf.agents.claims.terms import Terms
from swarmcbf.protocol.claims import Claim, Join, Life, Reservation


def first_life(tag: int, wall_time: float, own: Claim, removes: bool = False) -> Life:
    """It outranks earlier lives even if every witness in reach has forgotten them. `tag` is the process's."""
    return Life(max(int(1000 * wall_time), own.life.incarnation + 1), tag, removes)


class Joining:
    def __init__(self, terms: Terms, life: Life, own: Claim) -> None:
        """`life` is the first to try. `own` is the last claim that the robot itself knows of."""
        self._terms = terms
        self._own = own
        self.life = life
        self._sent_at: dict[int, float] = {}  # by serial number, within the lease
        self._serial = 0
        self._answers: dict[int, Reservation] = {}  # each witness's newest
        self.is_removed = False  # the newest life that any witness knows of was a removal

    def request(self, now: float) -> Join:
        """For all witnesses."""
        self._serial += 1
        self._sent_at = {serial: time for serial, time in self._sent_at.items() if now - time < self._terms.lease}
        self._sent_at[self._serial] = now
        return Join(self._own.robot, self.life, self._serial)

    def receive(self, answer: Reservation, outbids_removal: bool) -> None:
        if answer.asker != self.life or answer.serial not in self._sent_at:
            return
        if answer.witness not in self._answers or answer.serial >= self._answers[answer.witness].serial:
            self._answers[answer.witness] = answer
        if answer.reserved > self.life:
            self.is_removed = answer.reserved.removes
            if outbids_removal or not answer.reserved.removes:
                self.life = Life(answer.reserved.incarnation + 1, self.life.tag, self.life.removes)
                self._answers = {}

    def answers(self, now: float) -> list[Reservation]:
        """Those that still count. A witness that restarts may forget a reservation, just as it may a claim."""
        is_fresh = {serial for serial, time in self._sent_at.items() if now - time < self._terms.lease}
        return [answer for answer in self._answers.values() if answer.serial in is_fresh]

    def is_done(self, now: float) -> bool:
        granted = sum(answer.reserved == self.life and answer.is_silent for answer in self.answers(now))
        return granted >= self._terms.majority

    @property
    def held(self) -> list[Claim]:
        """The robot's claims, as the witnesses have them."""
        return [answer.claim for answer in self._answers.values() if answer.claim]

    @property
    def old_claim(self) -> Claim:
        """The robot's newest, once it `is_done`."""
        newest = max([*self.held, self._own], key=lambda claim: claim.version)
        if newest.life.removes and self._own.number:
            return replace(newest, task=self._own.task)  # the remover may never have learned it
        return newest
