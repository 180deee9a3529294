"""The frame that a run starts from. Nothing comes before it, so a wild or a missing row needs another look."""

from collections.abc import Callable

import numpy as np

from swarmcbf.scenarios.arrays import Floats, norm
from swarmcbf.scenarios.swarm import Swarm

MOST_FRAMES = 10
AGREEMENT = 0.5  # of the radius


def first_frame(swarm: Swarm, sense: Callable[[], Floats]) -> Floats:
    """A row counts once it agrees with the scenario's start, or with the robot's row before."""
    position = swarm.model.position
    frame = sense()
    near = AGREEMENT * swarm.physical.bodies.radius + swarm.bodies.max_speed * swarm.scenario.dt
    is_sure = norm(position(frame) - position(swarm.start)) <= AGREEMENT * swarm.physical.bodies.radius
    is_sure[list(swarm.absent_at_first)] = True
    for _ in range(MOST_FRAMES - 1):
        if is_sure.all():
            break
        later = sense()
        is_sure |= norm(position(later) - position(frame)) <= near
        frame = np.where(np.isnan(later), frame, later) if later.shape == frame.shape else later
    return frame
