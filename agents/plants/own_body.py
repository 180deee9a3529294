"""On board, a plant holds one robot. This translates between it and the layout of the whole swarm."""

from dataclasses import replace as changed

import numpy as np
from msgspec.structs import replace

from swarmcbf.agents.plants.connection import PlantConnection
from swarmcbf.agents.tracking.base import Command
from swarmcbf.protocol.trace.records import Tick
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.schema import Faults
from swarmcbf.scenarios.swarm import Swarm


def swarm_of_one(swarm: Swarm, robot: int) -> Swarm:
    """Its seed is the robot's own, so that simulated bodies differ in their errors."""
    scenario = swarm.scenario
    own = replace(scenario.robots[robot], present=True, look_ahead=swarm.own_models[robot].look_ahead or None)
    seed = (scenario.seed * swarm.size + robot) % 2**63
    alone = replace(scenario, robots=(own,), seed=seed, faults=Faults(), onboard=None)
    if len(swarm.models) > 1:
        alone = replace(alone, barrier=replace(scenario.barrier, kind=swarm.own_models[robot].barrier, parameters={}))
    return Swarm(alone, swarm.trackers[robot : robot + 1])


class OwnBody:
    def __init__(self, swarm: Swarm, robot: int, plant: PlantConnection) -> None:
        """`plant` is connected to the `swarm_of_one`."""
        self.plant = plant
        self._swarm = swarm
        self._width = plant.swarm.start.shape[1]
        self._padding: list[float] = swarm.start[robot, self._width :].tolist()  # of a state in a mixed swarm
        self._inputs = plant.swarm.limits.shape[1]

    def sense(self, now: float, time: float, epoch: float | None) -> Tick:
        """Simulated movers set out at `epoch`, by the wall clock."""
        frame = self.plant.sense()
        if self.plant.simulation and self._swarm.movers and epoch is not None:
            frame.movers = self._swarm.movers.on_their_paths(max(time - epoch, 0.0))
        return Tick(
            now,
            time,
            self._widened(frame.sensed),
            [] if frame.movers is None else frame.movers.tolist(),
            None if frame.truth is None else self._widened(frame.truth),
            jump=None if frame.jumps is None else frame.jumps[0].tolist(),
            twist=None if frame.twists is None else frame.twists[0].tolist(),
        )

    def goal(self) -> list[float] | None:
        goals = self.plant.goals()
        return None if goals is None else list(goals[0].tolist())

    def true_state(self) -> list[float]:
        assert self.plant.simulation
        return self._widened(self.plant.simulation.states)

    def brake(self) -> list[float]:
        """A simulated body's step without a command. Returns its inputs."""
        assert self.plant.simulation
        inputs: list[float] = self.plant.simulation.brake()[0].tolist()
        return inputs + [0.0] * (self._swarm.limits.shape[1] - self._inputs)

    def put_down(self, states: Floats) -> None:
        assert self.plant.simulation
        self.plant.simulation.states = self.narrowed(states)

    def narrowed(self, states: Floats) -> Floats:
        return states[:, : self._width]

    def _widened(self, states: Floats) -> list[float]:
        """A position or a pose alone stays as it is."""
        row: list[float] = states[0].tolist()
        if len(row) < self._width:
            return row
        return row + ([np.nan] * len(self._padding) if np.isnan(row[0]) else self._padding)

    def send(self, command: Command) -> None:
        if self._padding:
            inputs, setpoint_inputs = command.inputs[:, : self._inputs], command.setpoint_inputs[:, : self._inputs]
            setpoint = self.narrowed(command.setpoint)
            command = changed(command, inputs=inputs, setpoint=setpoint, setpoint_inputs=setpoint_inputs)
        self.plant.send(command)
