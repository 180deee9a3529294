"""Steers smoothly through a localiser's jumps.

The smooth position moves with the odometry, and takes in each jump bit by bit. It is then a blend of positions that are
each within `errors.localisation` of the truth, and so is within that too, but for the odometry's drift meanwhile.

But a push that the odometry misses looks just like a jump, and then only the latest position is right. So the tracker
keeps that within the robot's bound too.
"""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.scenarios.arrays import ROUNDING, Bools, Floats, norm, shorten

BLEND_RATE = 0.3  # m for each metre that the robot moves
MOST_BEHIND = 2.5  # times the bound on the localiser's error: two for a jump, and the rest for drift


class Blend:
    def __init__(self, block: Block) -> None:
        swarm = block.swarm
        self._bound = swarm.localisation_error
        self._is_wheeled = swarm.is_wheeled[block.robots]
        self._longest_step = block.physical.bodies.max_speed * swarm.scenario.dt
        self._noise = swarm.position_noise
        self.behind = np.zeros((len(block), swarm.model.dimensions))  # the jumps that are still to be taken in

    def guessed_jumps(self, sensed: Floats, predicted: Floats, drift: Floats) -> Floats:
        """For a plant that gives no odometry: a surprise that neither noise nor motion explains, and a jump would."""
        surprise = sensed - self.behind - predicted
        size, explained = norm(surprise), self._noise + self._longest_step + drift
        return np.where(((size > explained) & (size <= 2 * self._bound + explained))[:, None], surprise, 0.0)

    def hold_back(self, jumps: Floats, are_guessed: bool) -> Bools:
        """Returns the robots whose localiser has broken its bound. Theirs are not held back."""
        self.behind = self.behind + jumps
        is_too_long = norm(jumps) > 2 * self._bound + (np.inf if are_guessed else ROUNDING)
        broken: Bools = is_too_long | (norm(self.behind) > MOST_BEHIND * self._bound + self._noise * are_guessed)
        self.behind[broken] = 0.0
        return broken

    def catch_up(self, errors: Floats, moved: Floats, allowed: Floats) -> None:
        """Only as far as the tracker keeps up. A wheeled robot cannot correct a sideways error while it stands."""
        step = shorten(self.behind, BLEND_RATE * np.where(self._is_wheeled, moved, self._longest_step) + ROUNDING)
        is_followed = norm(errors + step) <= np.maximum(norm(errors), allowed)
        self.behind = self.behind - step * is_followed[:, None]

    def take_in_excess(self, robots: Bools) -> Floats:
        """Takes in, at once, what these robots are behind by more than the localiser's bound, and returns it.

        The rest stays, or a localiser that swings from side to side would be followed all the way each time.
        """
        excess: Floats = (self.behind - shorten(self.behind, np.full(len(robots), self._bound))) * robots[:, None]
        self.behind = self.behind - excess
        return excess
