"""Picks a method from the scenario's settings."""

from swarmcbf.agents.methods.admm import Admm
from swarmcbf.agents.methods.converge import Converging
from swarmcbf.agents.methods.primal import Primal
from swarmcbf.agents.methods.split import Split
from swarmcbf.agents.solvers.problem import Backend
from swarmcbf.agents.task import Method
from swarmcbf.scenarios.schema import Control


def method_for(control: Control, backend: Backend, swarm_size: int) -> Method:
    if control.method == "central":
        from swarmcbf.agents.methods.central import Central  # robot processes do without scipy

        return Central(control)
    if control.method == "split":
        return Split(control, backend)
    if control.rounds == "converge":
        return Converging(control, backend, swarm_size)
    assert control.rounds is not None
    return (Admm if control.method == "admm" else Primal)(control, backend, control.rounds)
