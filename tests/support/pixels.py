"""Maps as pixels: drawn, saved and judged with no code of the product."""

from pathlib import Path

import numpy as np
import yaml
from PIL import Image
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

FREE, UNKNOWN, OCCUPIED = 254, 205, 0
DESCRIPTION = {
    "resolution": 0.05,
    "origin": [-1.0, -2.0, 0.0],
    "negate": 0,
    "occupied_thresh": 0.65,
    "free_thresh": 0.196,
}


def save_map(grey, folder, name="lab.pgm", **keys):
    Image.fromarray(np.asarray(grey, dtype=np.uint8)).save(Path(folder, name))
    return describe(folder, name, **keys)


def describe(folder, name, **keys):
    path = Path(folder, name).with_suffix(".yaml")
    path.write_text(yaml.safe_dump({"image": name} | DESCRIPTION | keys))
    return path


def two_rooms(door=16):
    """6 by 4 m, with unknown cells around it. The door is in the middle of the wall at x = 2.25."""
    grey = np.full((90, 130), UNKNOWN)
    grey[4:86, 4:126] = OCCUPIED
    grey[5:85, 5:125] = FREE
    grey[5:85, 64:66] = OCCUPIED
    grey[45 - door // 2 : 45 + door - door // 2, 64:66] = FREE
    return grey


def office(seed, rooms=3, angle=0.0):
    """Rooms of 2.5 m with doors and furniture, with the rough walls and the specks that SLAM leaves."""
    rng, side = np.random.default_rng(seed), 50
    blocked = np.zeros((rooms * side + 2,) * 2, dtype=bool)
    for line in range(0, rooms * side + 1, side):
        for view in (blocked, blocked.T):
            view[line : line + 2] = True
    for line, room in np.ndindex(rooms - 1, rooms):
        for view in (blocked, blocked.T):
            at = room * side + rng.integers(6, 24)
            view[(line + 1) * side : (line + 1) * side + 2, at : at + rng.integers(12, 22)] = False
    for row, column in rng.integers(0, rooms * side, (rooms**2, 2)):
        blocked[row : row + rng.integers(1, 7), column : column + rng.integers(1, 7)] = True
    blocked |= ndimage.binary_dilation(blocked) & (rng.random(blocked.shape) < 0.15)
    grey = np.where(blocked, OCCUPIED, FREE)
    return ndimage.rotate(grey, angle, order=0, cval=UNKNOWN)


class Pixels:
    """Of a trinary map that is not negated. Only specks, and what is lighter than the unknown grey, are free."""

    def __init__(self, path):
        keys = yaml.safe_load(Path(path).read_text())
        grey = np.asarray(Image.open(Path(path).parent / keys["image"]).convert("RGB")).mean(axis=2)[::-1]
        self.cell = keys["resolution"]
        self.free = np.pad((1 - grey / 255 < keys["free_thresh"]) & (grey > UNKNOWN), 1)
        patches = ndimage.label(~self.free, np.ones((3, 3)))[0]
        padded = np.pad(grey, 1, constant_values=OCCUPIED)
        for number, box in enumerate(ndimage.find_objects(patches), start=1):
            patch = patches[box] == number
            is_small = patch.sum() * self.cell**2 < 0.0501 and max(patch.shape) * self.cell < 1.001
            if is_small and padded[box][patch].min() >= UNKNOWN:
                self.free[box] |= patch
        self._first = np.array(keys["origin"][:2]) - self.cell / 2
        self._walls = KDTree(
            self.centres(np.argwhere(~self.free & ndimage.binary_dilation(self.free, np.ones((3, 3)))))
        )

    def centres(self, cells):
        return self._first + self.cell * cells[:, ::-1]

    def clearance(self, points):
        """To the nearest blocked square, or 0 inside one."""
        near = self._walls.data[self._walls.query(points, 12)[1]]
        apart = np.linalg.norm(np.maximum(np.abs(near - points[:, None]) - self.cell / 2, 0), axis=2).min(axis=1)
        column, row = np.rint((points - self._first) / self.cell).astype(int).T
        return apart * self.free[row, column]

    def least_gap(self, states, radius):
        """Of bodies, at four instants in each step."""
        shares = np.linspace(0, 1, 4)[:, None, None, None]
        points = ((1 - shares) * states[:-1, :, :2] + shares * states[1:, :, :2]).reshape(-1, 2)
        return self.clearance(points[np.unique((points @ [1, 1j]).round(4), return_index=True)[1]]).min() - radius

    def trips(self, clearance, count, seed):
        """Pairs of places, and the length of a way between them from cell to cell that keeps the clearance."""
        from_walls = ndimage.distance_transform_edt(self.free) * self.cell
        is_open = from_walls > clearance + self.cell
        unsure = np.argwhere(~is_open & (from_walls > clearance))
        is_open[tuple(unsure.T)] = self.clearance(self.centres(unsure)) >= clearance
        cells, number = np.argwhere(is_open), np.full(is_open.shape, -1)
        number[is_open] = np.arange(len(cells))
        graph = sparse.csr_matrix((len(cells),) * 2)
        for step in ((0, 1), (1, 0), (1, 1), (1, -1)):
            other = number[tuple((cells + step).T)]
            lengths = np.full((other >= 0).sum(), self.cell * np.hypot(*step))
            graph += sparse.csr_matrix((lengths, (np.flatnonzero(other >= 0), other[other >= 0])), graph.shape)
        rng = np.random.default_rng(seed)
        for start in rng.choice(len(cells), max(count // 10, 1)):
            lengths = dijkstra(graph, False, start)
            for goal in rng.choice(np.flatnonzero(np.isfinite(lengths)), 10):
                yield *self.centres(cells[[start, goal]]), lengths[goal]
