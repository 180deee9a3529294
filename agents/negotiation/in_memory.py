"""`primal` and `admm` in one compiled call, for a block that holds the whole swarm."""

from typing import Any

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.kernel import compiled
from swarmcbf.agents.negotiation.methods.admm import Admm
from swarmcbf.agents.negotiation.methods.primal import Primal
from swarmcbf.agents.negotiation.pair_rows import PairRows
from swarmcbf.agents.negotiation.relay import Relay
from swarmcbf.agents.negotiation.rows import linked_and_lost, links_every_pair, rows_alone
from swarmcbf.agents.negotiation.step_problem import RoundMethod
from swarmcbf.protocol.events import Decision, Reading
from swarmcbf.scenarios.arrays import Floats


class InMemory:
    """It keeps its warm start in the method, which takes over for any step that the kernel declines."""

    def __init__(self, block: Block, relay: Relay, method: Primal | Admm) -> None:
        self._block, self._relay, self._method = block, relay, method
        self._control = block.swarm.scenario.control
        self._no_correction = np.zeros_like(block.limits)
        rounds = range(method.rounds)
        self._step_sizes = np.array([method.step_size(k) for k in rounds] if isinstance(method, Primal) else [])

    @staticmethod
    def of(block: Block, relay: Relay, method: RoundMethod) -> "InMemory | None":
        applies = block.is_compiled and block.shares_memory and links_every_pair(block.swarm)
        return InMemory(block, relay, method) if applies and (type(method) is Primal or type(method) is Admm) else None

    def negotiate(self, reading: Reading, desired: Floats) -> Decision | None:
        block, method, memory = self._block, self._method, self._method.memory
        if len(reading.lost):
            return None
        a, c, *linked = self._pairs(reading)
        problem = (
            block.numbers, reading.observer, reading.seen, desired, block.limits, a, c,
            *rows_alone(block, self._relay, reading), block.swarm.size, self._control.penalty,
            len(linked), *linked, memory.keys, memory.values, block.logs_slack,
        )  # fmt: skip
        if isinstance(method, Primal):
            found = compiled.primal(*problem, self._step_sizes)
        else:
            correction = self._no_correction if method.correction is None else method.correction
            found = compiled.admm(*problem, correction, method.rounds)
        if found is None:
            return None
        inputs, rho_first, rho_last, rounds, certified, pressed, mu, messages, *warm_start = found
        memory.keep(*warm_start)
        if isinstance(method, Admm) and self._control.warm_start:
            method.correction = inputs - desired
        nobody = np.zeros(len(inputs), dtype=np.bool_)
        return Decision(
            inputs, desired, rho_first, rho_last, rounds, ~nobody, certified, nobody, nobody.copy(), pressed, mu,
            messages_in_memory=messages,
        )  # fmt: skip

    def _pairs(self, reading: Reading) -> list[Any]:
        """Each sighting's a and c, and unless all negotiate, which do."""
        block = self._block
        sees_one_brake = not reading.all_negotiate and block.holds(reading.braking)[reading.seen].any()
        is_plain = block.has_compiled_pairs and not sees_one_brake
        if is_plain and (rows := compiled.pair_rows(block.seeing(reading), *block.barrier, False)):
            reading.own_shares = rows
            return rows
        pairs = PairRows(block, reading, reading.seen_states)
        a, c = np.ascontiguousarray(pairs.a[:, 0]), pairs.c[:, 0]
        if not sees_one_brake:
            return [a, np.ascontiguousarray(c)]
        linked, lost = linked_and_lost(block, self._relay, reading)
        return [a, pairs.without_links(c, ~linked, lost), linked]
