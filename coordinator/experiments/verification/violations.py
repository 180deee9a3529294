"""The coordinator's view of the violating samples: how many, how bad, and whether any input would have done."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from swarmcbf.agents.verification.program import is_unevaluated
from swarmcbf.agents.verification.sampling import draw_last_inputs
from swarmcbf.agents.verification.verifier import chunk_size
from swarmcbf.protocol.wire.messages import Chunk, Findings
from swarmcbf.scenarios.arrays import Bools, Floats, norm, total
from swarmcbf.scenarios.constraints.catalogue import verified_constraints
from swarmcbf.scenarios.errors import RunError
from swarmcbf.scenarios.swarm import Swarm

WORST_KEPT = 5


@dataclass(frozen=True)
class BadSample:
    number: int
    violation: float  # infinite if it could not be evaluated
    infeasible: bool
    states: Floats
    last_inputs: Floats


class Violations:
    def __init__(self, swarm: Swarm) -> None:
        self._swarm = swarm
        self.count = self.unevaluated = self.infeasible = self.out_of_range = 0
        self.worst: list[BadSample] = []
        self.complaint = ""

    def add(self, chunk: Chunk, findings: list[Findings]) -> None:
        samples, tolerance = findings[0].samples, self._swarm.scenario.verification.tolerance
        self.complaint = self.complaint or findings[0].complaint
        if not samples:
            return
        excess = np.max([row for robot in findings for row in robot.excess], axis=0)
        violation = np.where(is_unevaluated(excess), np.inf, excess + tolerance)
        states = np.array([robot.states for robot in findings]).swapaxes(0, 1)
        # Where the controller kept every constraint the QP is feasible, so only these need the test.
        infeasible = least_violation(self._swarm, states) > tolerance
        self.count += len(samples)
        self.unevaluated += int(np.isinf(violation).sum())
        self.infeasible += int(infeasible.sum())
        self.out_of_range += int(self._has_unsensed_pair(states, findings).sum())
        first, last_inputs = chunk.number * chunk_size(self._swarm), draw_last_inputs(self._swarm, chunk)[samples]
        for k in np.argsort(-violation, kind="stable")[:WORST_KEPT]:
            self.worst.append(
                BadSample(first + samples[k], float(violation[k]), bool(infeasible[k]), states[k], last_inputs[k])
            )
        self.worst = sorted(self.worst, key=lambda sample: -sample.violation)[:WORST_KEPT]

    def _has_unsensed_pair(self, states: Floats, findings: list[Findings]) -> Bools:
        """The samples in which a violated pair is out of range, so that no method knew of its constraint."""
        swarm, found = self._swarm, np.zeros(len(states), dtype=np.bool_)
        if not swarm.has_pair_barrier:
            return found
        positions, present = swarm.model.position(states), swarm.present_at_first
        for robot in present:
            apart = norm(positions[:, present[present != robot]] - positions[:, [robot]])
            excess = np.reshape(findings[robot].excess[: len(present) - 1], apart.T.shape).T  # its pairs come first
            found |= ((excess > 0) & ~is_unevaluated(excess) & (apart > swarm.sensing_range)).any(axis=1)
        return found


def least_violation(swarm: Swarm, states: Floats) -> Floats:
    """For each sample, the least worst violation that any inputs can reach. One LP covers all samples."""
    count, width = len(states), swarm.limits.shape[1]
    per_sample = swarm.limits.size + 1  # the inputs, and then the violation
    blocks, bounds = [], []
    for shares in (kind.shares(states) for kind in verified_constraints(swarm)):
        sample, members = np.divmod(shares.members, swarm.size)
        inputs = (members[..., None] * width + np.arange(width)).reshape(len(members), members.shape[1] * width)
        columns = sample[:, :1] * per_sample + np.column_stack([inputs, np.full(len(members), per_sample - 1)])
        values = np.column_stack([shares.a.reshape(inputs.shape), -np.ones(len(members))])
        usable = np.isfinite(values).all(axis=1) & np.isfinite(total(shares.c))
        rows = np.arange(len(members)).repeat(columns.shape[1])
        matrix = sparse.csr_matrix((values.ravel(), (rows, columns.ravel())), (len(members), count * per_sample))
        blocks.append(matrix[usable])
        bounds.append(-total(shares.c)[usable])
    box = np.column_stack([np.append(-swarm.limits, 0), np.append(swarm.limits, np.inf)])
    cost = np.tile(np.eye(per_sample)[-1], count)
    answer = linprog(cost, sparse.vstack(blocks), np.concatenate(bounds), bounds=np.tile(box, (count, 1)))
    if not answer.success:
        raise RunError(f"the test for infeasible samples failed: {answer.message}")
    return np.asarray(answer.x[per_sample - 1 :: per_sample])
