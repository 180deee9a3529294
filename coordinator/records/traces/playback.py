"""The replay driver: recorded readings and messages go into the real core again."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from swarmcbf.agents.block import Block
from swarmcbf.agents.core import Agent
from swarmcbf.agents.goals.navigator import first_targets
from swarmcbf.agents.process.recorder import Recorder
from swarmcbf.coordinator.records.traces.differences import by_peer
from swarmcbf.coordinator.records.traces.restoring import array_in
from swarmcbf.protocol.events import Delivery, Exchange, Reading, Targets, Twists
from swarmcbf.protocol.trace.reader import Trace
from swarmcbf.protocol.trace.records import RobotRecord, StepRecord
from swarmcbf.protocol.transport import deliver_within_block
from swarmcbf.protocol.wire.conversions import reading_of, request_in
from swarmcbf.scenarios.swarm import Swarm


@dataclass(frozen=True)
class ReplayedStep:
    recorded: RobotRecord
    replayed: RobotRecord | None  # None after a gap in the robot's records, which leaves its memory unknown
    unanswered: str | None = None  # the first exchange for which the record holds no messages


def rerun(
    trace: Trace, swarm: Swarm, robot: int | None, until: int | None, own_solver: bool
) -> Iterator[tuple[StepRecord, list[ReplayedStep]]]:
    """The reruns of each step. With `own_solver`, the scenario's solver replaces the recorded ones."""
    whole = Recorder(Agent(Block.whole(swarm))) if swarm.scenario.control.method == "central" else None
    cores = Cores(swarm, own_solver)
    for step, records in trace.steps(None if robot is None or whole else [robot]):
        array_in(trace, step.states, swarm.start.shape)
        if len(step.outcomes) != swarm.size:
            raise trace.corrupt("the inputs do not fit the scenario")
        checked = [trace.checked(record, swarm) for record in records]
        if whole is None or not checked:
            yield step, [cores.rerun(record) for record in checked]
        else:
            if [record.robot for record in checked] != list(range(swarm.size)):
                raise trace.corrupt("a robot's record is missing, and the method central needs them all")
            reading = _with_a_request(_whole_reading(checked, swarm), Block.whole(swarm))
            _, replayed = whole.step(reading, deliver_within_block)
            yield step, [ReplayedStep(one, replayed[one.robot]) for one in checked if robot in (None, one.robot)]
        if step.step == until:
            return


def _whole_reading(records: list[RobotRecord], swarm: Swarm) -> Reading:
    senses = [record.sense() for record in records]
    readings = [reading_of(sense, swarm) for sense in senses]
    return dataclasses.replace(
        readings[0],
        states=np.concatenate([one.states for one in readings]),
        observer=np.repeat(np.arange(swarm.size), [len(one.seen) for one in readings]),
        seen=np.concatenate([one.seen for one in readings]),
        others=np.concatenate([one.seen_states for one in readings]),
        request=request_in(senses),
    )


def _with_a_request(reading: Reading, block: Block) -> Reading:
    """In 0.1.0, only dispatch sent targets, and an upstream's twist stood in the place of one."""
    if block.swarm.follows_upstream and isinstance(reading.request, Targets):
        reading.request = Twists(reading.request.points)
    reading.request = reading.request or first_targets(block, reading.states)
    return reading


class Cores:
    def __init__(self, swarm: Swarm, own_solver: bool) -> None:
        self._swarm, self._own_solver = swarm, own_solver
        self._variants: dict[str, Swarm] = {}  # by solver
        self._cores: dict[int, tuple[Recorder, int]] = {}  # and the serial number that each expects next

    def _swarm_of(self, record: RobotRecord) -> Swarm:
        """Each agent may have had another solver."""
        scenario = self._swarm.steered
        solver = scenario.control.solver
        if not self._own_solver:
            solver = "osqp" if record.solver == "osqp" else "native"
        if solver not in self._variants:
            self._variants[solver] = Swarm(replace(scenario, control=replace(scenario.control, solver=solver)))
        return self._variants[solver]

    def rerun(self, record: RobotRecord) -> ReplayedStep:
        swarm = self._swarm_of(record)
        if record.serial == 0:
            self._cores[record.robot] = Recorder(Agent(Block.single(swarm, record.robot))), 0
        core, expected = self._cores.pop(record.robot, (None, 0))
        if core is None or record.serial != expected:
            return ReplayedStep(record, None)
        self._cores[record.robot] = core, expected + 1
        playback = _Playback(record)
        reading = _with_a_request(reading_of(record.sense(), swarm), Block.single(swarm, record.robot))
        _, (replayed,) = core.step(reading, playback.carry)
        return ReplayedStep(record, replayed, playback.unanswered)


class _Playback:
    def __init__(self, record: RobotRecord) -> None:
        self._turns = {(turn.kind, turn.round): turn for turn in record.turns}
        self.unanswered: str | None = None

    def carry(self, exchange: Exchange) -> Delivery:
        turn, shape = self._turns.get((exchange.kind, exchange.round)), exchange.values.shape
        peers, received = exchange.wires.receiver.tolist(), turn.received if turn else []
        if turn and turn.peers != peers:  # other settings may leave more links idle
            messages = by_peer(turn, received)
            received = [value for peer in dict.fromkeys(peers) for value in messages.get(peer, ())]
        if turn is None or len(received) != exchange.values.size or not set(peers) <= set(turn.peers):
            self.unanswered = self.unanswered or f"{exchange.kind} messages for round {exchange.round}"
            return Delivery(np.zeros(shape), np.ones(shape[0], dtype=np.bool_))
        silent = np.isin(peers, turn.silent) if turn.silent else None
        return Delivery(np.array(received).reshape(shape), silent, turn.expired)
