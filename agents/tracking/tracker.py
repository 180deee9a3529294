"""With tracking: the robots steer exact references, and each body is kept near its own.

Invariants:
- A reference moves only by the model, except that it jumps to its body's setpoint when that robot resumes or is added.
- A body is within its bound of its setpoint as it was `delay + lag` ago, or the robot has strayed.
- So is the body as its localiser last had it. Where a jump would break that, the setpoint moves toward the new
  position, and the robot is *relocating*. That is no stray, since an honest localiser can cause it.
- The setpoint is the reference, unless the robot has strayed or is relocating. Then both brake, and the others keep
  clear of both.
"""

import math
from dataclasses import replace

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.tracking.base import Command, HasRoom, Observation, Supervisor, completed
from swarmcbf.agents.tracking.estimator import Estimate, apart
from swarmcbf.agents.tracking.feedback import Feedback, pose_error
from swarmcbf.agents.tracking.history import History, translated
from swarmcbf.agents.tracking.localisation import Blend
from swarmcbf.scenarios.arrays import Bools, Floats, any_of, norm
from swarmcbf.scenarios.bodies import reverse_limit
from swarmcbf.scenarios.compiling.arguments import Flags, MutableFlags, Record, Rows, Table, table_of
from swarmcbf.scenarios.compiling.loops import compiled
from swarmcbf.scenarios.error_bounds.actuator import Actuator
from swarmcbf.scenarios.error_bounds.design import sensing_noise
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.plugins.factories import models_named

SETTLING = 0.5  # s for which a body must be back within its bound
FAR_OFF = 2.0  # bounds. A body that is nearer is drawn back; one beyond stops where it is
LONGEST_WAIT = 5.0  # s for room. A wall never makes any, so then the guard's recovery has to


class TrackState(Record):
    is_wheeled: bool
    can_reverse: bool
    error: float  # m, from the body to where it is expected
    settled: float  # s for which it has been within its bound
    has_moved: bool  # its setpoint, to its body


class Tracker(Supervisor):
    def __init__(self, block: Block, bodies_follow: bool) -> None:
        """With `bodies_follow`, the bodies have a position controller of their own."""
        super().__init__(block)
        swarm, size = block.swarm, len(block)
        self._errors = errors = swarm.errors
        self._feedback = None if bodies_follow else Feedback.of(block)
        if not (bodies_follow or self._feedback):
            raise InputError(
                f"the built-in tracker cannot steer the model {models_named(swarm.scenario)}; "
                "give your plant a method follow, or set control.tracking = false"
            )
        self._noise = sensing_noise(swarm.own_models, block.start.shape[1], errors)[block.robots] * (1 + 1e-9)
        self._shift = errors.delay + errors.lag
        self._nominal = Actuator(np.full(size, errors.delay), errors.lag, self._dt, block.limits.shape[1])
        can_reverse = reverse_limit(block.physical.bodies) > 0
        self._tracks = table_of(TrackState, size, is_wheeled=swarm.is_wheeled[block.robots], can_reverse=can_reverse)
        self._is_put_down = self._relocating = self._nobody = np.zeros(size, dtype=np.bool_)
        self._last_commands = np.zeros(block.limits.shape)
        self._blend = Blend(block) if errors.localisation else None
        self._allowed = self._estimator.table["allowed"]  # of the error that can be seen
        self.begin_at(block.start)

    def begin_at(self, references: Floats) -> None:
        self._references = references
        self._last_positions = self._model.position(references)
        self._history = History(self._block, references, self._shift)
        self._estimator.begin_at(self._history.ago(self._shift))

    def start_from(self, sensed: Floats) -> None:
        self.begin_at(self._first_references(sensed))

    def _first_references(self, sensed: Floats) -> Floats:
        return self._block.swarm.advance(self._bodies_in(sensed), np.zeros_like(self._block.limits), self._shift)

    def start_afresh(self, robots: Bools, sensed: Floats) -> None:
        rows, references = robots[:, None], self._first_references(sensed)
        self._history.adopt(robots, History(self._block, references, self._shift))
        self._estimator.forget(robots, self._history.ago(self._shift))
        self._nominal.forget(robots)
        self._references = np.where(rows, references, self._references)
        self._last_positions = np.where(rows, self._model.position(references), self._last_positions)
        self._last_commands = np.where(rows, 0.0, self._last_commands)
        for name in ("error", "settled", "has_moved"):
            self._tracks[name][robots] = 0
        self._strayed = self._strayed & ~robots
        self._relocating = self._relocating & ~robots
        if self._blend:
            self._blend.behind[robots] = 0.0

    def put_down(self, robots: Bools, sensed: Floats) -> None:
        super().put_down(robots, sensed)
        if self._blend:
            self._blend.behind[robots] = 0.0
        self._is_put_down = robots
        self._relocating = self._relocating & ~robots
        self._history.rest_at(robots, self._block.at_rest(self._bodies_in(sensed)))
        self._references = np.where(robots[:, None], self._history.now, self._references)

    def _bodies_in(self, sensed: Floats) -> Floats:
        """They are at rest and at the scenario's start, if only noise says otherwise."""
        block, swarm, model = self._block, self._block.swarm, self._model
        noise, bodies = self._noise, completed(sensed, block.start)
        if model.is_acceleration_controlled:
            resting = (np.abs(bodies) <= noise)[:, model.dimensions :].all(axis=1, keepdims=True)
            bodies = np.where(resting & (np.arange(noise.shape[1]) >= model.dimensions), 0.0, bodies)
        bodies = np.where(np.abs(bodies - block.start) > noise, bodies, block.start)
        if swarm.floor_levels is not None:  # one that stands there may be sensed a little lower
            depth = swarm.floor_levels[block.robots] - bodies[:, 2]
            bodies[:, 2] += np.where((depth > 0) & (depth < block.tracking_bounds / 2), depth, 0.0)
        return bodies

    @property
    def states(self) -> Floats:
        return self._references

    @property
    def setpoint(self) -> Floats:
        return self._history.now

    @property
    def _parted(self) -> Bools:
        return self._strayed | self._relocating

    def observe(self, sensed: Floats, jumps: Floats | None = None) -> Observation:
        estimator, expected = self._estimator, self._history.ago(self._shift)
        smooth, mislocated = self._smoothed(sensed, jumps, expected)
        wild = estimator.update(completed(smooth, expected), expected)
        if self._blend:
            expected = self._relocated(self._blend, expected)
        bodies, strayed, far_off = estimator.states, self._strayed.copy(), self._nobody.copy()
        _watch(self._tracks, estimator.table, bodies, expected, mislocated, strayed, far_off)
        self._strayed = strayed
        if any_of(far_off):
            self._history.move(far_off, bodies)
        positions, behind = self._model.position(expected), self._blend.behind.copy() if self._blend else None
        return Observation(self._references, bodies, sensed, wild, strayed, positions, jumps=jumps, behind=behind)

    def _relocated(self, blend: Blend, expected: Floats) -> Floats:
        """Keeps the localiser's latest positions within the bounds, and returns where the bodies are then expected.

        The estimate and the setpoint move alike, so the feedback notices nothing.
        """
        estimator = self._estimator
        latest_error = norm(self._model.position(estimator.states - expected) + blend.behind) + estimator.table["drift"]
        offsets = blend.take_in_excess(latest_error > self._block.tracking_bounds)
        if not any_of(offsets != 0):
            return expected
        estimator.states = translated(estimator.states, offsets)
        self._history.translate(offsets)
        self._last_positions = self._last_positions + offsets
        begins = offsets.any(axis=1) & ~self._parted
        self._tracks["settled"][begins] = SETTLING + self._shift  # it need only wait for room
        self._relocating = self._relocating | begins
        return translated(expected, offsets)

    def _smoothed(self, sensed: Floats, jumps: Floats | None, expected: Floats) -> tuple[Floats, Bools]:
        """The frame without the jumps that are held back, and the robots whose localiser has broken its bound."""
        if (blend := self._blend) is None:
            return sensed, self._nobody
        estimator, position = self._estimator, self._model.position
        found = jumps
        if found is None:
            found = blend.guessed_jumps(position(sensed), position(estimator.states), estimator.table["drift"])
        mislocated = blend.hold_back(found * ~self._is_put_down[:, None], are_guessed=jumps is None)
        self._is_put_down = self._nobody
        estimator.restart(mislocated)
        moved = norm(position(self.setpoint) - self._last_positions) * ~self._parted
        self._last_positions = position(self.setpoint)
        blend.catch_up(position(sensed) - blend.behind - position(expected), moved, self._allowed / 2)
        return translated(sensed, -blend.behind), mislocated

    def prediction(self) -> Observation:
        predicted = super().prediction()
        if self._blend is None:
            return predicted
        behind = self._blend.behind.copy()
        return replace(predicted, sensed=translated(predicted.sensed, behind), behind=behind)

    def command(self, inputs: Floats, has_room: HasRoom) -> Command:
        history, estimator = self._history, self._estimator
        setpoint = history.now
        steered = self._braking_if_parted(self._references, inputs)
        commands = setpoint_inputs = self._braking_if_parted(setpoint, steered)
        twists = None
        if self._feedback:
            commands, speeds = self._feedback(estimator.states, self._target(), self._nominal.output, setpoint_inputs)
            commands = self._limited(commands)
            twists = self._corrected_twists(setpoint, setpoint_inputs, commands, speeds)
            self._nominal.respond(setpoint_inputs)
        offset = None if self._feedback else estimator.states - history.ago(self._shift)

        history.advance(setpoint_inputs)
        estimator.predict(commands, None if offset is None else history.ago(self._shift) + offset)
        if any_of(self._parted):
            moved = self._block.swarm.advance(self._references, steered, self._dt)
            waits = ~self._may_resume(has_room, moved)
            self._strayed, self._relocating = self._strayed & waits, self._relocating & waits
            self._references = np.where(self._parted[:, None], moved, history.now)
        else:
            self._references = history.now
        return Command(steered, commands, setpoint, setpoint_inputs, twists)

    def _limited(self, commands: Floats) -> Floats:
        physical = self._block.physical
        if physical.swarm.largest_changes is not None:
            most = physical.swarm.largest_changes[physical.robots]
            commands = self._last_commands = np.clip(commands, self._last_commands - most, self._last_commands + most)
        return self._block.swarm.within_limits(self._estimator.states, commands, physical.bodies)

    def _corrected_twists(self, setpoint: Floats, inputs: Floats, commands: Floats, speeds: Floats) -> Floats | None:
        """A body that takes a speed gets the reference's, corrected as a speed and not through an acceleration."""
        twists, planned = self._twists(setpoint, commands), self._twists(setpoint, inputs)
        if twists is not None and planned is not None:
            bodies = self._block.physical.bodies
            speed = np.minimum(np.maximum(planned[:, 0] + speeds, -reverse_limit(bodies)), bodies.max_speed)
            np.copyto(twists[:, 0], speed, where=self._estimator.table["has_inertia"])
        return twists

    def uncertainty(self) -> Floats:
        error: Floats = self._tracks["error"] - self._allowed / 2
        return super().uncertainty() + np.maximum(error, 0)

    def _target(self) -> Floats:
        """Where a body with exactly the stated delay and lag would be, so that feedback does not fight those.

        It obeys lag · ẋ = x_ref(t − delay) − x, which two substitutions solve exactly for integrators.
        """
        target = delayed = self._history.ago(self._errors.delay)
        for _ in range(2 if self._errors.lag else 0):
            target = delayed - self._errors.lag * self._model.rate(target, self._nominal.output)
        return target

    def _may_resume(self, has_room: HasRoom, references: Floats) -> Bools:
        settled = self._tracks["settled"]
        ready: Bools = self._parted & (settled >= SETTLING + self._shift) & (self._estimator.table["gap"] == 0)
        if len(places := np.flatnonzero(ready & (settled < LONGEST_WAIT))):
            ready[places] = has_room(places, references, self.setpoint)
        return ready


@compiled
def _watch(
    tracks: Table[TrackState],
    estimates: Table[Estimate],
    bodies: Rows,
    expected: Rows,
    mislocated: Flags,
    strayed: MutableFlags,
    far_off: MutableFlags,
) -> None:
    """Adds to `strayed`, and finds the robots that are so far off that their setpoint must move to their body."""
    for k in range(len(tracks)):
        track, estimate = tracks[k], estimates[k]
        bound = estimate.allowed
        track.error = apart(bodies[k], expected[k], estimate.axes)
        is_beyond = track.error + estimate.drift > bound
        # A setpoint that kept moving to its body would follow a steady wind for ever, so it moves once.
        if not strayed[k] or estimate.is_wild or estimate.is_out_of_sight:
            track.has_moved = False
        must_move = mislocated[k] or (not track.has_moved and track.error > FAR_OFF * bound)
        if is_beyond and track.is_wheeled:  # one that cannot be drawn back would wait for ever
            along, aside, _ = pose_error(bodies[k], expected[k])
            must_move |= math.hypot(aside, 0.0 if track.can_reverse else min(along, 0.0)) > bound / 2
        far_off[k] = must_move and estimate.gap == 0
        if far_off[k]:
            track.has_moved, track.error = True, 0.0
        if is_beyond or estimate.is_out_of_sight or mislocated[k]:
            strayed[k], track.settled = True, 0.0
        else:
            track.settled += estimate.dt
