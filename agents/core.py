"""The agent: a state machine without I/O or a clock.

Invariants:
- A robot's messages and input depend only on its own readings and on what was delivered to it.
- They do not depend on which other robots share its block, down to the last bit.
- Every input is finite and inside its box.
"""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.guard import guard
from swarmcbf.agents.methods.choice import method_for
from swarmcbf.agents.pilot import Pilot
from swarmcbf.agents.relay import Relay
from swarmcbf.agents.rows import USABLE, build_task
from swarmcbf.agents.solvers.choice import backend_named
from swarmcbf.agents.solvers.problem import Solution
from swarmcbf.agents.task import Task
from swarmcbf.protocol.events import Decision, Reading, Talk
from swarmcbf.scenarios.arrays import Bools, Floats, any_by, sum_by


class Agent:
    def __init__(self, block: Block) -> None:
        self.block = block
        self._control = block.swarm.scenario.control
        self._backend = backend_named(self._control.solver)
        self._method = method_for(self._control, self._backend, block.swarm.size)
        self._relay = Relay(block)
        self._pilot = Pilot(block)

    def step(self, reading: Reading, desired: Floats | None = None) -> Talk[Decision]:
        """`desired` takes the place of the nominal controller."""
        block, swarm = self.block, self.block.swarm
        desired = self._pilot.desired(reading) if desired is None else desired
        task = yield from build_task(block, self._relay, reading, desired)
        plan = yield from self._method.solve(task)

        inputs, desired, failed = plan.last.u, task.desired, task.unusable.copy()
        failed[plan.last.failed] = True
        if failed.any():
            self._method.forget(failed)  # the warm start may be the cause
            brake = swarm.model.brake(reading.states, block.bodies, swarm.scenario.dt)
            inputs = np.where(failed[:, None], brake, inputs)
        guarded = np.zeros_like(failed)
        if self._control.guard:
            inputs, guarded = guard(block, self._backend, reading, inputs)
        self._pilot.observe(reading, desired, inputs)
        if task.links.troubled:
            self._pilot.detours.note_silent(reading, task.links.deserted)

        mu, ports = plan.last.mu[task.links.row], task.links.ports
        pressed = np.flatnonzero(mu > 0)
        return Decision(
            inputs=inputs,
            desired=desired,
            rho_first=self._slack_cost(task, plan.first),
            rho_last=self._slack_cost(task, plan.last),
            rounds=plan.rounds,
            converged=~failed if plan.converged is None else plan.converged & ~failed,
            certified=task.heard_everyone() & ~any_by(task.owner, plan.last.rho > 0, len(block)) & ~failed,
            guarded=guarded,
            failed=failed,
            pressed=np.column_stack([ports.sender[pressed], ports.receiver[pressed]]),
            mu=np.minimum(mu[pressed], USABLE),
        )

    def forget(self, robots: Bools) -> None:
        """Makes some robots of the block start afresh, as a restarted process would."""
        self._method.forget(robots)
        self._pilot.forget(robots)

    def _slack_cost(self, task: Task, solution: Solution) -> Floats:
        """Each robot's term of the paper's ρ_sum."""
        return sum_by(task.owner, solution.rho * (solution.rho + self._control.penalty), len(self.block))
