"""A map's cells, and the text in which a scenario, a trace and a message hold them."""

import base64
import zlib
from functools import cached_property, lru_cache

import numpy as np

from swarmcbf.scenarios.arrays import Bools, Floats
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.maps.outlines import outlines_of
from swarmcbf.scenarios.schema import FARTHEST, MAX_CELLS, Map, Point

LARGEST_NOTCH = 0.1  # m: an outline passes over a notch that is no deeper than this, and than one cell


class Cells:
    """All that lies beyond the map's border counts as blocked."""

    def __init__(self, table: Map) -> None:
        check_cell_count(table.width, table.height)
        self.free = _unpacked(table)  # by row and column
        self.origin = np.array(table.origin)
        self.resolution = table.resolution
        if not self.free.any():
            raise InputError("map: it has no free cell")
        used = [np.flatnonzero(self.free.any(axis=axis)) for axis in (0, 1)]
        self.low = self.origin + self.resolution * np.array([one[0] for one in used])  # around the free cells
        self.high = self.origin + self.resolution * np.array([one[-1] + 1 for one in used])
        if np.abs([self.low, self.high]).max() > FARTHEST:
            raise InputError(f"map: it reaches past the limit of {FARTHEST:g} m")

    def is_free(self, points: Floats) -> Bools:
        cells = np.floor((points - self.origin) / self.resolution)
        inside: Bools = ((cells >= 0) & (cells < self.free.shape[::-1])).all(axis=1)
        column, row = cells[inside].astype(np.intp).T
        inside[inside] = self.free[row, column]
        return inside

    @cached_property
    def outlines(self) -> list[Floats]:
        """Closed rings, with what is blocked on their left."""
        depth = min(LARGEST_NOTCH / self.resolution, 1.0)
        return [self.origin + self.resolution * ring for ring in outlines_of(self.free, depth)]


@lru_cache(maxsize=2)
def cells_of(table: Map) -> Cells:
    return Cells(table)


def map_of(free: Bools, resolution: float, origin: Point) -> Map:
    """The first row and the first column are those at the origin."""
    text = base64.b64encode(zlib.compress(np.packbits(free).tobytes())).decode()
    return Map(resolution=resolution, origin=origin, width=free.shape[1], height=free.shape[0], free=text)


def check_cell_count(width: int, height: int) -> None:
    if width * height > MAX_CELLS:
        raise InputError(f"{width:,} by {height:,} cells is past the limit of {MAX_CELLS:,}; crop or coarsen the map")


def _unpacked(table: Map) -> Bools:
    count = table.width * table.height
    size = (count + 7) // 8
    try:
        packed = (reader := zlib.decompressobj()).decompress(base64.b64decode(table.free), size + 1)
    except (ValueError, zlib.error):
        packed = b""
    if len(packed) != size or not reader.eof:
        raise InputError(f"map.free: this is not the text of {table.width} by {table.height} cells; name a map file")
    return np.unpackbits(np.frombuffer(packed, np.uint8), count=count).view(np.bool_).reshape(-1, table.width)
