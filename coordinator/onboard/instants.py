"""The whole swarm at one common instant, from each robot's step that holds it."""

import numpy as np

from swarmcbf.agents.tracking.base import Observation
from swarmcbf.agents.tracking.mover_sightings import MoverSightings
from swarmcbf.coordinator.onboard.timeline import Piece
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.swarm import Swarm


def observation_at(swarm: Swarm, time: float, pieces: list[Piece], standing: Floats) -> Observation:
    """Robots without a piece have their rows of `standing`."""
    model, dt, axes = swarm.model, swarm.scenario.dt, swarm.model.dimensions
    states, bodies = standing.copy(), standing.copy()
    expected = standing[:, :axes].copy() if swarm.trackers else None
    unseen, wild, strayed = np.zeros((3, swarm.size), dtype=np.bool_)
    if pieces:
        robots = [piece.first.robot for piece in pieces]
        shares = np.array([[piece.share_at(time)] for piece in pieces])
        first, last = [piece.first.telemetry for piece in pieces], [piece.last.telemetry for piece in pieces]
        begins, ends = np.array([one.body for one in first]), np.array([one.body for one in last])
        commands = np.array([one.command for one in first])
        bodies[robots] = model.advance(begins, commands, shares * dt)
        if expected is None:
            bodies[robots, :axes] += shares * model.position(ends - model.advance(begins, commands, dt))
            states = bodies
        else:  # both go straight, so that the error is no larger than it was found to be
            bodies[robots, :axes] = model.position(begins + shares * (ends - begins))
            begins, ends = np.array([one.expected for one in first]), np.array([one.expected for one in last])
            expected[robots] = begins + shares * (ends - begins)
            inputs = np.array([one.outcome.inputs for one in first])
            states[robots] = model.advance(np.array([one.state for one in first]), inputs, shares * dt)
        flags = [(one.is_unseen, one.is_wild, one.has_strayed) for one in first]
        unseen[robots], wild[robots], strayed[robots] = np.array(flags).T
    sensed = np.where(unseen[:, None], np.nan, bodies)
    return Observation(states, bodies, sensed, wild, strayed, expected, behind=_behind_at(swarm, time, pieces))


def _behind_at(swarm: Swarm, time: float, pieces: list[Piece]) -> Floats | None:
    behind = np.zeros(swarm.goals.shape)
    for piece in pieces:
        if (first := piece.first.telemetry.behind) and (last := piece.last.telemetry.behind):
            behind[piece.first.robot] = first + piece.share_at(time) * np.subtract(last, first)
    return behind if behind.any() else None


def movers_at(swarm: Swarm, time: float, pieces: list[Piece], epoch: float | None) -> Floats | None:
    """Where a simulation has them, or else as the robot that has the freshest sighting of each saw it."""
    if not swarm.movers:
        return None
    if epoch is not None:
        return np.column_stack([swarm.movers.on_their_paths(max(time - epoch, 0.0)), np.zeros(len(swarm.movers))])
    if not (pieces := [piece for piece in pieces if not (piece.first.is_down or piece.last.is_down)]):
        return MoverSightings(swarm).latest
    first = np.array([piece.first.telemetry.movers for piece in pieces])
    last = np.array([piece.last.telemetry.movers for piece in pieces])
    between = first + np.array([piece.share_at(time) for piece in pieces])[:, None, None] * (last - first)
    between[..., -1] = np.maximum(first[..., -1], last[..., -1])
    return np.asarray(between[between[..., -1].argmin(axis=0), np.arange(len(swarm.movers))])
