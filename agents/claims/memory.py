"""What a peer keeps over a power cut. Its driver saves each revision of `state`, and then says so in `saved`."""

import math

import numpy as np
from msgspec.structs import asdict, astuple, replace

from swarmcbf.agents.block import Block
from swarmcbf.agents.claims.terms import NO_LIFE, Terms
from swarmcbf.protocol.claims import Claim, Life, Task
from swarmcbf.protocol.state import Kept, State
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.models.wheeled import wrapped

NOTABLE_MOVE, NOTABLE_TURN = 0.25, 0.1  # radii and rad. Any less is not worth a write to a memory card
AT_REST_AFTER = 1.0  # s without either
MOST_TURNED = 0.5  # rad, by which a robot that was at rest may seem to have turned


class Memory:
    def __init__(self, terms: Terms, state: State) -> None:
        self._terms = terms
        self._swarm = terms.swarm
        self.state = state
        self.revision = self.saved = 0
        self._presence_revisions = [0] * terms.swarm.size
        self._are_simulated: dict[int, bool] = {}  # of the robots that it has witnessed on the floor
        self._last_move: tuple[list[float], float] | None = None  # to which pose, and when

    def own_claim(self, robot: int) -> Claim:
        """The last that the robot knows of. Without a file, that is the ground around its start."""
        if self.state.robot:
            return self._claim_of(robot, self.state.robot)
        if self._swarm.scenario.robots[robot].present:
            return self._terms.start_claim(robot)
        return Claim(robot, NO_LIFE, 0, None)

    def witnessed_claims(self) -> list[Claim]:
        index = self._swarm.index
        return [self._claim_of(index[name], kept) for name, kept in self.state.witnessed.items() if name in index]

    def is_present(self, robot: int) -> bool:
        kept = self.state.witnessed.get(self._swarm.ids[robot])
        return kept.pose is not None if kept else self._swarm.scenario.robots[robot].present

    def witnessed_life(self, robot: int) -> Life:
        life = self.state.lives.get(self._swarm.ids[robot])
        return Life(*life) if life else NO_LIFE

    def note_witnessed(self, claim: Claim) -> None:
        """It is the robot's newest. A remover cannot say whether it removes a simulated robot."""
        robot, name = claim.robot, self._swarm.ids[claim.robot]
        if claim.region:
            self._are_simulated[robot] = claim.is_simulated
        if claim.life > self.witnessed_life(robot) and not claim.life.removes:
            self._revise(replace(self.state, lives=self.state.lives | {name: astuple(claim.life)}))
        if self.is_present(robot) != (claim.region is not None):
            is_simulated = self._are_simulated.get(robot, any(self._are_simulated.values()))
            block, state = Block.single(self._swarm, robot), np.array([claim.state], np.float64)
            stop = self._swarm.stop_points(state, block.bodies)[0].tolist() if claim.region else []
            kept = replace(self._kept(claim, stop, is_moving=True), is_simulated=is_simulated)
            self._revise(replace(self.state, witnessed=self.state.witnessed | {name: kept}))
            self._presence_revisions[robot] = self.revision

    def has_saved_presence(self, robot: int) -> bool:
        return self._presence_revisions[robot] <= self.saved

    def note_own(self, claim: Claim, stop: list[float], now: float) -> None:
        """A robot that stands, and keeps its task, causes no revision. One that may set off counts as moving."""
        kept, before = self._kept(claim, stop, is_moving=not (claim.is_settled or claim.is_halted)), self.state.robot
        if kept.pose and self._has_moved_lately(claim.robot, kept.pose, now):
            self._revise(replace(self.state, robot=replace(kept, is_moving=True)))
        elif not before or _gist(kept) != _gist(before):
            self._revise(replace(self.state, robot=kept))

    def note_own_absence(self, old_claim: Claim, unsent: Claim, now: float) -> None:
        """A robot that another has removed makes no claims, but it still takes orders."""
        if self.state.robot or unsent.task != old_claim.task:
            self.note_own(replace(unsent, life=old_claim.life, number=old_claim.number + 1), [], now)

    def is_turned(self, robot: int, states: Floats) -> bool:
        """Whether a robot that was left at rest now seems to face another way."""
        kept = self.state.robot
        if not (kept and kept.pose and self._swarm.is_wheeled[robot]) or kept.is_moving:
            return False
        return abs(wrapped(float(states[0, 2]) - kept.pose[2])) > MOST_TURNED

    def _revise(self, state: State) -> None:
        self.state = state
        self.revision += 1

    def _has_moved_lately(self, robot: int, pose: list[float], now: float) -> bool:
        before, when = self._last_move or (pose, -math.inf)
        axes = self._swarm.model.dimensions
        has_moved = math.dist(pose[:axes], before[:axes]) > NOTABLE_MOVE * self._swarm.bodies.radius[robot]
        has_turned = len(pose) > axes and abs(wrapped(pose[axes] - before[axes])) > NOTABLE_TURN
        self._last_move = (pose, now) if has_moved or has_turned else (before, when)
        return now - self._last_move[1] < AT_REST_AFTER

    def _kept(self, claim: Claim, stop: list[float], is_moving: bool) -> Kept:
        """`stop` is the end of the braking segment from the claim's state."""
        heading = claim.state[2:3] if self._swarm.is_wheeled[claim.robot] else []
        pose = stop + heading if claim.region else None
        task = asdict(claim.task)
        return Kept(astuple(claim.life), claim.number, pose, is_moving, **task, is_simulated=claim.is_simulated)

    def _claim_of(self, robot: int, kept: Kept) -> Claim:
        swarm, axes = self._swarm, self._swarm.model.dimensions
        pose_fits = kept.pose is None or len(kept.pose) == axes + swarm.is_wheeled[robot]
        if not pose_fits or (kept.goal is not None and len(kept.goal) not in (axes, 3)):
            raise InputError(f"the pose or the goal of robot {swarm.ids[robot]} is of another kind of robot")
        task = Task(kept.goal, kept.legs, kept.is_cancelled, kept.is_held)
        if kept.pose is None:
            return Claim(robot, Life(*kept.life), kept.number, None, task=task)
        state = Block.single(swarm, robot).at_rest(swarm.start[[robot]])
        state[0, : len(kept.pose)] = kept.pose
        ground = self._terms.ground_around(robot, state, kept.is_moving)
        return replace(ground, life=Life(*kept.life), number=kept.number, task=task, is_simulated=kept.is_simulated)


def _gist(kept: Kept) -> Kept:
    """Without what changes from step to step in a robot that stands."""
    return replace(kept, number=0, pose=None if kept.pose is None else [])
