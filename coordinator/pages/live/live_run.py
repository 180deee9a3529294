"""The newest state of a run, as events for browsers. The control loop only leaves its last step here."""

import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator

import msgspec

from swarmcbf.coordinator.pages.report.frames import AnimationFrame, FrameMaker
from swarmcbf.coordinator.pages.report.page import digits_for, render_live_page, shown_claims, shown_goals
from swarmcbf.coordinator.scoring import verdict
from swarmcbf.coordinator.scoring.control_step import ControlStep
from swarmcbf.coordinator.scoring.observers import Finish, Observer
from swarmcbf.scenarios.swarm import Swarm

SHORTEST_PAUSE = 0.05  # s between frames
SHARE_OF_TIME = 0.02  # that one browser's frames may take; a large swarm gets fewer


class LiveRun(Observer):
    def __init__(
        self, swarm: Swarm, warnings: Iterable[str] = (), takes_orders: bool = False, is_onboard: bool = False
    ) -> None:
        """`warnings` are the latest, which the caller keeps up to date."""
        self._warnings = warnings
        self._swarm, self._maker, self._digits = swarm, FrameMaker(swarm), digits_for(swarm)
        self.page = render_live_page(swarm, takes_orders, is_onboard).encode()
        self._latest: ControlStep | None = None
        self._end: Finish | None = None
        self.is_over = threading.Event()

    def add(self, control_step: ControlStep) -> None:
        self._maker.follow(control_step)
        self._latest = control_step

    def finish(self, end: Finish) -> None:
        self._end = end
        self.close()

    def close(self) -> None:
        self.is_over.set()

    def robots(self) -> dict[str, object] | None:
        """Each one's status in the newest step, if there has been one."""
        if (latest := self._latest) is None or latest.statuses is None:
            return None
        places = self._swarm.model.position(latest.observation.bodies).round(self._digits) + 0.0
        rows = zip(self._swarm.ids, latest.statuses.words(), latest.statuses.sentences(), places.tolist(), strict=True)
        robots = [
            {"id": name, "status": status, "reason": reason, "position": None if status == "absent" else position}
            for name, status, reason, position in rows
        ]
        for robot, age in zip(robots, latest.telemetry_ages, strict=False):
            robot["news_age"] = None if age is None else round(age, 3)
        return {"format": 1, "time": round(latest.reading.step * self._swarm.scenario.dt, 12), "robots": robots}

    def events(self) -> Iterator[bytes]:
        """One browser's, as JSON. It skips the steps that go by while it is busy. An empty one is a sign of life."""
        shown, before, pause, costs = None, None, 0.0, deque([0.0], maxlen=3)
        while not self.is_over.wait(pause):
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
        arrived = int(self._goals.arrived.sum())
        goals = int((self._goals.navigator.has_goal & latest.observation.present).sum())
        progress = f"Live: {arrived} of {goals} robots have arrived." if goals else "Live."
        return f"{progress} FAILED: {verdict.so_far(latest.failures)}." if latest.failures else progress

    def _event(
        self, headline: str, has_failed: bool, frame: AnimationFrame, before: AnimationFrame | None, end: object = None
    ) -> bytes:
        """Goals and the roadmap are sent when they have changed. NaN becomes null."""
        shown = {
            "time": frame.time,
            "points": frame.points.round(self._digits).ravel().tolist(),
            "headings": frame.headings.round(2).tolist(),
            "flags": frame.flags.tolist(),
            "links": frame.links.ravel().tolist(),
            "mu": frame.mu.round(2).tolist(),
            "waits": frame.waits,
            "claims": shown_claims(frame, self._digits),
            "ages": frame.telemetry_ages,
            "status": frame.statuses.codes.tolist(),
            "reasons": frame.statuses.reasons,
        }
        if before is None or frame.goals is not before.goals:
            shown["goals"] = shown_goals(frame.goals, self._digits)
        if before is None or frame.roadmap != before.roadmap:
            shown["roadmap"] = self._maker.roadmap[1]
        event = {"headline": headline, "failed": has_failed, "frame": shown, "end": end}
        return msgspec.json.encode(event | {"warnings": list(self._warnings)})
