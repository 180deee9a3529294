"""`primal` and `admm` in one compiled call, for a block that holds the whole swarm."""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.kernel import compiled
from swarmcbf.agents.negotiation.methods.admm import Admm
from swarmcbf.agents.negotiation.methods.primal import Primal
from swarmcbf.agents.negotiation.pair_rows import PairRows
from swarmcbf.agents.negotiation.relay import Relay
from swarmcbf.agents.negotiation.rows import links_every_pair, rows_alone
from swarmcbf.agents.negotiation.step_problem import Method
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
    def of(block: Block, relay: Relay, method: Method) -> "InMemory | None":
        applies = block.is_compiled and block.shares_memory and links_every_pair(block.swarm)
        return InMemory(block, relay, method) if applies and (type(method) is Primal or type(method) is Admm) else None

    def negotiate(self, reading: Reading, desired: Floats) -> Decision | None:
        if not reading.all_negotiate:
            return None
        block, method, memory = self._block, self._method, self._method.memory
        problem = (
            block.numbers, reading.observer, reading.seen, desired, block.limits, *self._own_shares(reading),
            *rows_alone(block, self._relay, reading), block.swarm.size, self._control.penalty,
            memory.keys, memory.values,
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

    def _own_shares(self, reading: Reading) -> list[Floats]:
        block = self._block
        if block.pair_barrier and (rows := compiled.pair_rows(*block.seeing(reading), *block.pair_barrier, False)):
            return rows
        pairs = PairRows(block, reading, reading.seen_states)
        return [np.ascontiguousarray(pairs.a[:, 0]), np.ascontiguousarray(pairs.c[:, 0])]
