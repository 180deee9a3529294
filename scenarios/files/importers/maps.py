"""Map files: those of ROS, as Nav2's map server reads them, and those of MovingAI."""

from pathlib import Path
from typing import Any, Literal

import numpy as np

from swarmcbf.scenarios.arrays import Bools
from swarmcbf.scenarios.errors import InputError, naming, printable, shortened
from swarmcbf.scenarios.files.importers.grids import FREE, rows_of
from swarmcbf.scenarios.files.importers.images import WHITE, read_shades
from swarmcbf.scenarios.files.plain_yaml import parse_yaml
from swarmcbf.scenarios.files.text_files import path_from, read_text
from swarmcbf.scenarios.files.typed_tables import validate
from swarmcbf.scenarios.maps.cells import map_of
from swarmcbf.scenarios.schema import Map, Place, Positive, Share, Table

UNKNOWN_GREY = 205  # what map savers write for a cell that was never seen
LIGHT_IN_A_JPEG = 0.1  # occupancy. Its compression smears that grey toward white


class _Description(Table, frozen=True, kw_only=True):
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
    description = validate(known, _Description)
    image = path_from(folder, description.image)
    with naming(printable(shortened(str(image), 300))):
        free, notes = _free_cells(description, *read_shades(image))
        if not free.any():
            raise InputError("no cell is free; check negate, mode and free_thresh")
    x, y, yaw = (*description.origin, 0.0)[:3]
    if yaw:
        notes.append(f"the yaw of the map's origin, {yaw:g}, is ignored, as Nav2's localiser and costmaps ignore it")
    return map_of(free[::-1], description.resolution, (x, y)), notes


def _free_cells(description: _Description, shades: Any, opaque: Bools) -> tuple[Bools, list[str]]:
    """Each shade is judged once, and the pixels look theirs up."""
    grey = np.arange(WHITE + 1) / WHITE * 255
    if description.mode == "raw":
        occupancy = grey.round() / 100
    else:
        grey = 255 - grey if description.negate else grey
        occupancy = 1 - grey / 255
    is_free = ((occupancy < description.free_thresh) | (occupancy == 0)) & (occupancy <= description.occupied_thresh)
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
    return is_free[shades] & opaque, notes
