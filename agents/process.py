"""The process driver: one robot's core between its sockets."""

from collections.abc import Callable

import zmq

from swarmcbf.agents.block import Block
from swarmcbf.agents.conversation import converse
from swarmcbf.agents.core import Agent
from swarmcbf.agents.neighbourhood import Neighbourhood
from swarmcbf.agents.solvers.choice import usable_solver
from swarmcbf.agents.uplink import Uplink
from swarmcbf.protocol.codec import BadMessageError
from swarmcbf.protocol.conversions import outcomes_of, reading_of
from swarmcbf.protocol.messages import Message, Report, Sense, Stop, Welcome
from swarmcbf.protocol.post import Post
from swarmcbf.protocol.sockets import Socket, Sockets, endpoint
from swarmcbf.scenarios.errors import RunError
from swarmcbf.scenarios.swarm import Swarm


def serve(robot: str, coordinator: str, bind: str, wait: float, orphaned: Callable[[], bool] = lambda: False) -> None:
    """Joins a swarm and works until its run is over."""
    sockets = Sockets()
    try:
        inbox = sockets.bind(zmq.PULL, bind)
        uplink = Uplink(sockets, coordinator, robot, endpoint(inbox), wait, orphaned)
        while not isinstance(message := uplink.receive(), Welcome | Stop):
            continue
        if isinstance(message, Welcome):
            message = _Robot(message, sockets, inbox, uplink).work()
        if not message.completed:
            raise RunError("the coordinator stopped before the run was complete")
    finally:
        sockets.close()


class _Robot:
    def __init__(self, welcome: Welcome, sockets: Sockets, inbox: Socket, uplink: Uplink) -> None:
        scenario = welcome.scenario
        self._uplink = uplink
        self._swarm = Swarm(scenario)
        self._agent = Agent(Block.single(self._swarm, welcome.index))
        self._post = Post(welcome.run, welcome.index, self._swarm.size)
        self._neighbours = Neighbourhood(sockets, inbox, self._post, scenario.network.timeout, uplink.stay_in_touch)
        self._last_step = -1
        uplink.declare_ready(welcome.run, usable_solver(scenario.control.solver), scenario.network.timeout)

    def work(self) -> Stop:
        while not isinstance(message := self._newest(), Stop):
            if isinstance(message, Sense) and message.step > self._last_step:
                try:
                    self._step(message)
                except BadMessageError:
                    self._uplink.dropped += 1
        return message

    def _newest(self) -> Message | None:
        """Skips readings that a later one has overtaken."""
        message = self._uplink.receive()
        while isinstance(message, Sense):
            if message.addresses is not None:
                self._neighbours.learn(message.addresses)
            later = self._uplink.receive(block=False)
            if not isinstance(later, Sense | Stop):
                break
            message = later
        return message

    def _step(self, sense: Sense) -> None:
        uplink, post, neighbours = self._uplink, self._post, self._neighbours
        reading, self._last_step = reading_of(sense, self._swarm), sense.step
        post.begin_step(sense.step, sense.lost)
        neighbours.sweep()
        decision = converse(self._agent.step(reading), neighbours.carry)
        dropped = post.dropped + uplink.dropped
        uplink.send(Report(uplink.incarnation, sense.step, outcomes_of(decision)[0], neighbours.sent, dropped))
        neighbours.sent = post.dropped = uplink.dropped = 0
