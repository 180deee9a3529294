"""One robot's verification, without I/O: sample, control, score, and at the end solve the program."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from swarmcbf.agents.navigation.users_controller import Controller
from swarmcbf.agents.verification import program
from swarmcbf.agents.verification.inputs import inputs_at, swarm_inputs
from swarmcbf.agents.verification.local_view import LocalView
from swarmcbf.agents.verification.sampling import draw_last_inputs, generator_for, sample_in_sequence, sample_jointly
from swarmcbf.protocol.events import Exchanges
from swarmcbf.protocol.transport import deliver_within_block, run_all_exchanges, run_exchanges
from swarmcbf.protocol.wire.messages import Chunk, Conclusion
from swarmcbf.scenarios.arrays import Floats, Ints
from swarmcbf.scenarios.errors import InputError, RunError
from swarmcbf.scenarios.swarm import Swarm

MOST_IN_A_MESSAGE = 100_000  # numbers
ACCURACY = 1e-6  # to which Algorithm 1 must solve the program


@dataclass(frozen=True)
class ViolatingSamples:
    """What one robot keeps of a chunk: the samples in which any robot found a violation."""

    samples: Ints  # positions in the chunk
    states: Floats  # its own
    shares: Floats  # (constraints, samples): its hᵢₑ, less its part of the tolerance
    excess: Floats  # the same summed over the members, vₑ − tolerance
    complaint: str


def chunk_size(swarm: Swarm) -> int:
    """Fixed by the swarm alone, so that no result depends on the workers. It keeps messages under 1 MiB."""
    pairs = max(swarm.size - len(swarm.absent_at_first), swarm.size // 4) ** 2  # absent robots cost a little memory
    return max(1, min(2000, 100_000 // (pairs * (1 + len(swarm.groups)) * swarm.start.shape[1] // 4 + 1)))


class Verifier:
    def __init__(self, swarm: Swarm, robot: int, controller: Controller | None) -> None:
        self._swarm, self._robot, self._controller = swarm, robot, controller
        self._settings = swarm.scenario.verification

    def evaluate_samples(self, chunk: Chunk) -> Exchanges[ViolatingSamples]:
        view = _view_of(self._swarm, self._robot, self._controller)
        states = yield from _sampled([view], chunk)
        inputs, complaint = yield from inputs_at(view, states, draw_last_inputs(self._swarm, chunk), self._controller)
        return (yield from _scored(view, states, inputs, complaint))

    def conclude(self, violating: Sequence[ViolatingSamples]) -> Exchanges[Conclusion]:
        """The level of each constraint, and the support count sᵢ of Theorem 4."""
        view, penalties = _view_of(self._swarm, self._robot, self._controller), np.array(self._settings.penalty)
        excess, sizes = np.hstack([part.excess for part in violating]), view.sizes
        least_penalty = np.array([least for kind in view.constraints for least in penalties[kind.members].min(axis=1)])
        slope = sizes * least_penalty / 2
        if self._settings.program == "exact" or not excess.size:
            levels = counted_from = program.least_level(excess, slope)
        elif excess.shape[1] * (1 + len(self._swarm.groups)) > MOST_IN_A_MESSAGE:
            raise InputError(f'verification.program: {excess.shape[1]:,} violations do not fit a message; use "exact"')
        else:
            links, shares = view.links(), np.hstack([part.shares for part in violating])
            own = yield from program.own_level_by_algorithm_1(
                links, shares, least_penalty, self._settings.program_rounds
            )
            levels = sizes * (yield from links.mean("closing", own[:, None]))[:, 0]
            counted_from = _accept(levels, program.least_level(excess, slope))
        return Conclusion(levels.tolist(), int((excess >= counted_from[:, None]).any(axis=0).sum()))


def evaluate_together(swarm: Swarm, controller: Controller | None, chunk: Chunk) -> list[ViolatingSamples]:
    """What every robot's `evaluate_samples` gives, to the last bit, with the sampling and the control in one block."""
    views = [_view_of(swarm, robot, controller) for robot in range(swarm.size)]
    states = run_exchanges(_sampled(views, chunk), deliver_within_block)
    known = np.array([np.isin(np.arange(swarm.size), view.partners) for view in views])
    inputs, complaint = swarm_inputs(swarm, states, draw_last_inputs(swarm, chunk), controller, known)
    # It is the first robot that runs a user's controller.
    return run_all_exchanges(
        [_scored(view, states, inputs[:, view.robot], complaint if view.robot == 0 else "") for view in views]
    )


def _view_of(swarm: Swarm, robot: int, controller: Controller | None) -> LocalView:
    control = swarm.scenario.control
    return LocalView(swarm, robot, sees_all=control.guard or controller is not None or control.method == "central")


def _sampled(views: Sequence[LocalView], chunk: Chunk) -> Exchanges[Floats]:
    swarm = views[0].swarm
    generators = {view.robot: generator_for(swarm, chunk, view.robot) for view in views}
    if swarm.scenario.verification.sampler == "joint":
        return sample_jointly(views, generators, chunk.count, chunk_size(swarm))
    return sample_in_sequence(views, generators, chunk.count)


def _scored(view: LocalView, states: Floats, inputs: Floats, complaint: str) -> Exchanges[ViolatingSamples]:
    parts = [kind.own_share(view.robot, states, inputs) for kind in view.constraints]
    own = np.concatenate([np.empty((0, len(states))), *parts])
    own = np.where(program.is_unevaluated(np.abs(own)) | np.isnan(own), program.UNEVALUATED, own)
    sizes = view.sizes[:, None]
    shares = own - view.swarm.scenario.verification.tolerance / sizes
    excess = sizes * (yield from view.links().mean("share", shares))
    unevaluated = program.is_unevaluated(excess)
    shares[unevaluated] = excess[unevaluated] = program.UNEVALUATED
    kept = np.flatnonzero((yield from view.anyone(excess.max(axis=0, initial=-1.0) >= 0)))
    return ViolatingSamples(kept, states[kept, view.robot], shares[:, kept], excess[:, kept], complaint)


def _accept(levels: Floats, optimum: Floats) -> Floats:
    """The level to count the support from. Theorem 4 is about the optimum, so an unfinished run proves nothing."""
    error = np.abs(levels - optimum)
    if (error > ACCURACY * (1 + optimum)).any():
        raise RunError(
            f"Algorithm 1 left an error of {error.max():.2g} in the verification program; "
            'raise verification.program_rounds, or use the program "exact"'
        )
    return np.minimum(levels, optimum)
