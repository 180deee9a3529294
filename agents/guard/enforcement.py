"""The last word on every input: safety that rests on neither the optimiser nor the network.

fences.py has the invariant and the exact test, and search.py looks for an input that passes it.
Where the invariant is broken there is no fence, and recovery.py steers the search instead.
"""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.guard.fences import Fence
from swarmcbf.agents.guard.hazards import NO_ROOM, Hazards, list_recovering, raise_fences
from swarmcbf.agents.guard.input_window import InputWindow
from swarmcbf.agents.guard.recovery import LABELS
from swarmcbf.agents.guard.search import UNSOLVED, Guarded, Projections, Wishes, search
from swarmcbf.agents.guard.separations import ALLOWANCE, KeepOuts, Sight
from swarmcbf.agents.guard.trials import Search, Trials, ask_users_model
from swarmcbf.agents.scene import scene_of
from swarmcbf.agents.solvers.qps import Qps, SecondOpinion
from swarmcbf.protocol.events import OnboardReading, Reading
from swarmcbf.scenarios.arrays import Bools, Box, Floats, Ints
from swarmcbf.scenarios.compiling.arguments import empty_table
from swarmcbf.scenarios.compiling.threads import in_pieces

USUAL_FENCES = 8  # for each robot, at first
NO_PAIRS: Ints = np.empty(0, dtype=np.int64)
NO_CLAIMS = np.empty((0, 0)), np.empty(0)


class Guard:
    def __init__(self, block: Block) -> None:
        swarm = block.swarm
        self._block = block
        self.window = InputWindow(block)
        self._allowance = ALLOWANCE * swarm.rounding_scale
        self._is_wheeled = bool(swarm.is_wheeled[block.robots].all())
        self._nobody = np.zeros(len(block), dtype=np.bool_)
        self._no_keep_outs = KeepOuts(NO_PAIRS, np.empty((0, 0)), swarm.fleet.constants, swarm.elongation)
        self._recovering = NO_PAIRS
        self._make_room(USUAL_FENCES)

    def __getstate__(self) -> dict[str, object]:
        """The work space is large, and holds nothing that lasts."""
        return {name: value for name, value in vars(self).items() if name not in ("_trials", "_projections")}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self._make_room(USUAL_FENCES)

    def _make_room(self, fences_each: int) -> None:
        shape = robots, inputs = self._block.limits.shape
        fences, per_robot = fences_each * robots, np.empty((4, *shape))
        tried, excess = np.empty((robots, 1 + inputs, inputs)), np.empty((fences, 1 + inputs))
        self._trials = empty_table(Search, robots), empty_table(Fence, fences), tried, excess
        self._projections = Projections(
            Qps.blank(shape, fences, self._block.solver), np.empty((fences, inputs)), *per_robot
        )

    def __call__(self, reading: Reading, wanted: Floats, allowed: Box | None = None) -> tuple[Floats, Bools]:
        """The wanted inputs where admissible and near ones elsewhere, and which robots' inputs changed.

        It passes over the halted robots, whose inputs the caller must replace by the brake.
        """
        block, swarm, hazards = self._block, self._block.swarm, self._hazards_in(reading)
        halted = block.holds(reading.halted_numbers) if reading.halted else self._nobody
        may_spin = self._is_wheeled and isinstance(reading, OnboardReading)
        low, high = self.window.at(reading, allowed)
        wishes = Wishes(wanted, low, high, block.limits, may_spin, swarm.largest_changes is not None)
        trials = Trials(*self._trials, hazards.sight.robots, swarm.fleet.is_built_in, swarm.scenario.dt)
        guarded = Guarded(np.empty(wanted.shape), np.empty(len(wanted), dtype=np.bool_))

        def guard_piece(first: int, end: int) -> int:
            evading = raise_fences(hazards, halted, trials.searches, trials.fences, first, end)
            if evading != NO_ROOM:
                for question in search(wishes, trials, self._projections, guarded, evading > 0, first, end):
                    self._answer(question, trials, reading, first, end)
            return evading

        evading = in_pieces(guard_piece, len(wanted))
        if NO_ROOM in evading:
            self._make_room(2 * len(trials.fences) // len(wanted))
            return self(reading, wanted, allowed)
        self._recovering = _recovering_pairs(trials) if any(evading) else NO_PAIRS
        self.window.note(reading, guarded.inputs)
        return guarded

    def _hazards_in(self, reading: Reading) -> Hazards:
        swarm, scene = self._block.swarm, scene_of(self._block, reading)
        starts, keep_outs, claims = scene.starts, self._no_keep_outs, NO_CLAIMS
        if isinstance(reading, OnboardReading):  # its sightings and keep-outs are only guesses
            starts, claims = 0 * starts, reading.fences
        elif reading.keep_outs:
            strays, rows = reading.keep_out_table
            keep_outs = keep_outs._replace(robots=strays, rows=rows)
        sight = Sight(scene.robots.table, starts, scene.places, swarm.obstacles, keep_outs, self._allowance)
        return Hazards(sight, swarm.seen_movers(reading.movers), *claims, self._recovering)

    def _answer(self, question: int, trials: Trials, reading: Reading, first: int, end: int) -> None:
        if question == UNSOLVED:
            own = self._projections
            SecondOpinion(own.desired, own.half_width, own.slopes).solve(own.qps, first, end)
        else:
            ask_users_model(question, trials, self._block, reading.states, first, end)

    def limited(self, reading: Reading, wanted: Floats, allowed: Box | None = None) -> Floats:
        """With the guard off, a robot still keeps its own limits."""
        block, swarm = self._block, self._block.swarm
        if swarm.largest_changes is not None or allowed is not None:
            wanted = np.clip(wanted, *self.window.at(reading, allowed))
            self.window.note(reading, wanted)
        return swarm.model.within_limits(reading.states, wanted, block.bodies, swarm.scenario.dt)

    def forget(self, robots: Bools) -> None:
        self.window.forget(robots)
        if len(self._recovering):
            self._recovering = self._recovering[~np.isin(self._recovering // LABELS, self._block.numbers[robots])]


def _recovering_pairs(trials: Trials) -> Ints:
    keys = np.empty(len(trials.fences), dtype=np.int64)
    return np.sort(keys[: list_recovering(trials.searches, trials.fences, keys)])
