"""One robot's verification, without I/O: sample, control, score, and at the end solve the program."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from swarmcbf.agents.verification import program
from swarmcbf.agents.verification.inputs import Controller, inputs_at
from swarmcbf.agents.verification.outlook import Outlook
from swarmcbf.agents.verification.sampling import sample_in_sequence, sample_jointly
from swarmcbf.protocol.events import Talk
from swarmcbf.protocol.messages import Chunk, Conclusion
from swarmcbf.scenarios.arrays import Floats, Ints, dot
from swarmcbf.scenarios.errors import InputError, RunError
from swarmcbf.scenarios.shares import room_shares, shares_of
from swarmcbf.scenarios.swarm import Swarm

MOST_IN_A_MESSAGE = 100_000  # numbers
ACCURACY = 1e-6  # to which Algorithm 1 must solve the program


@dataclass(frozen=True)
class Evidence:
    """What one robot keeps of a chunk: the samples in which any robot found a violation."""

    samples: Ints  # positions in the chunk
    states: Floats  # its own
    shares: Floats  # (constraints, samples): its hᵢₑ, less its part of the tolerance
    excess: Floats  # the same summed over the members, vₑ − tolerance
    complaint: str


def chunk_size(swarm: Swarm) -> int:
    """Fixed by the swarm alone, so that no result depends on the workers. It keeps messages under 1 MiB."""
    return max(1, min(2000, 100_000 // (swarm.size**2 * (1 + len(swarm.groups)) * swarm.start.shape[1] // 4 + 1)))


class Examiner:
    def __init__(self, swarm: Swarm, robot: int, controller: Controller | None) -> None:
        control = swarm.scenario.control
        self._swarm, self._robot, self._controller = swarm, robot, controller
        self._settings = swarm.scenario.verification
        self._sees_all = control.guard or controller is not None or control.method == "central"

    def examine(self, chunk: Chunk) -> Talk[Evidence]:
        outlook = Outlook(self._swarm, self._robot, self._sees_all)
        generator = np.random.default_rng([self._swarm.scenario.seed, chunk.stream, chunk.number, self._robot])
        if self._settings.sampler == "joint":
            states = yield from sample_jointly(outlook, generator, chunk.count, chunk_size(self._swarm))
        else:
            states = yield from sample_in_sequence(outlook, generator, chunk.count)
        inputs, complaint = yield from inputs_at(outlook, states, self._controller)
        sizes = _sizes(outlook)[:, None]
        shares = self._own_shares(outlook, states, inputs) - self._settings.tolerance / sizes
        excess = sizes * (yield from outlook.links().mean("share", shares))
        unevaluated = program.is_unevaluated(excess)
        shares[unevaluated] = excess[unevaluated] = program.UNEVALUATED
        kept = np.flatnonzero((yield from outlook.anyone(excess.max(axis=0, initial=-1.0) >= 0)))
        return Evidence(kept, states[kept, self._robot], shares[:, kept], excess[:, kept], complaint)

    def _own_shares(self, outlook: Outlook, states: Floats, inputs: Floats) -> Floats:
        own = np.empty((len(outlook.constraints), len(states)))
        for row, (barrier, members) in enumerate(outlook.constraints):
            if barrier is None:
                edges = room_shares(self._swarm, np.full(len(states), self._robot), states[:, self._robot])
                own[row] = np.where(np.isnan(inputs[:, 0]), np.nan, -1.0)
                with np.errstate(invalid="ignore"):
                    np.maximum.at(own[row], edges.members[:, 0], edges.violation(inputs[edges.members]))
                continue
            shares = shares_of(self._swarm, barrier, np.tile(members, (len(states), 1)), states[:, members])
            place = members.tolist().index(self._robot)
            own[row] = dot(shares.a[:, place], inputs) + shares.c[:, place]
        return np.where(program.is_unevaluated(np.abs(own)) | np.isnan(own), program.UNEVALUATED, own)

    def conclude(self, evidence: Sequence[Evidence]) -> Talk[Conclusion]:
        """The level of each constraint, and the support count sᵢ of Theorem 4."""
        outlook, penalties = Outlook(self._swarm, self._robot, self._sees_all), np.array(self._settings.penalty)
        excess, sizes = np.hstack([part.excess for part in evidence]), _sizes(outlook)
        least_penalty = np.array([penalties[members].min() for _, members in outlook.constraints])
        slope = sizes * least_penalty / 2
        if self._settings.program == "exact" or not excess.size:
            levels = counted_from = program.least_level(excess, slope)
        elif excess.shape[1] * (1 + len(self._swarm.groups)) > MOST_IN_A_MESSAGE:
            raise InputError(f'verification.program: {excess.shape[1]:,} violations do not fit a message; use "exact"')
        else:
            links, shares = outlook.links(), np.hstack([part.shares for part in evidence])
            own = yield from program.own_level_by_algorithm_1(
                links, shares, least_penalty, self._settings.program_rounds
            )
            levels = sizes * (yield from links.mean("closing", own[:, None]))[:, 0]
            counted_from = _accept(levels, program.least_level(excess, slope))
        return Conclusion(levels.tolist(), int((excess >= counted_from[:, None]).any(axis=0).sum()))


def _sizes(outlook: Outlook) -> Floats:
    return np.array([float(len(members)) for _, members in outlook.constraints])


def _accept(levels: Floats, optimum: Floats) -> Floats:
    """The level to count the support from. Theorem 4 is about the optimum, so an unfinished run proves nothing."""
    error = np.abs(levels - optimum)
    if (error > ACCURACY * (1 + optimum)).any():
        raise RunError(
            f"Algorithm 1 left an error of {error.max():.2g} in the verification program; "
            'raise verification.program_rounds, or use the program "exact"'
        )
    return np.minimum(levels, optimum)
