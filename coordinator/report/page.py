"""report.html: one file that needs no network."""

import base64
from pathlib import Path

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.colors import to_hex

from swarmcbf.coordinator import verdict
from swarmcbf.coordinator.report.film import Film
from swarmcbf.coordinator.report.stage import robot_colours
from swarmcbf.coordinator.summary import Summary

GUARDED, LOST = 1, 2


def render_page(film: Film, summary: Summary, pictures: list[Path], notes: list[str]) -> str:
    templates = Environment(loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined)
    return templates.get_template("page.html").render(
        name=summary.scenario,
        success=summary.success,
        headline=verdict.headline(summary),
        troubles=[*verdict.troubles(summary), *notes],
        figures=verdict.figures(summary),
        pictures={path.stem: _base64(path.read_bytes()) for path in pictures},
        film=_player_data(film),
    )


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _player_data(film: Film) -> dict[str, object]:
    """Positions are 16-bit shares of the extent, so a thousand robots fit in a few megabytes."""
    swarm, frames, (low, high) = film.swarm, film.frames, film.extent()
    shares = (np.array([frame.positions for frame in frames]) - low) / (high - low)
    flags = np.array([GUARDED * frame.guarded + LOST * frame.lost for frame in frames])
    return {
        "ids": swarm.ids,
        "colours": [to_hex(tuple(colour)) for colour in robot_colours(10)],
        "radii": swarm.bodies.radius.tolist(),
        "goals": [
            goal.tolist() if known else None
            for goal, known in zip(swarm.goals[:, :2].round(4), swarm.has_goal, strict=True)
        ],
        "waypoints": film.waypoints,
        "outlines": [ring.round(4).tolist() for ring in film.outlines],
        "low": low.tolist(),
        "size": (high - low).tolist(),
        "times": [round(frame.time, 6) for frame in frames],
        "positions": _base64((shares * 65535).round().astype("<u2").tobytes()),
        "flags": _base64(flags.astype(np.uint8).tobytes()),
        "links": [frame.links.ravel().tolist() for frame in frames],
        "mu": [frame.mu.round(2).tolist() for frame in frames],
        "groupLinks": [group.members[list(link)].tolist() for group in swarm.groups for link in group.links],
    }
