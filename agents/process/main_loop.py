"""The process driver: one robot's core between its sockets."""

import gc

import msgspec
import numpy as np
import zmq

from swarmcbf.agents.block import Block
from swarmcbf.agents.core import Agent
from swarmcbf.agents.navigation.users_controller import Controller
from swarmcbf.agents.process.peers import PeerSockets
from swarmcbf.agents.process.recorder import Recorder
from swarmcbf.agents.process.uplink import AgentConfig, Uplink
from swarmcbf.agents.process.verification_jobs import VerificationJobs
from swarmcbf.agents.verification.verifier import Verifier
from swarmcbf.protocol.events import Exchange, Wires
from swarmcbf.protocol.transport import run_exchanges
from swarmcbf.protocol.wire import messages
from swarmcbf.protocol.wire.addresses import without_wildcard
from swarmcbf.protocol.wire.codec import MAX_MESSAGE_BYTES, BadMessageError
from swarmcbf.protocol.wire.conversions import outcomes_of, reading_of
from swarmcbf.protocol.wire.sockets import Sockets
from swarmcbf.scenarios.compiling.loops import load_loops
from swarmcbf.scenarios.errors import RunError
from swarmcbf.scenarios.swarm import Swarm

LOG_PIECE = MAX_MESSAGE_BYTES // 2
LONGEST_PROBE = 1.0  # s


def serve(config: AgentConfig, controller: Controller | None = None) -> None:
    """Joins a swarm and works until its run is over."""
    sockets = Sockets(config.security)
    try:
        inbox = sockets.create(zmq.PULL)
        bound = sockets.bind(inbox, config.bind)
        load_loops()
        uplink = Uplink(sockets, config, config.advertise or without_wildcard(bound, config.coordinator))
        config.notify(f"robot {config.robot} is looking for the coordinator at {config.coordinator}")
        while not isinstance(message := uplink.receive(), messages.Welcome | messages.Stop):
            continue
        if isinstance(message, messages.Welcome):
            robot = _Robot(message, PeerSockets(sockets, inbox, message, uplink.stay_in_touch), uplink, controller)
            config.notify(f"joined {message.scenario.name!r}, a swarm of {len(message.scenario.robots)}")
            gc.freeze()  # what has been loaded stays, and need not be searched for garbage
            message = robot.work()
        if not message.completed:
            raise RunError("the coordinator stopped before the run was complete")
        config.notify("the run is over")
    finally:
        sockets.close()


class _Robot:
    def __init__(
        self, welcome: messages.Welcome, neighbours: PeerSockets, uplink: Uplink, controller: Controller | None
    ) -> None:
        scenario = welcome.scenario
        self._uplink, self._neighbours = uplink, neighbours
        self._swarm = Swarm(scenario)
        self._agent = Agent(Block.single(self._swarm, welcome.index))
        self._recorder = Recorder(self._agent) if welcome.record else None
        verifier = Verifier(self._swarm, welcome.index, controller)
        self._verification = VerificationJobs(verifier, self._neighbours, uplink.incarnation)
        self._last_step = -1
        uplink.declare_ready(welcome.run, scenario.control.solver, scenario.network.timeout)

    def work(self) -> messages.Stop:
        sense = None
        while True:
            # A reading is used only when nothing newer waits behind it.
            message = self._uplink.receive(block=sense is None)
            if isinstance(message, messages.Stop):
                return message
            if isinstance(message, messages.Sense) and message.step > self._last_step:
                sense, self._last_step = message, message.step
            elif isinstance(message, messages.Directory):
                self._neighbours.learn(message.addresses)
            elif isinstance(message, messages.Probe):
                self._answer(message)
            elif isinstance(message, messages.Chunk | messages.Conclude):
                self._uplink.send(self._verification.answer(message))
            elif message is None and sense is not None:
                self._step(sense)
                sense = None

    def _answer(self, probe: messages.Probe) -> None:
        robot = self._agent.block.numbers[0]
        peers = np.intersect1d(probe.peers, np.delete(np.arange(self._swarm.size), robot)).astype(np.int64)
        if len(peers) and self._last_step < 0:
            self._neighbours.begin_job(0, LONGEST_PROBE)
            wires, first = Wires(np.full_like(peers, robot), peers), probe.number * probe.exchanges
            for round in range(first, first + probe.exchanges):
                self._neighbours.carry(Exchange("probe", round, wires, np.zeros((len(peers), 1))))
            self._neighbours.sent = 0
        self._uplink.send(messages.ProbeReply(self._uplink.incarnation, probe.number))
        self._uplink.open_spare()

    def _step(self, sense: messages.Sense) -> None:
        uplink, neighbours = self._uplink, self._neighbours
        try:
            reading = reading_of(sense, self._swarm)
        except BadMessageError:
            uplink.dropped += 1
            return
        neighbours.begin_step(sense)
        if self._recorder is None:
            decision = run_exchanges(self._agent.step(reading), neighbours.carry)
            outcome, log = outcomes_of(decision, self._agent.block.numbers)[0], b""
        else:
            decision, (record,) = self._recorder.step(reading, neighbours.carry)
            outcome, log = record.outcome, msgspec.msgpack.encode(record)
        if decision.notes:
            neighbours.post(decision.notes, sense.seen)
        uplink.send_copy(sense.step, outcome)
        while len(log) > LOG_PIECE:
            uplink.send(messages.Log(uplink.incarnation, log[:LOG_PIECE]))
            log = log[LOG_PIECE:]
        dropped = neighbours.mailbox.dropped + uplink.dropped
        complaint = "".join((decision.complaints or {}).values())
        uplink.send(messages.Report(uplink.incarnation, sense.step, outcome, neighbours.sent, dropped, log, complaint))
        neighbours.sent = neighbours.mailbox.dropped = uplink.dropped = 0
