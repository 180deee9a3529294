"""Picks a back end by name, and imports only that one."""

from swarmcbf.agents.kernel import IS_BUILT
from swarmcbf.agents.solvers.local_qp import Backend
from swarmcbf.scenarios.schema import Control


def usable_solver(wanted: str) -> str:
    """The back end that will run: `osqp` stands in when the kernel was not compiled."""
    return wanted if IS_BUILT else "osqp"


def solver_in_use(control: Control) -> str:
    return "osqp" if control.method == "central" else usable_solver(control.solver)


def backend_named(name: str) -> Backend:
    if usable_solver(name) == "native":
        from swarmcbf.agents.solvers.native import NativeSolver

        return NativeSolver
    from swarmcbf.agents.solvers.osqp_solver import OsqpSolver

    return OsqpSolver
