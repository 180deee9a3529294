"""Which process holds each robot's slot. No I/O: the time comes in as an argument."""

import secrets
from dataclasses import dataclass, field

from swarmcbf.protocol.wire.addresses import is_ipc, is_numeric_tcp
from swarmcbf.protocol.wire.codec import MAX_MESSAGE_BYTES, encode
from swarmcbf.protocol.wire.messages import Directory, Hello, Message, Pulse, Refusal, Welcome
from swarmcbf.scenarios.errors import InputError, suggest
from swarmcbf.scenarios.swarm import Swarm

MOST_CHALLENGERS = 100
SUSPENSION = 30  # time-outs


@dataclass
class Slot:
    incarnation: int | None = None
    route: bytes = b""
    spare_route: bytes = b""
    address: str = ""
    solver: str = ""
    heard: float = 0.0
    ready: bool = False  # welcomed, and not given up since
    knows_addresses: bool = False
    log: bytes = b""  # the pieces of a record so far
    suspended_until: float = 0.0
    challengers: dict[int, float] = field(default_factory=dict)  # other processes that ask for it, and since when


class Roster:
    def __init__(self, swarm: Swarm, address: str, keys: list[str], record: bool) -> None:
        self._address, self._keys, self._record = address, keys, record
        self._swarm = swarm
        self._timeout = swarm.scenario.network.timeout
        self.run = 1 + secrets.randbits(61)
        self.slots = [Slot() for _ in swarm.ids]
        self.by_incarnation: dict[int, int] = {}

        if len(encode(self._welcome(swarm.size - 1))) > MAX_MESSAGE_BYTES:
            raise InputError(
                "the scenario is past the limit of 1 MiB for a message, so robot processes cannot be given it"
            )

    def _welcome(self, index: int) -> Welcome:
        return Welcome(self.run, index, self._swarm.steered, self._record, self._keys)

    def greet(self, hello: Hello, route: bytes, now: float) -> Message:
        """The answer to a hello."""
        index = self._swarm.index.get(hello.id)
        if index is None:
            return Refusal(f"the scenario has no such robot; {suggest(hello.id, self._swarm.ids)}"[:1000])
        if hello.run not in (0, self.run):
            return Refusal("it belongs to an earlier run; start it again")
        if not (is_ipc if is_ipc(self._address) else is_numeric_tcp)(hello.address):
            return Refusal("its address must be like the coordinator's: tcp:// with a numeric host, or ipc://")
        slot = self.slots[index]
        if slot.incarnation != hello.incarnation:
            if hello.run or hello.incarnation in self.by_incarnation:
                return Refusal("another process has taken over this id")
            if slot.incarnation is not None and now - slot.heard < self._timeout:
                return self._challenge(slot, hello, now)
            slot = self._reassign(index, hello)
        self.hear(slot, route, now)
        if not hello.run:
            return self._welcome(index)
        slot.ready, slot.solver = now >= slot.suspended_until, hello.solver
        return Pulse()

    def _challenge(self, slot: Slot, hello: Hello, now: float) -> Message:
        """A restart looks like a duplicate at first. The holder's next sign of life, or its silence, decides."""
        if len(slot.challengers) > MOST_CHALLENGERS:
            slot.challengers.clear()
        if slot.heard > slot.challengers.setdefault(hello.incarnation, now) + self._timeout / 4:
            return Refusal("duplicate id: a running agent already has it")
        return Pulse()

    def _reassign(self, index: int, hello: Hello) -> Slot:
        self.by_incarnation = {key: held for key, held in self.by_incarnation.items() if held != index}
        self.by_incarnation[hello.incarnation] = index
        self.slots[index] = Slot(hello.incarnation, address=hello.address)
        for slot in self.slots:
            slot.knows_addresses = False
        return self.slots[index]

    def hear(self, slot: Slot, route: bytes, now: float) -> None:
        slot.knows_addresses &= slot.route == route  # a reconnection may have swallowed them
        slot.route, slot.heard = route, now

    def give_up_on_silent(self, now: float) -> list[int]:
        silent = [index for index, slot in enumerate(self.slots) if slot.ready and now - slot.heard > self._timeout]
        for index in silent:
            self.slots[index].ready = self.slots[index].knows_addresses = False
        return silent

    def suspend(self, index: int, now: float) -> None:
        """Its signs of life would otherwise bring it back at once, to stall the next step too."""
        self.slots[index].ready, self.slots[index].suspended_until = False, now + SUSPENSION * self._timeout

    def not_ready(self) -> list[int]:
        return [index for index, slot in enumerate(self.slots) if not slot.ready]

    def directory(self) -> Directory:
        return Directory([slot.address for slot in self.slots])
