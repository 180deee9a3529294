"""The agent: a state machine without I/O or a clock.

Invariants:
- A robot's messages and input depend only on its own readings and on what was delivered to it.
- They do not depend on which other robots share its block, down to the last bit.
- Every input is finite and inside its box.
"""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.guard.enforcement import Guard
from swarmcbf.agents.navigation.nominal import NominalControl
from swarmcbf.agents.negotiation.methods.choice import method_for
from swarmcbf.agents.negotiation.relay import Relay
from swarmcbf.agents.negotiation.rows import USABLE, build_problem
from swarmcbf.agents.negotiation.step_problem import StepProblem
from swarmcbf.agents.solvers.choice import backend_named
from swarmcbf.agents.solvers.local_qp import Solution
from swarmcbf.protocol.events import Decision, Exchanges, Reading
from swarmcbf.scenarios.arrays import Bools, Floats, any_by, sum_by


class Agent:
    def __init__(self, block: Block) -> None:
        self.block = block
        self._control = block.swarm.scenario.control
        self._backend = backend_named(self._control.solver)
        self._method = method_for(self._control, self._backend, block.swarm.size)
        self._guard = Guard(block, self._backend)
        self._relay = Relay(block)
        self._nominal = NominalControl(block, self._backend)

    def step(self, reading: Reading, desired: Floats | None = None) -> Exchanges[Decision]:
        """`desired` takes the place of the nominal controller."""
        block, swarm = self.block, self.block.swarm
        desired = self._nominal.desired(reading) if desired is None else desired
        if reading.keep_outs:
            brake = swarm.model.brake(reading.states, block.bodies, swarm.scenario.dt)
            desired = np.where(np.isin(block.robots, reading.strayed)[:, None], brake, desired)
        problem = yield from build_problem(block, self._relay, reading, desired)
        plan = yield from self._method.solve(problem)

        inputs, desired, failed = plan.last.u, problem.desired, problem.unusable.copy()
        failed[plan.last.failed] = True
        if failed.any():
            self._method.forget(failed)  # the warm start may be the cause
            brake = swarm.model.brake(reading.states, block.bodies, swarm.scenario.dt)
            inputs = np.where(failed[:, None], brake, inputs)
        guarded = np.zeros_like(failed)
        if self._control.guard:
            inputs, guarded = self._guard(reading, inputs)
        else:
            inputs = swarm.model.within_limits(reading.states, inputs, block.bodies, swarm.scenario.dt)
        self._nominal.observe(reading, desired, inputs)
        if problem.links.any_silent:
            self._nominal.detours.note_silent(reading, problem.links.silent_pairs)

        mu, ports = plan.last.mu[problem.links.row], problem.links.ports
        pressed = np.flatnonzero(mu > 0)
        return Decision(
            inputs=inputs,
            desired=desired,
            rho_first=self._slack_cost(problem, plan.first),
            rho_last=self._slack_cost(problem, plan.last),
            rounds=plan.rounds,
            converged=~failed if plan.converged is None else plan.converged & ~failed,
            certified=problem.heard_everyone() & ~any_by(problem.owner, plan.last.rho > 0, len(block)) & ~failed,
            guarded=guarded,
            failed=failed,
            pressed=np.column_stack([ports.sender[pressed], ports.receiver[pressed]]),
            mu=np.minimum(mu[pressed], USABLE),
        )

    def forget(self, robots: Bools) -> None:
        """Makes some robots of the block start afresh, as a restarted process would."""
        self._method.forget(robots)
        self._nominal.forget(robots)
        self._guard.forget(robots)

    def _slack_cost(self, problem: StepProblem, solution: Solution) -> Floats:
        """Each robot's term of the paper's ρ_sum."""
        return sum_by(problem.owner, solution.rho * (solution.rho + self._control.penalty), len(self.block))
