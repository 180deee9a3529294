"""Writes a recorded run's poses and scene, step by step."""

from pathlib import Path

import foxglove
import numpy as np
from foxglove import channels
from foxglove import messages as fox

from swarmcbf.agents.system.drafts import draft_of
from swarmcbf.coordinator.pages.report.frames import AnimationFrame, FrameMaker
from swarmcbf.coordinator.records.export.shapes import WORLD, SwarmShapes, pose_at, room
from swarmcbf.coordinator.records.traces.onboard_restoring import judged
from swarmcbf.coordinator.records.traces.restoring import swarm_in
from swarmcbf.coordinator.scoring.control_step import ControlStep
from swarmcbf.coordinator.scoring.observers import Finish, Observer
from swarmcbf.coordinator.scoring.summary import Summary
from swarmcbf.protocol.trace.reader import Trace
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.errors import InputError, RunError, SwarmError
from swarmcbf.scenarios.swarm import Swarm

FORMAT = 1


def export_trace(traces: list[Trace], out: Path, overwrite: bool) -> Summary:
    """The file appears whole or not at all."""
    trace = traces[0]
    if out.is_dir() or not out.absolute().parent.is_dir():
        raise InputError(f"--out: {out} must name a file in a folder that exists")
    if out.exists() and out.samefile(trace.path):
        raise InputError(f"--out: {out} is the trace itself; choose another name")
    if out.suffix != ".mcap":
        raise InputError(f"--out: {out} must end in .mcap")
    if out.is_file() and _is_a_trace(out):
        raise InputError(f"--out: {out} is the trace of another run; choose another name")
    if out.exists() and not overwrite:
        raise InputError(f"{out} exists already; choose another name, or give the command --overwrite")
    swarm, context = swarm_in(trace), foxglove.Context()
    try:
        with draft_of(out) as draft, draft.open("wb") as file, foxglove.open_mcap(file, context=context) as writer:
            ids = {f"robot {number}": name for number, name in enumerate(swarm.ids)}
            writer.write_metadata("swarmcbf", {"format": str(FORMAT), "scenario": swarm.scenario.name} | ids)
            summary = judged(traces, swarm, [_Messages(swarm, context)])
            if not (any(one.whole_steps > one.first_step for one in traces) or trace.end):
                raise trace.error("it ends before its first whole step, so there is nothing to export")
    except (OSError, RuntimeError) as error:
        raise RunError(f"cannot write to {out}: {getattr(error, 'strerror', None) or error}") from None
    return summary


def _is_a_trace(path: Path) -> bool:
    try:
        Trace(path)
    except SwarmError:
        return False
    return True


class _Messages(Observer):
    """What seldom changes has a topic of its own, because a viewer that seeks fetches the last message of each."""

    def __init__(self, swarm: Swarm, context: foxglove.Context) -> None:
        self._swarm, self._context, self._maker, self._shapes = swarm, context, FrameMaker(swarm), SwarmShapes(swarm)
        self._poses = channels.PosesInFrameChannel("/poses", context=context)
        self._scenes: dict[str, channels.SceneUpdateChannel] = {}
        self._drawn_goals: Floats = np.empty(0)

    def add(self, control_step: ControlStep) -> None:
        self._maker.follow(control_step)
        self._write(self._maker.of_step(control_step))

    def finish(self, end: Finish) -> None:
        self._write(self._maker.of_end(end))

    def _write(self, frame: AnimationFrame) -> None:
        shapes, time = self._shapes, round(frame.time * 1e9)
        stamp, goals = fox.Timestamp(*divmod(time, 10**9)), frame.goals
        poses = list(map(pose_at, frame.positions.tolist(), frame.headings.tolist()))
        self._poses.log(fox.PosesInFrame(timestamp=stamp, frame_id=WORLD, poses=poses), log_time=time)
        entities = {"robots": shapes.robots(frame, stamp)}
        if len(frame.references):
            entities["references"] = shapes.references(frame, stamp)
        if len(frame.movers):
            entities["movers"] = shapes.movers(frame, stamp)
        if self._swarm.has_obstacles and "room" not in self._scenes:
            entities["room"] = room(self._swarm, stamp)
        if goals is not self._drawn_goals:
            entities["goals"], self._drawn_goals = shapes.goals(goals[:, : self._swarm.model.dimensions], stamp), goals
        for name, entity in entities.items():
            if name not in self._scenes:
                self._scenes[name] = channels.SceneUpdateChannel(f"/scene/{name}", context=self._context)
            self._scenes[name].log(fox.SceneUpdate(entities=[entity]), log_time=time)
