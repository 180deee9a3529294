"""The newest state of a run, as events for browsers. The control loop only leaves its last step here."""

import threading
import time
from collections import deque
from collections.abc import Iterator

import msgspec
import numpy as np

from swarmcbf.coordinator.control_step import ControlStep
from swarmcbf.coordinator.observers import Finish, Observer
from swarmcbf.coordinator.report.frames import Frame, FrameMaker
from swarmcbf.coordinator.report.page import digits_for, render_live_page
from swarmcbf.coordinator.scoring import verdict
from swarmcbf.scenarios.swarm import Swarm

SHORTEST_PAUSE = 0.05  # s between frames
SHARE_OF_TIME = 0.02  # that one browser's frames may take; a large swarm gets fewer


class LiveRun(Observer):
    def __init__(self, swarm: Swarm, warnings: deque[str] | None = None) -> None:
        """`warnings` are the latest, which the caller keeps up to date."""
        self._warnings = deque[str]() if warnings is None else warnings
        self._swarm, self._maker, self._digits = swarm, FrameMaker(swarm), digits_for(swarm)
        self.page = render_live_page(swarm).encode()
        self._latest: ControlStep | None = None
        self._end: Finish | None = None
        self._is_over = threading.Event()

    def add(self, control_step: ControlStep) -> None:
        self._maker.follow(control_step)
        self._latest = control_step

    def finish(self, end: Finish) -> None:
        self._end = end
        self.close()

    def close(self) -> None:
        self._is_over.set()

    def events(self) -> Iterator[bytes]:
        """One browser's, as JSON. It skips the steps that go by while it is busy. An empty one is a sign of life."""
        shown, before, pause, costs = None, None, 0.0, deque([0.0], maxlen=3)
        while not self._is_over.wait(pause):
            latest, began = self._latest, time.thread_time()
            if latest is None or latest is shown:
                yield b""
            else:
                frame = self._maker.of_step(latest)
                yield self._event(self._headline(latest), latest.failures is not None, frame, before)
                shown, before = latest, frame
                costs.append(time.thread_time() - began)
            pause = max(SHORTEST_PAUSE, min(costs) / SHARE_OF_TIME)  # one garbage collection is no reason to pause
        if end := self._end:
            summary = end.summary
            ending = {
                "grade": verdict.grade(summary),
                "problems": verdict.problems(summary),
                "figures": verdict.figures(summary),
            }
            yield self._event(verdict.headline(summary), not summary.success, self._maker.of_end(end), before, ending)

    def _headline(self, latest: ControlStep) -> str:
        arrived, goals = int(self._goals.arrived.sum()), int(self._swarm.has_goal.sum())
        progress = f"Live: {arrived} of {goals} robots have arrived." if goals else "Live."
        return f"{progress} FAILED: {verdict.so_far(latest.failures)}." if latest.failures else progress

    def _event(self, headline: str, has_failed: bool, frame: Frame, before: Frame | None, end: object = None) -> bytes:
        """Goals and the roadmap are sent when they have changed. NaN becomes null."""
        shown = {
            "time": frame.time,
            "points": frame.points.round(self._digits).ravel().tolist(),
            "headings": frame.headings.round(2).tolist(),
            "flags": frame.flags.tolist(),
            "links": frame.links.ravel().tolist(),
            "mu": frame.mu.round(2).tolist(),
            "waits": frame.waits,
        }
        if frame.goals is not None and frame.goals is not (before and before.goals):
            goals = zip(frame.goals.round(self._digits).tolist(), np.isfinite(frame.goals[:, 0]), strict=True)
            shown["goals"] = [goal if is_set else None for goal, is_set in goals]
        if before is None or frame.roadmap != before.roadmap:
            shown["roadmap"] = self._maker.roadmap[1]
        news = {"headline": headline, "failed": has_failed, "frame": shown, "end": end}
        return msgspec.json.encode(news | {"warnings": list(self._warnings)})
