"""The last word on every input: safety that rests on neither the optimiser nor the network.

Read fences.py first: it has the invariant and the exact test, on which safety rests. A step then goes as follows.

1. hazards.py gives each robot its fences, toward the parties that separations.py describes.
2. search.py looks for an input that passes the test, and trials.py asks the robot's model where each input leads.
3. Where the invariant is broken there is no fence, and recovery.py steers the search instead.
"""

from functools import partial

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.guard.fences import Fence
from swarmcbf.agents.guard.hazards import NO_ROOM, Hazards, KeepOuts, list_recovering, raise_fences
from swarmcbf.agents.guard.input_window import InputWindow
from swarmcbf.agents.guard.recovery import LABELS
from swarmcbf.agents.guard.search import UNSOLVED, Projections, Wishes, search
from swarmcbf.agents.guard.separations import ALLOWANCE
from swarmcbf.agents.guard.trials import InputSearch, Trials, ask_users_model
from swarmcbf.agents.scene import scene_of
from swarmcbf.agents.solvers.qps import Qps, SecondOpinion
from swarmcbf.protocol.events import OnboardReading, Reading
from swarmcbf.scenarios.arrays import NO_INDICES, Bools, Box, Floats, Ints
from swarmcbf.scenarios.compiling.arguments import Table, WorkSpace, empty_table
from swarmcbf.scenarios.compiling.threads import in_pieces
from swarmcbf.scenarios.movers import NO_MOVERS

USUAL_FENCES = 8  # for each robot, at first
TrialTables = tuple[Table[InputSearch], Table[Fence], Floats, Floats]


class Guard:
    def __init__(self, block: Block) -> None:
        swarm = block.swarm
        self._block = block
        self.window = InputWindow(block)
        self._is_wheeled = bool(swarm.is_wheeled[block.robots].all())
        self._work = WorkSpace(partial(_work_for, block.limits.shape, block.solver))
        self._fences_each = USUAL_FENCES
        self._recovering = NO_INDICES
        no_keep_outs = KeepOuts(NO_INDICES, np.empty((0, 0)), swarm.fleet.constants, swarm.elongation)
        no_claims, nobody = (np.empty((0, 0)), np.empty(0)), np.zeros(len(block), dtype=np.bool_)
        allowance = ALLOWANCE * swarm.rounding_scale
        self._lasting = Hazards(swarm.obstacles, no_keep_outs, NO_MOVERS, *no_claims, NO_INDICES, nobody, allowance)

    def __call__(self, reading: Reading, wanted: Floats, allowed: Box | None = None) -> tuple[Floats, Bools]:
        """The wanted inputs where admissible and near ones elsewhere, and which robots' inputs changed.

        It passes over the halted robots, whose inputs the caller must replace by the brake.
        """
        block, swarm, is_on_board = self._block, self._block.swarm, isinstance(reading, OnboardReading)
        scene, hazards = scene_of(block, reading), self._hazards_in(reading)
        starts = 0 * scene.starts if is_on_board else scene.starts  # there its sightings are only guesses
        low, high = self.window.at(reading, allowed)
        may_spin, turns_gently = is_on_board and self._is_wheeled, swarm.largest_changes is not None
        wishes = Wishes(wanted, low, high, block.limits, may_spin, turns_gently)
        tables, projections = self._work.at_least(self._fences_each)
        trials = Trials(*tables, scene.robots.table, swarm.fleet.is_built_in, swarm.scenario.dt)
        inputs, refused = np.empty(wanted.shape), np.empty(len(wanted), np.bool_)

        def guard_piece(first: int, end: int) -> int:
            evading = raise_fences(hazards, starts, scene.places, trials, first, end)
            if evading != NO_ROOM:
                for question in search(wishes, trials, projections, inputs, refused, evading > 0, first, end):
                    self._answer(question, trials, projections, reading, first, end)
            return evading

        # A user's model need not bear calls from several threads at once.
        evading = in_pieces(guard_piece, len(wanted)) if trials.is_built_in else [guard_piece(0, len(wanted))]
        if NO_ROOM in evading:
            self._fences_each *= 2
            return self(reading, wanted, allowed)
        self._recovering = _recovering_pairs(trials) if any(evading) else NO_INDICES
        self.window.note(reading, inputs)
        return inputs, refused

    def _hazards_in(self, reading: Reading) -> Hazards:
        hazards = self._lasting
        if isinstance(reading, OnboardReading):  # its keep-outs, too, are only guesses
            hazards = hazards._replace(normals=reading.fences[0], bounds=reading.fences[1])
        elif reading.keep_outs:
            hazards = hazards._replace(keep_outs=KeepOuts(*reading.keep_out_table, *hazards.keep_outs[2:]))
        if reading.movers is not None:
            hazards = hazards._replace(movers=self._block.swarm.seen_movers(reading.movers))
        if len(self._recovering):
            hazards = hazards._replace(recovering=self._recovering)
        if reading.halted:
            hazards = hazards._replace(is_halted=self._block.holds(reading.halted_numbers))
        return hazards

    def _answer(self, question: int, trials: Trials, own: Projections, reading: Reading, first: int, end: int) -> None:
        if question == UNSOLVED:
            SecondOpinion(own.desired, own.half_width, own.slopes).solve(own.qps, first, end)
        else:
            ask_users_model(question, trials, self._block, reading.states, first, end)

    def limited(self, reading: Reading, wanted: Floats, allowed: Box | None = None) -> Floats:
        """With the guard off, a robot still keeps its own limits."""
        block, swarm = self._block, self._block.swarm
        if swarm.largest_changes is not None or allowed is not None:
            wanted = np.clip(wanted, *self.window.at(reading, allowed))
            self.window.note(reading, wanted)
        return swarm.within_limits(reading.states, wanted, block.bodies)

    def forget(self, robots: Bools) -> None:
        self.window.forget(robots)
        if len(self._recovering):
            self._recovering = self._recovering[~np.isin(self._recovering // LABELS, self._block.numbers[robots])]


def _work_for(shape: tuple[int, int], solver: str, fences_each: int) -> tuple[TrialTables, Projections]:
    (robots, inputs), fences = shape, fences_each * shape[0]
    tried, excess = np.empty((robots, 1 + inputs, inputs)), np.empty((fences, 1 + inputs))
    projections = Projections(Qps.blank(shape, fences, solver), np.empty((fences, inputs)), *np.empty((4, *shape)))
    return (empty_table(InputSearch, robots), empty_table(Fence, fences), tried, excess), projections


def _recovering_pairs(trials: Trials) -> Ints:
    keys = np.empty(len(trials.fences), dtype=np.int64)
    return np.sort(keys[: list_recovering(trials.searches, trials.fences, keys)])
