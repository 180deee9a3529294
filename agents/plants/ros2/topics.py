"""A scenario's topics, checked before ROS 2 is started."""

import re
from collections import Counter
from dataclasses import dataclass

from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.schema import Ros2
from swarmcbf.scenarios.swarm import Swarm

_TOPIC = re.compile(r"(/[A-Za-z_][A-Za-z0-9_]*)+")


@dataclass(frozen=True)
class Topics:
    states: list[str]  # of the robots, and then of the movers
    commands: list[str]
    goals: list[str]
    upstreams: list[str]  # in the place of goals
    transforms: list[str]  # robots may share one

    @staticmethod
    def of(swarm: Swarm, settings: Ros2) -> "Topics":
        movers = swarm.movers.ids if swarm.movers else ()
        topics = Topics(
            _filled("state", settings.state, (*swarm.ids, *movers)),
            _filled("command", settings.command, swarm.ids),
            _filled("goal", settings.goal, () if settings.upstream else swarm.ids),
            _filled("upstream", settings.upstream, swarm.ids if settings.upstream else ()),
            _filled("tf", settings.tf, swarm.ids if settings.tf else ()),
        )
        used = *topics.states, *topics.commands, *topics.goals, *topics.upstreams, *set(topics.transforms)
        topic, uses = Counter(used).most_common(1)[0]
        if uses > 1:
            raise InputError(
                f"ros2: {topic} would be used {uses} times; each key needs its own topic, with {{id}} in it"
            )
        return topics


def _filled(key: str, pattern: str, ids: tuple[str, ...]) -> list[str]:
    topics = ["/" + pattern.strip().removeprefix("/").replace("{id}", one) for one in ids]
    if bad := next((topic for topic in topics if not _TOPIC.fullmatch(topic)), None):
        raise InputError(
            f"ros2.{key}: {bad!r} is no ROS 2 topic. Each part takes letters, digits and _, and cannot begin with a "
            'digit; use ids such as "tb1", or a pattern such as "/robot{id}/odom"'
        )
    return topics
