"""Picks a method from the scenario's settings."""

from swarmcbf.agents.block import Block
from swarmcbf.agents.negotiation.methods.admm import Admm
from swarmcbf.agents.negotiation.methods.converge import Converging
from swarmcbf.agents.negotiation.methods.primal import Primal
from swarmcbf.agents.negotiation.methods.split import Split
from swarmcbf.agents.negotiation.methods.stream import Stream
from swarmcbf.agents.negotiation.methods.users import UsersMethod
from swarmcbf.agents.negotiation.rounds import Rounds
from swarmcbf.agents.negotiation.step_problem import RoundMethod
from swarmcbf.agents.solvers.local_qp import Backend
from swarmcbf.scenarios.schema import METHODS, Control


def negotiation_for(block: Block, backend: Backend) -> Rounds | Stream | UsersMethod:
    control = block.swarm.scenario.control
    if control.method == "stream":
        return Stream(block, backend)
    if control.method not in METHODS:
        return UsersMethod(block, backend)
    return Rounds(block, method_for(control, backend, block.swarm.size))


def method_for(control: Control, backend: Backend, swarm_size: int) -> RoundMethod:
    if control.method == "central":
        from swarmcbf.agents.negotiation.methods.central import Central  # robot processes do without scipy

        return Central(control)
    if control.method == "split":
        return Split(control, backend)
    if control.rounds == "converge":
        return Converging(control, backend, swarm_size)
    assert control.rounds is not None
    return (Admm if control.method == "admm" else Primal)(control, backend, control.rounds)
