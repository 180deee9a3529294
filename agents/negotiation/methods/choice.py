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
from swarmcbf.scenarios.schema import METHODS


def negotiation_for(block: Block) -> Rounds | Stream | UsersMethod:
    control = block.swarm.scenario.control
    if control.method == "stream":
        return Stream(block)
    if control.method not in METHODS:
        return UsersMethod(block)
    return Rounds(block, _method_for(block))


def _method_for(block: Block) -> RoundMethod:
    control = block.swarm.scenario.control
    if control.method == "central":
        from swarmcbf.agents.negotiation.methods.central import Central  # robot processes do without OSQP

        return Central(control)
    if control.method == "split":
        return Split(control)
    if control.rounds == "converge":
        return Converging(block)
    assert control.rounds is not None
    return (Admm if control.method == "admm" else Primal)(block, control.rounds)
