"""Shows users' barriers and controllers a mixed swarm in the columns that users know."""

from swarmcbf.scenarios.arrays import Bools, Floats
from swarmcbf.scenarios.barriers.base import Barrier
from swarmcbf.scenarios.bodies import Bodies
from swarmcbf.scenarios.models.base import Model
from swarmcbf.scenarios.models.columns import Columns
from swarmcbf.scenarios.plugins.registry import NominalController


class BarrierInColumns(Barrier):
    def __init__(self, barrier: Barrier, model: Model) -> None:
        self._barrier, self._columns = barrier, Columns.of_states(model)

    def evaluate(self, states: Floats, bodies: Bodies) -> tuple[Floats, Floats]:
        b, gradient = self._barrier.evaluate(self._columns.shown(states, states), bodies)
        return b, self._columns.held(gradient, states, is_gradient=True)

    def is_broken(self, states: Floats, bodies: Bodies) -> Bools:
        return self._barrier.is_broken(self._columns.shown(states, states), bodies)

    def is_safe(self, states: Floats, bodies: Bodies) -> Bools:
        return self._barrier.is_safe(self._columns.shown(states, states), bodies)


class NominalInColumns(NominalController):
    def __init__(self, controller: NominalController, model: Model) -> None:
        self._controller, self._states, self._inputs = controller, Columns.of_states(model), Columns.of_inputs(model)

    def desired(self, states: Floats, targets: Floats, bodies: Bodies) -> Floats:
        return self._inputs.held(self._controller.desired(self._states.shown(states, states), targets, bodies), states)
