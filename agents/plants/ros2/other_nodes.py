"""Warns of other nodes that would steer our robots too, or mix other poses into theirs."""

import math
from collections import deque
from functools import partial

from swarmcbf.agents.plants.ros2.node import Node
from swarmcbf.agents.plants.ros2.topics import Topics
from swarmcbf.scenarios.errors import Notify, name_some, printable

PERIOD = 1.0  # s in which every topic is looked at once
UNKNOWN = "_NODE_NAME_UNKNOWN_"  # ROS may learn of a publisher before it learns its node's name


class OtherNodes:
    def __init__(self, node: Node, topics: Topics, dt: float, warn: Notify) -> None:
        self._node = node
        self._warn = warn
        self._looks = deque(partial(self._look_at_commands, topic) for topic in topics.commands)
        self._looks += [partial(self._look_at_goals, topic) for topic in topics.goals]
        self._looks += [partial(self._look_at_poses, topic) for topic in topics.states]
        self._looks_per_step = math.ceil(len(self._looks) * min(dt / PERIOD, 1))
        self._last_seen: dict[str, list[str]] = {}
        self._told: dict[str, list[str]] = {}

    def look_at_all(self) -> None:
        for look in self._looks:
            look()

    def look_at_some(self) -> None:
        """A step's share of the topics."""
        for _ in range(self._looks_per_step):
            self._looks[0]()
            self._looks.rotate(-1)

    def _look_at_commands(self, topic: str) -> None:
        self._tell(
            topic,
            self._node.publishers_on(topic),
            "{nodes} also publishes on {topic}. The robot obeys whichever command comes last, so it may collide. "
            "Stop that node, or give it another topic",
        )

    def _look_at_goals(self, topic: str) -> None:
        self._tell(
            topic,
            self._node.listeners_on(topic),
            "{nodes} also listens on {topic}. If that is Nav2, one goal starts both it and swarmcbf. "
            "Stop its navigator, or set ros2.goal to another topic",
        )

    def _look_at_poses(self, topic: str) -> None:
        names = self._node.publishers_on(topic)
        self._tell(
            topic,
            names if len(names) > 1 else [],
            "{nodes} all publish on {topic}, so their poses get mixed. Keep one, or set ros2.state to another topic",
        )

    def _tell(self, topic: str, names: list[str], sentence: str) -> None:
        """Once for as long as a node stays. One without a name is given until the next look to tell it."""
        before = self._last_seen.get(topic)
        self._last_seen[topic] = names
        if names != before and any(UNKNOWN in name for name in names):
            return
        if not set(names) <= set(self._told.get(topic, ())):
            self._warn(sentence.format(nodes=printable(name_some(names)), topic=topic))
        self._told[topic] = names
