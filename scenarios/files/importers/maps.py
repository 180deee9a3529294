"""Map files: those of ROS, as Nav2's map server reads them, and those of MovingAI."""

import os
import re
from pathlib import Path
from typing import Any, Literal

import numpy as np

from swarmcbf.scenarios.arrays import Bools
from swarmcbf.scenarios.errors import InputError, naming, printable, shortened
from swarmcbf.scenarios.files.importers.grids import FREE, rows_of
from swarmcbf.scenarios.files.importers.images import OPAQUE, WHITE, read_shades
from swarmcbf.scenarios.files.plain_yaml import parse_yaml
from swarmcbf.scenarios.files.text_files import path_from, read_text, refuse_image
from swarmcbf.scenarios.files.typed_tables import validate
from swarmcbf.scenarios.maps.cells import map_of
from swarmcbf.scenarios.maps.specks import specks_of
from swarmcbf.scenarios.schema import Map, Place, Positive, Section, Share

UNKNOWN_GREY = 205  # what map savers write for a cell that was never seen
LIGHT_IN_A_JPEG = 0.1  # occupancy. Its compression smears that grey toward white
_ZERO = re.compile(r"[+-]?[0.]+([eE][+-]?\d+)?")


class _Description(Section, frozen=True, kw_only=True):
    image: str
    resolution: Positive
    origin: Place
    negate: bool = False
    occupied_thresh: Share
    free_thresh: Share
    mode: Literal["trinary", "scale", "raw"] = "trinary"


def is_moving_ai(path: Path) -> bool:
    return path.suffix.lower() == ".map"


def describes_a_map(keys: dict[str, Any]) -> bool:
    return "image" in keys or "resolution" in keys


def read_map(path: Path) -> tuple[Map, list[str]]:
    """The map, and what the user should know about how it was read."""
    refuse_image(path)
    try:
        text = read_text(path)
    except FileNotFoundError:
        raise InputError("there is no such file. A map is looked for from the scenario's own folder") from None
    except InputError as error:
        raise InputError(f"{error}. Name the map's .yaml file, or a MovingAI .map") from None
    if is_moving_ai(path):
        rows = rows_of(text)
        letters = np.frombuffer("".join(rows).encode(), np.uint8).reshape(len(rows), -1)
        return map_of(np.isin(letters, list(FREE.encode())), 1.0, (-0.5, -0.5)), []
    if not isinstance(keys := parse_yaml(text), dict) or not describes_a_map(keys):
        raise InputError("this is no ROS map, which is a .yaml file with the keys image, resolution and origin")
    return _from_ros(keys, path.parent)


def _from_ros(keys: dict[str, Any], folder: Path) -> tuple[Map, list[str]]:
    known = {key: value for key, value in keys.items() if key in _Description.__struct_fields__ and value is not None}
    notes = []
    if isinstance(origin := known.get("origin"), list) and len(origin) == 3:
        known["origin"] = origin[:2]  # the yaw need not be a number: some savers write -nan
        if not _ZERO.fullmatch(yaw := str(origin[2]).strip()):
            notes.append(
                f"the yaw of the map's origin, {_shown(yaw)}, is ignored, as Nav2's localiser and costmaps ignore it"
            )
    description = validate(known, _Description)
    image = path_from(folder, description.image)
    if not os.path.isfile(image):  # noqa: PTH113  Path's raises for a folder that we may not enter
        if not os.path.isfile(folder / image.name):  # noqa: PTH113
            raise InputError(f"{_shown(image)}: there is no such image; put it beside the map's .yaml file")
        image = folder / image.name  # savers write the path that it had on their own machine
        notes.append(
            f"the map's image {_shown(description.image)} is not on this machine, so {_shown(image.name)} beside the "
            "map's .yaml file is used"
        )
    with naming(_shown(image)):
        free, about_cells = _free_cells(description, *read_shades(image))
    x, y = description.origin
    return map_of(free[::-1], description.resolution, (x, y)), notes + about_cells


def _shown(text: str | Path) -> str:
    return printable(shortened(str(text), 200))


def _free_cells(description: _Description, shades: Any, alpha: Any) -> tuple[Bools, list[str]]:
    """Each shade is judged once, and the pixels look theirs up."""
    grey, opaque = np.arange(WHITE + 1) / WHITE * 255, alpha == OPAQUE
    if description.mode == "raw":
        occupancy = grey.round() / 100
    else:
        grey = 255 - grey if description.negate else grey
        occupancy = 1 - grey / 255
    is_occupied = occupancy > description.occupied_thresh
    is_free = ((occupancy < description.free_thresh) | (occupancy == 0)) & ~is_occupied
    is_unknown = (grey.round() == UNKNOWN_GREY) & (description.mode != "raw")
    notes = []
    if description.image.lower().endswith((".jpg", ".jpeg")):
        is_free &= occupancy < LIGHT_IN_A_JPEG
        notes.append("the map is a JPEG, whose compression frees some unknown cells; save it as a PGM or a PNG")
    if ((is_free & is_unknown)[shades] & opaque).any():
        is_free &= grey.round() > UNKNOWN_GREY
        notes.append(
            f"the map's free_thresh of {description.free_thresh:g} makes Nav2 take the grey of unknown cells for free "
            "floor. Here those cells are blocked. Set it to 0.196, so that both agree"
        )
    free = is_free[shades] & opaque
    notes += _lack_of_floor(free, opaque)
    # A darker grey is unknown to ROS too. But there the laser was sometimes stopped, as by the leg of a chair.
    is_unseen = occupancy > 1 if description.mode == "raw" else (grey.round() >= UNKNOWN_GREY) & ~is_occupied
    background = np.unique(np.concatenate([shades[[0, -1]], shades[:, [0, -1]]], axis=None))
    if len(background) == 1 and not is_occupied[background[0]] and is_occupied[shades].any():
        is_unseen[background] = True  # Cartographer has a grey of its own, and frames its maps in it
    specks = specks_of(free, (is_unseen[shades] & opaque) | (alpha == 0), description.resolution)
    if specks.any():
        notes.append(
            f"small specks of unknown cells in the map's open floor were freed, {specks.sum():,} cells in all. "
            "If one is an obstacle, paint it black"
        )
    return free | specks, notes


def _lack_of_floor(free: Bools, opaque: Bools) -> list[str]:
    """Drawing programs leave the floor transparent. A label or the rim of a wall may still be white."""
    cause = (
        f"{1 - opaque.mean():.0%} of the image's pixels are transparent, and those count as unknown. "
        "If they are the floor, save the image with a white background"
    )
    if not free.any():
        raise InputError(f"no cell is free; {'check negate, mode and free_thresh' if opaque.all() else cause}")
    if free.sum() < min((opaque & ~free).sum(), (~opaque).sum()):
        return [f"the map has little free floor: {cause}"]
    return []
