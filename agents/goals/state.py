"""The present goals and orders of a block of robots, and how near each has come to its own goal."""

from concurrent.futures import Executor

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.goals.navigator import Guidance, Navigator
from swarmcbf.agents.goals.orders import Orders
from swarmcbf.agents.goals.requests import AtOnce, GoalRequest, GoalRequests
from swarmcbf.agents.goals.sources import source_for
from swarmcbf.agents.goals.stillness import Landings, Unresponsive
from swarmcbf.agents.tracking.base import Observation
from swarmcbf.protocol.events import Verb
from swarmcbf.scenarios.arrays import TINY, Bools, Floats, Ints, any_of, mask_of, norm
from swarmcbf.scenarios.errors import Notify, ignore
from swarmcbf.scenarios.models.wheeled import wrapped
from swarmcbf.scenarios.rooms.route import Route


class Goals:
    def __init__(self, block: Block, jobs: Executor | None = None, warn: Notify = ignore) -> None:
        """`jobs` finds the routes to new goals."""
        self.block = block
        self.navigator = Navigator(block)
        self.source = source_for(block)
        self.orders = Orders(block, self.source)
        self.unresponsive = Unresponsive(block)
        self.landings = Landings(block)
        self.changed: list[int] = []  # in the last update
        self.relocated: list[int] = []  # found somewhere else by the last observation
        self.ordered: list[int] = []  # given an order between the last two updates
        self.settled = np.zeros(len(block), dtype=np.bool_)  # it has nowhere to go: it is at its goal, or cancelled
        self.bodies = block.start  # as last observed
        self.remaining = np.zeros(len(block))  # m, along each robot's way
        self.turn_left = np.full(len(block), np.nan)  # rad, once there
        self.has_reached = np.zeros(len(block), dtype=np.bool_)  # its present goal, at any time
        self.reached = 0  # all robots' goals so far
        self.is_final = False  # the run is over, and braking changes no result
        self._requests = GoalRequests(block, self.source, jobs or AtOnce(), warn)
        self.refusals = self._requests.refusals
        self.proposals_aside = self._requests.proposals_aside
        self._new_orders: list[int] = []
        self._braking = np.zeros(len(block))  # s that a cancelled robot has left of it
        self._was_seen = np.zeros(len(block), dtype=np.bool_)
        self._earlier_stops = np.zeros(len(block), dtype=np.int64)
        self._stop_counts = np.array([len(robot.waypoints) + 1 for robot in block.swarm.scenario.robots])[block.robots]
        self._longest_step = block.bodies.radius + 2 * block.bodies.max_speed * block.swarm.scenario.dt
        self._observed: Observation | None = None
        self._noted: Observation | None = None
        self._positions = block.swarm.model.position(block.start)
        self._guidance: tuple[Floats, Guidance] | None = None

    @property
    def arrived(self) -> Bools:
        """At the newest goal that it was given."""
        arrived = self.settled & self.navigator.has_goal
        return arrived & ~self.refused if self.refusals else arrived

    @property
    def refused(self) -> Bools:
        return mask_of(list(self.refusals), len(self.block))

    @property
    def halted(self) -> Bools:
        """The robots that brake, and move for nobody."""
        halted: Bools = self.orders.held | self.orders.absent | (self._braking > TINY) | self.landings.landed
        return self.source.with_the_stopped(halted)

    @property
    def stops_done(self) -> Ints:
        """For each robot, the serial number of its next stop, counted through all its waypoints and goals."""
        return self._earlier_stops + self.navigator.legs + self.has_reached

    @property
    def seeks_routes(self) -> bool:
        return bool(self._requests.queues)

    @property
    def awaiting_routes(self) -> Bools:
        return mask_of(list(self._requests.queues), len(self.block))

    def guidance(self, states: Floats) -> Guidance:
        if self._guidance is None or self._guidance[0] is not states:
            self._guidance = states, self.navigator.guidance(self.block.swarm.model.position(states))
        return self._guidance[1]

    def order(self, verb: Verb, places: list[int]) -> None:
        """`Orders.checked` has passed it."""
        self.orders.carry_out(verb, places)
        self._new_orders = sorted({*self._new_orders, *places})  # a judge never updates, and may run for months
        if verb == "cancel":
            for place in places:
                self._cancel(place)

    def _cancel(self, place: int) -> None:
        self._requests.overrule(place)
        if self.navigator.has_goal[place]:
            self.navigator.cancel(place)
            self._leave_goal(place)
            self._braking[place] = np.inf

    def send(self, place: int, goal: Floats) -> None:
        """A goal that was granted before. It overrules the one that the plant may be repeating."""
        self._requests.overrule(place)
        self._requests.add(place, GoalRequest(goal))

    def propose(self, place: int, goal: Floats) -> GoalRequest:
        """An operator's goal, which `update` decides on. Only if it is accepted does it overrule the plant's."""
        self._requests.add(place, request := GoalRequest(goal, is_proposal=True))
        return request

    def update(self, observation: Observation, asked: Floats | None) -> None:
        """Takes in new goals, and then observes."""
        self._note_motion(observation)
        if self.refusals:
            self._requests.reconsider(self.relocated)
        self._requests.ask(asked)
        self.changed = []
        self.ordered, self._new_orders = self._new_orders, []
        for place, goal, route in self._requests.accepted(self._positions):
            self.change(place, goal, route)
        self.observe(observation)

    def change(self, place: int, goal: Floats, route: Route | None) -> None:
        self.navigator.change_goal(place, goal, route)
        self.changed.append(place)
        self._leave_goal(place)
        self._braking[place] = 0.0

    def _leave_goal(self, place: int) -> None:
        self._earlier_stops[place] += self._stop_counts[place]
        self._stop_counts[place] = 1
        self.has_reached[place] = self.settled[place] = False
        self._guidance = None

    def observe(self, observation: Observation) -> None:
        """Waypoints count as the robots count them, and goals by the bodies."""
        if self.is_final or (observation is self._observed and self._guidance):
            return
        self._observed = observation
        self._note_motion(observation)
        swarm, tolerance = self.block.swarm, self.block.swarm.scenario.goal_tolerance
        guidance = self.guidance(observation.states)
        self.remaining = guidance.remaining
        self._was_seen |= ~observation.unseen
        off_goal = norm(swarm.model.position(observation.bodies) - self.navigator.goals)
        is_there = off_goal <= tolerance + swarm.localisation_error
        if swarm.localisation_error:  # no robot can know that part of its distance
            is_there &= norm(swarm.model.position(observation.states) - self.navigator.goals) <= tolerance
        if observation.behind is not None and observation.expected is not None:  # it may be relocating
            is_there &= norm(observation.expected - self.navigator.goals) <= tolerance
        if self.navigator.has_headings:
            off_heading = np.abs(wrapped(observation.bodies[:, 2] - self.navigator.headings))
            self.turn_left = np.where(is_there, off_heading, np.nan)
            is_there &= ~(self.turn_left > swarm.scenario.heading_tolerance)
        if any_of(is_there):  # flying through is no arrival
            can_stop = swarm.speeds(observation.states) ** 2 <= 2 * self.block.bodies.max_accel * tolerance
            is_there &= guidance.on_last_leg & can_stop & ~observation.strayed & self._was_seen
            is_there &= self.navigator.has_goal & ~self.orders.absent
            self.reached += int(np.count_nonzero(is_there & ~self.has_reached))
            self.has_reached |= is_there
        self.settled = is_there | self.navigator.cancelled
        self.landings.observe(observation.states, self.navigator.goals, self.settled)

    def _note_motion(self, observation: Observation) -> None:
        """Once for each observation."""
        if observation is self._noted:
            return
        self._noted = observation
        self.bodies = observation.bodies
        self.unresponsive.observe(observation)
        positions = self.block.swarm.model.position(observation.states)
        has_jumped = norm(positions - self._positions) > self._longest_step
        self._positions = positions
        self.relocated = has_jumped.nonzero()[0].tolist()
        if self.relocated:
            self.navigator.relocate(has_jumped)
            self._guidance = None

    def note_inputs(self, states: Floats, inputs: Floats) -> None:
        """Those that the states were given, at the end of a step."""
        swarm = self.block.swarm
        self.unresponsive.expect(states, inputs)
        if np.count_nonzero(self._braking):  # counted down, because a sensed speed may never be 0
            needed = swarm.model.stop_time(states, self.block.bodies, swarm.scenario.dt)
            self._braking = np.maximum(np.minimum(self._braking, needed) - swarm.scenario.dt, 0)
