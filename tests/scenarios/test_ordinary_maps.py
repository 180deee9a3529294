"""Maps as other machines, savers and drawing programs leave them."""

import re
from pathlib import Path

import msgspec
import numpy as np
import pytest
import tomli
from PIL import Image
from scipy import ndimage

import swarmcbf
from support.commands import swarmcbf as command
from support.pixels import FREE, OCCUPIED, UNKNOWN, describe, save_map, two_rooms
from swarmcbf.scenarios.files.generation.new_scenes import scene_on_map
from swarmcbf.scenarios.files.importers.maps import read_map
from swarmcbf.scenarios.maps.cells import cells_of, map_of

BODY = {"model": "differential_drive", "radius": 0.17, "max_speed": 0.45, "tracking_error": 0.05}
TEXT = (
    "image: lab.pgm\nresolution: 0.05\norigin: [-1.0, -2.0, 0.0]\nnegate: 0\n"
    "occupied_thresh: 0.65\nfree_thresh: 0.196\n"
)


def free_cells(path):
    return cells_of(read_map(path)[0]).free[::-1]


@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ("lab.pgm", "/home/someone/ws/maps/lab.pgm", "lab.pgm beside"),
        ("lab.pgm", r"C:\Users\some one\maps\lab.pgm", "lab.pgm beside"),
        ("lab.pgm", r"'\\server\maps\lab.pgm'", "lab.pgm beside"),
        ("lab.pgm", "package://nav/maps/lab.pgm", "lab.pgm beside"),
        ("lab.pgm", "~someone/lab.pgm", "lab.pgm beside"),
        ("lab.pgm", "/deep" * 200 + "/lab.pgm", "lab.pgm beside"),
        ("lab.pgm", r"..\site\lab.pgm", None),
        ("0.0]", "-nan]", "yaw"),
        ("0.0]", ".NaN]", "yaw"),
        ("0.0]", "-nan(ind)]", "yaw"),
        ("0.0]", "-0.000000]", None),
        ("negate", "\t\nnegate", None),
        ("negate", "\t# a comment\nnegate", None),
        ("0.196\n", "0.196\n \t", None),
        ("image", "%YAML:1.0\nimage", None),
        ("image", "%YAML:1.0\n---\nimage", None),
        ("image", "%YAML 1.2\n---\nimage", None),
    ],
    ids=lambda value: str(value)[:30],
)
def test_other_spellings_give_the_same_map(old, new, note):
    Path("site").mkdir()
    plain = read_map(path := save_map(two_rooms(), "site"))[0]
    path.write_text(TEXT.replace(old, new))
    scenario = swarmcbf.build_scenario({"map": str(path), "robots": [{"start": [0, -1], "goal": [4, -1]}]})
    assert scenario.map == plain
    assert [note in said for said in scenario.notes] == ([True] if note else [])


def test_an_image_at_its_written_path_comes_before_one_beside_the_file():
    Path("other").mkdir()
    named = read_map(save_map(two_rooms(20), "other"))
    assert read_map(save_map(two_rooms(), ".", image="other/lab.pgm")) == named


def test_a_tab_that_indents_is_named():
    Path("a.yaml").write_text("# é\n" + TEXT.replace("[-1.0, -2.0, 0.0]", "\n\t- 0\n\t- 0"))
    with pytest.raises(swarmcbf.InputError, match="line 5: YAML allows no tab"):
        read_map(Path("a.yaml"))


def speckled_corridor():
    grey = np.zeros((44, 160))
    grey[2:-2, 2:-2] = FREE
    grey[6:42:8, 80] = grey[6:42:8, 88] = UNKNOWN
    return grey


@pytest.mark.parametrize("free_thresh", [0.196, 0.25])
def test_a_robot_drives_straight_through_specks(free_thresh):
    path = save_map(speckled_corridor(), ".", origin=[0, 0, 0], free_thresh=free_thresh)
    robots = [{"start": [3, 1, 0], "goal": [5, 1]}]
    scenario = swarmcbf.build_scenario({"map": path, "dt": 0.05, "defaults": BODY, "robots": robots})
    with pytest.warns(UserWarning) as said:
        run = swarmcbf.run(scenario)
    assert run.summary.success and np.abs(run.states[:, 0, 1] - 1).max() < 0.01
    assert "freed, 10 cells" in str(said[-1].message)


@pytest.mark.parametrize("kind", ["negated", "raw", "transparent", "cartographer"])
def test_specks_are_freed_however_the_image_marks_them(kind):
    grey, keys = np.pad(speckled_corridor(), 5, constant_values=UNKNOWN), {}
    expected = np.pad(speckled_corridor() != OCCUPIED, 5)
    if kind == "negated":
        pixels, keys = 255 - grey, {"negate": 1}
    elif kind == "raw":
        pixels, keys = np.select([grey == FREE, grey == OCCUPIED], [0, 100], 255), {"mode": "raw"}
    elif kind == "transparent":
        pixels = np.dstack([grey * (grey == FREE), 255 * (grey != UNKNOWN)])
    else:
        pixels = np.where(grey == UNKNOWN, 128, grey)
    Image.fromarray(pixels.astype(np.uint8)).save("a.png")
    assert (free_cells(describe(".", "a.png", **keys)) == expected).all()


def test_what_may_be_an_obstacle_or_the_edge_of_the_map_stays_blocked():
    grey = np.full((60, 120), FREE)
    grey[5, 5] = OCCUPIED
    grey[5, 15], grey[6, 16] = UNKNOWN, OCCUPIED  # they touch at a corner
    grey[5, 25] = 150  # the leg of a chair
    grey[5, 35:37] = UNKNOWN, 190
    grey[0, 45] = grey[30, -1] = UNKNOWN
    grey[15:20, 5:10] = UNKNOWN  # 0.0625 m²
    grey[40:, 60] = OCCUPIED
    grey[50:52, 60] = UNKNOWN  # a gap in a wall
    table, notes = read_map(save_map(grey, "."))
    assert (cells_of(table).free[::-1] == (grey == FREE)).all() and not notes


@pytest.mark.parametrize(
    ("resolution", "rows", "columns", "is_freed"),
    [(0.05, 4, 5, True), (0.05, 3, 7, False), (0.02, 1, 50, True), (0.02, 51, 1, False), (0.5, 1, 1, False)],
)
def test_a_speck_is_small_in_metres(resolution, rows, columns, is_freed):
    grey = np.full((60, 60), FREE)
    grey[3 : 3 + rows, 3 : 3 + columns] = UNKNOWN
    assert free_cells(save_map(grey, ".", resolution=resolution)).all() == is_freed


@pytest.mark.parametrize("seed", range(5))
def test_freed_cells_lie_apart_from_all_that_stays_blocked(seed):
    grey = np.random.default_rng(seed).choice([FREE, UNKNOWN, 150, OCCUPIED], (80, 80), p=[0.75, 0.2, 0.02, 0.03])
    free = free_cells(save_map(grey, "."))
    freed = free & (grey != FREE)
    assert freed.any() and (grey[freed] == UNKNOWN).all() and free[grey == FREE].all()
    assert not (freed & ndimage.binary_dilation(~free, np.ones((3, 3)), border_value=1)).any()


def test_stored_cells_keep_their_specks():
    stored = map_of(speckled_corridor() == FREE, 0.05, (0, 0))
    robots = [{"start": [1, 1], "goal": [2, 1]}]
    assert swarmcbf.build_scenario({"map": msgspec.to_builtins(stored), "robots": robots}).map == stored


def plan(kind):
    """A drawing on white paper, and which of its pixels lie indoors."""
    indoors = np.zeros((280, 340), dtype=bool)
    indoors[80:201, 80:261] = True
    if kind in ("wing", "cropped wing"):
        indoors[80:140, 170:] = False
    walls = indoors & ~ndimage.binary_erosion(indoors, np.ones((5, 5)))
    if kind == "shut rooms":
        walls[140, 80:261] = walls[80:201, 80:261:60] = True
    if kind in ("door", "turned", "lettered", "narrow margin"):
        walls[120:140, 80:82] = False
    if kind == "gate":
        walls[199:201, 130:200] = False
    if kind in ("wing", "cropped wing"):
        walls[140:142, 225:245] = False
    if kind == "lettered":
        walls[250:260, 20:320:4] = True
    if kind == "turned":
        walls, indoors = (ndimage.rotate(one, 30, order=0) for one in (walls, indoors))
    window = {"narrow margin": np.s_[65:215, 65:275], "cropped wing": np.s_[80:201, 80:261]}.get(kind, np.s_[:])
    return np.where(walls, OCCUPIED, FREE)[window], indoors[window]


def are_indoors(places, indoors):
    column, row = (np.array([place[:2] for place in places]) / 0.05).astype(int).T
    return indoors[::-1][row, column]


@pytest.mark.parametrize(
    "kind", ["one room", "shut rooms", "door", "gate", "wing", "cropped wing", "turned", "lettered", "narrow margin"]
)
def test_robots_are_placed_inside_the_building(kind):
    grey, indoors = plan(kind)
    path = save_map(grey, ".", origin=[0, 0, 0])
    for seed in range(3):
        generated = {"map": path, "seed": seed, "defaults": BODY, "generate": {"kind": "random", "robots": 8}}
        for tables in (scene_on_map(path, 8, seed, {}, None), generated):
            robots = swarmcbf.build_scenario(tables).robots
            assert are_indoors([end for robot in robots for end in (robot.start, robot.goal)], indoors).all()


@pytest.mark.parametrize("kind", ["empty", "a wall with a door", "a hollow pillar", "a hall that is cut off"])
def test_a_floor_that_is_no_building_on_paper_is_used_whole(kind):
    grey = np.full((300, 300), FREE)
    if kind == "a wall with a door":
        grey[:130, 140:160] = grey[170:, 140:160] = OCCUPIED
    elif kind == "a hollow pillar":
        grey[100:130, 100:130] = OCCUPIED
        grey[101:129, 101:129] = FREE
    elif kind == "a hall that is cut off":
        grey[[0, -1]] = grey[:, [0, -1]] = grey[130, 40:] = OCCUPIED
        grey[-1, 100:190] = FREE
    robots = scene_on_map(save_map(grey, ".", origin=[0, 0, 0]), 40, 0, {}, None)["robots"]
    assert np.histogram2d(*np.array([robot["goal"] for robot in robots]).T, 2, [[0, 15]] * 2)[0].min() > 2


def test_new_warns_only_if_the_walls_close_nothing_in():
    grey, indoors = plan("door")
    made = command("new", "--from", save_map(grey, ".", origin=[0, 0, 0]))
    assert are_indoors([robot["goal"] for robot in tomli.loads(made.stdout)["robots"]], indoors).all()
    assert not made.stderr
    grey[150:] = FREE
    assert "may lie outside the building" in command("new", "--from", save_map(grey, ".")).stderr


@pytest.mark.parametrize("model", ["differential_drive", "unicycle", "double_integrator"])
@pytest.mark.parametrize("door", [0.2, 0.35, 0.45])
def test_the_width_that_a_refusal_asks_for_is_the_one_that_lets_the_robot_through(model, door):
    def through(width):
        posts = [[[3, 0], [3, 1.5 - width / 2]], [[3, 1.5 + width / 2], [3, 3]]]
        tables = {"defaults": BODY | {"model": model}, "barrier": {"margin": 0.03}, "dt": 0.05}
        tables |= {"room": {"min": [0, 0], "max": [6, 3]}, "robots": [{"start": [1, 1.5], "goal": [5, 1.5]}]}
        swarmcbf.build_scenario(tables | {"obstacles": [{"kind": "wall", "points": points} for points in posts]})

    with pytest.raises(swarmcbf.InputError) as caught:
        through(door)
    asked = float(re.search(r"wider than ([\d.]+) m", str(caught.value))[1])
    through(asked + 0.001)
    with pytest.raises(swarmcbf.InputError, match="walled in"):
        through(asked - 0.02)


@pytest.mark.parametrize("name", ["lab.pgm", "lab.PNG"])
def test_an_image_in_place_of_its_yaml_file_is_called_so(name):
    save_map(two_rooms(), ".", name)
    said = command("new", "--from", name, status=2).stderr
    assert "this is a map's image; name its .yaml file" in said and "UTF-8" not in said


@pytest.mark.parametrize("has_a_label", [False, True])
def test_a_transparent_floor_is_called_so(has_a_label):
    pixels = np.zeros((60, 80, 4), np.uint8)
    pixels[..., 3] = 255
    pixels[2:-2, 2:-2] = 255, 255, 255, 0
    if has_a_label:
        pixels[10:13, 10:20] = 255
    Image.fromarray(pixels).save("a.png")
    path = describe(".", "a.png")
    with pytest.raises(swarmcbf.InputError, match="pixels are transparent") as caught:
        swarmcbf.build_scenario({"map": path, "robots": [{"start": [0, -1], "goal": [2, 0]}]})
    assert "negate" not in str(caught.value)
    assert "pixels are transparent" in command("new", "--from", path, status=2).stderr
