"""How long a robot waits for its neighbours' notes, and when it gives up. Real and simulated links share it."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Protocol

from swarmcbf.protocol.events import Delivery, Exchange
from swarmcbf.protocol.wire.mailbox import Mailbox, Outgoing
from swarmcbf.protocol.wire.round_mailbox import RoundMailbox
from swarmcbf.protocol.wire.stream_mailbox import StreamMailbox

_awaited = attrgetter("awaited")


class NoteCarrier(Protocol):
    """Carries notes to the mailboxes that it serves, and owns the clock."""

    def send(self, notes: Outgoing) -> None: ...

    def drain(self) -> None:
        """Delivers what has already arrived, without waiting."""

    def wait(self, mailboxes: Sequence[Mailbox]) -> bool:
        """Delivers until nobody is awaited or the link's time-out has passed. False once the step's time is up."""


def exchange_notes(
    network: NoteCarrier, mailboxes: Sequence[RoundMailbox], exchanges: Sequence[Exchange]
) -> list[Delivery]:
    """One exchange for each mailbox. A neighbour that timed out before is not waited for, unless it has been heard."""
    awaits_suspects = False
    for place, mailbox in enumerate(mailboxes):
        network.send(mailbox.open(exchanges[place]))
        awaits_suspects |= not mailbox.suspects.isdisjoint(mailbox.awaited)
    if awaits_suspects:
        network.drain()
        for mailbox in mailboxes:
            network.send(mailbox.give_up(mailbox.suspects & mailbox.awaited))
    if not network.wait(mailboxes):
        for mailbox in mailboxes:
            network.send(mailbox.leave())
    elif any(map(_awaited, mailboxes)):
        network.drain()  # this process may have been the one that slept
        for mailbox in mailboxes:
            network.send(mailbox.give_up(mailbox.awaited))
    return list(map(RoundMailbox.close, mailboxes))


def collect_notes(network: NoteCarrier, mailbox: StreamMailbox, exchange: Exchange, lockstep: bool) -> Delivery:
    """For `stream`: exactly the last step's notes in lockstep, and otherwise the newest, without waiting."""
    if not lockstep:
        network.drain()
        return mailbox.collect(exchange, from_this_step=True)
    mailbox.await_last_step()
    if not mailbox.suspects.isdisjoint(mailbox.awaited):
        network.drain()
        mailbox.awaited -= mailbox.suspects
    network.wait([mailbox])
    if mailbox.awaited:
        network.drain()
        mailbox.suspects |= mailbox.awaited
        mailbox.awaited = set()
    return mailbox.collect(exchange, from_this_step=False)
