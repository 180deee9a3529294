"""The player's page: report.html, which is one file that needs no network, or the live one."""

import base64
import math

import numpy as np

from swarmcbf.agents.goals.status import STATUSES
from swarmcbf.coordinator.pages.report.drawing import COLOURS
from swarmcbf.coordinator.pages.report.frame_log import FrameLog
from swarmcbf.coordinator.pages.report.frames import MOST_LINKS, AnimationFrame, first_goals
from swarmcbf.coordinator.pages.templates import rendered
from swarmcbf.coordinator.scoring import verdict
from swarmcbf.coordinator.scoring.summary import Summary
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.bodies import half_heights
from swarmcbf.scenarios.swarm import Swarm

MOST_CLAIMS = 50


def render_page(frame_log: FrameLog, summary: Summary, pictures: dict[str, bytes], notes: list[str]) -> str:
    return _player_page(
        frame_log,
        summary.onboard is not None,
        live=False,
        console=False,
        grade=verdict.grade(summary),
        headline=verdict.headline(summary),
        problems=[*verdict.problems(summary), *notes],
        figures=verdict.figures(summary),
        pictures=pictures,
        dispatched=bool(frame_log.roadmaps),
        run=_scene(frame_log) | _recording(frame_log),
    )


def render_live_page(swarm: Swarm, takes_orders: bool, is_onboard: bool) -> str:
    """The same player, without frames. It asks for them as they come."""
    empty = FrameLog(swarm)
    return _player_page(
        empty,
        is_onboard,
        live=True,
        console=takes_orders,
        headline="Starting…",
        problems=[],
        figures={},
        pictures={},
        dispatched=swarm.scenario.control.dispatch,
        run=_scene(empty),
    )


def _player_page(frame_log: FrameLog, is_onboard: bool, **values: object) -> str:
    return rendered(
        __package__,
        "page.html",
        name=frame_log.swarm.scenario.name,
        in_space=len(frame_log.outlines) > 1,
        has_movers=bool(frame_log.swarm.movers),
        onboard=is_onboard,
        tracked=bool(frame_log.steered.trackers),
        **values,
    )


def digits_for(swarm: Swarm) -> int:
    """The decimals that a picture needs."""
    return 3 - math.floor(math.log10(swarm.bodies.radius.min()))


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def shown_goals(goals: Floats, digits: int) -> list[list[float] | None]:
    """Each has a heading only if it needs one."""
    return [[x for x in goal if not math.isnan(x)] or None for goal in goals.round(digits).tolist()]


def shown_claims(frame: AnimationFrame, digits: int) -> list[list[list[float]]]:
    """Those of a large fleet would swell the page, so it shows only the lost robots'."""
    is_shown = frame.lost | (len(frame.claims) <= MOST_CLAIMS)
    return [np.round(corners, digits - 1).tolist() if is_shown[k] else [] for k, corners in enumerate(frame.claims)]


def _goal_changes(frame_log: FrameLog, digits: int) -> list[tuple[int, int, list[float] | None]]:
    """The frame, the robot and its new goal."""
    changes, before = [], first_goals(frame_log.swarm)
    for number, frame in enumerate(frame_log.frames):
        if frame.goals is not before:
            changed = np.flatnonzero(~np.isclose(frame.goals, before, 0, 0, equal_nan=True).all(axis=1)).tolist()
            goals = shown_goals(frame.goals[changed], digits)
            changes += [(number, robot, goal) for robot, goal in zip(changed, goals, strict=True)]
            before = frame.goals
    return changes


def _reason_changes(frames: list[AnimationFrame]) -> list[tuple[int, int, str]]:
    """The frame, the robot and its new reason."""
    changes, before = [], dict[int, str]()
    for number, reasons in enumerate(frame.statuses.reasons for frame in frames):
        changed = sorted(robot for robot in before | reasons if before.get(robot) != reasons.get(robot))
        changes += [(number, robot, reasons.get(robot, "")) for robot in changed]
        before = reasons
    return changes


def _scene(frame_log: FrameLog) -> dict[str, object]:
    swarm, (low, high), digits = frame_log.swarm, frame_log.extent(), digits_for(frame_log.swarm)
    return {
        "bounds": [tracker.bound for tracker in frame_log.steered.trackers],
        "ids": swarm.ids,
        "colours": COLOURS,
        "radii": swarm.bodies.radius.tolist(),
        "goals": shown_goals(first_goals(swarm), digits),
        "turns": swarm.takes_heading.tolist(),
        "statuses": STATUSES,
        "waypoints": frame_log.waypoints,
        "halfHeights": half_heights(swarm.bodies).tolist(),
        "movers": [
            {"id": one.id, "radius": one.radius, "isColumn": bool(swarm.movers and swarm.movers.is_column[k])}
            for k, one in enumerate(swarm.scenario.movers)
        ],
        "views": [
            {"axes": view, "outlines": [ring.round(digits).tolist() for ring in rings]}
            for view, rings in frame_log.outlines.items()
        ],
        "low": low.tolist(),
        "size": (high - low).tolist(),
        "groupLinks": [
            link for one in swarm.groups if len(one.links) <= MOST_LINKS for link in one.members[one.links].tolist()
        ],
    }


def _recording(frame_log: FrameLog) -> dict[str, object]:
    """Points are 16-bit shares of the extent, so a thousand robots fit in a few megabytes. The top value is none."""
    frames, (low, high), digits = frame_log.frames, frame_log.extent(), digits_for(frame_log.swarm)
    shares = (np.array([frame.points for frame in frames]) - low) / (high - low)
    turns = np.array([frame.headings for frame in frames]) / (2 * np.pi)
    return {
        "times": [round(frame.time, 6) for frame in frames],
        "points": _base64(np.nan_to_num(shares * 65534, nan=65535).round().astype("<u2").tobytes()),
        "headings": _base64(np.nan_to_num(turns % 1 * 254, nan=255).round().astype(np.uint8).tobytes()),
        "flags": _base64(np.array([frame.flags for frame in frames], dtype=np.uint8).tobytes()),
        "links": [frame.links.ravel().tolist() for frame in frames],
        "mu": [frame.mu.round(2).tolist() for frame in frames],
        "roadmaps": {
            key: [np.round(line, digits).tolist() for line in lines] for key, lines in frame_log.roadmaps.items()
        },
        "roadmap": [frame.roadmap for frame in frames],
        "waits": [frame.waits for frame in frames],
        "claims": [shown_claims(frame, digits) for frame in frames],
        "ages": [frame.telemetry_ages for frame in frames],
        "status": _base64(np.array([frame.statuses.codes for frame in frames], dtype=np.uint8).tobytes()),
        "newReasons": _reason_changes(frames),
        "newGoals": _goal_changes(frame_log, digits),
    }
