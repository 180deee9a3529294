"""A cycle for one robot does what the whole swarm's does for that robot, given what it needs of the others."""

import numpy as np
import pytest

from support.scenes import circle, swarm_of
from swarmcbf.agents.block import Block
from swarmcbf.agents.core import Agent
from swarmcbf.agents.cycle import Cycle, supervisor_for
from swarmcbf.agents.dispatch.sensors import Sensors
from swarmcbf.agents.goals.state import Goals
from swarmcbf.agents.plants.simulated import SimulatedPlant
from swarmcbf.agents.tracking.base import Frame
from swarmcbf.protocol.transport import deliver_within_block, run_exchanges

MODELS = ["double_integrator", "single_integrator", "unicycle", "differential_drive"]


class Asked(Sensors):
    """Remembers its answers, so that a single robot can be given the same."""

    def __init__(self, swarm):
        super().__init__(swarm)
        self.answers = {}

    def has_room(self, places, references, setpoints, absent):
        answers = super().has_room(places, references, setpoints, absent)
        self.answers.update(zip(places.tolist(), answers, strict=True))
        return answers


class Told:
    def __init__(self, robot, asked):
        self._robot, self._asked = robot, asked

    def reading(self, step, states, keep_outs, movers, absent):
        return states, keep_outs

    def has_room(self, places, references, setpoints, absent):
        assert places.tolist() == [0] and len(references) == len(setpoints) == 1
        return np.array([self._asked.answers[self._robot]])


def cycle_for(block, others):
    goals = Goals(block)
    return Cycle(block, supervisor_for(block), others, goals), goals


@pytest.mark.extended(but_every=5)
@pytest.mark.oldest
@pytest.mark.parametrize("tracking", [True, False])
@pytest.mark.parametrize("models", [MODELS[:1] * 4, MODELS[3:] * 4, MODELS], ids=["round", "wheeled", "mixed"])
def test_a_block_of_one_gives_the_bits_of_the_whole(models, tracking):
    tables = circle(4, size=4, method="admm", tracking=tracking) | {"dt": 0.05}
    tables |= {
        "errors": {"position": 0.002, "delay": 0.05},
        "obstacles": [{"kind": "circle", "centre": [0, 4], "radius": 1}],
    }
    for number, (robot, model) in enumerate(zip(tables["robots"], models, strict=True)):
        robot |= {"model": model, "max_speed": 0.8 + number / 10, "tracking_error": 0.1 + number / 100}
    swarm = swarm_of(tables)
    plant, agent, asked = SimulatedPlant(swarm), Agent(Block.whole(swarm)), Asked(swarm)
    whole, all_goals = cycle_for(Block.whole(swarm), asked)
    singles = [cycle_for(Block.single(swarm, robot), Told(robot, asked)) for robot in range(4)]
    strayed = []
    for step in range(260):
        plant.states[1, 1] += 0.4 * (step == 20)  # a kick
        sensed = plant.sense()
        sensed[2] = np.nan if 30 < step < 50 else sensed[2]
        goals = np.tile([0.5, -3.0, np.nan], (4, 1)) * [[np.nan], [np.nan], [np.nan], [1]] if step == 60 else None
        if step == 0:
            whole.supervisor.start_from(sensed)
        done = whole.step(
            Frame(sensed), lambda reading: run_exchanges(agent.step(reading), deliver_within_block), goals
        )
        for robot, (single, own_goals) in enumerate(singles):
            own = slice(robot, robot + 1)
            if step == 0:
                single.supervisor.start_from(sensed[own])
            own_goals.update(single.observe(Frame(sensed[own])), None if goals is None else goals[own])
            states, keep_outs = single.reading()
            assert np.array_equal(states, done.reading.states[own])
            assert keep_outs == [one for one in done.reading.keep_outs if one.robot == robot]
            assert np.array_equal(single.command(done.decision.inputs[own]).inputs, done.command.inputs[own])
            assert (own_goals.remaining[0], own_goals.arrived[0]) == (
                all_goals.remaining[robot],
                all_goals.arrived[robot],
            )
        strayed.append(done.observation.strayed)
        plant.apply(done.command.inputs, 0.05)
    assert np.any(strayed, axis=0)[2] and not strayed[-1].any() and bool(asked.answers) == tracking
    assert all_goals.navigator.goals[3].tolist() == [0.5, -3.0]
