"""A run thinned to a bounded number of frames, for drawing."""

from swarmcbf.coordinator.loop import Observer
from swarmcbf.coordinator.moment import Moment
from swarmcbf.coordinator.summary import Summary
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.swarm import Swarm

MOST_FRAMES = 600


class Film(Observer):
    def __init__(self, swarm: Swarm) -> None:
        self.swarm = swarm
        self.positions: list[Floats] = []
        self._stride = 1

    def add(self, moment: Moment) -> None:
        if moment.scene.step % self._stride == 0:
            self.positions.append(self.swarm.model.position(moment.scene.states))
        if len(self.positions) > MOST_FRAMES:
            self.positions, self._stride = self.positions[::2], 2 * self._stride

    def finish(self, states: Floats, summary: Summary) -> None:
        self.positions.append(self.swarm.model.position(states))
