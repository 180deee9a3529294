"""Map files, and the outlines and routes that are made of them."""

import base64
import re
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import shapely
from PIL import Image

import swarmcbf
from support.onboard_schedules import membership_of
from support.pixels import FREE, OCCUPIED, UNKNOWN, Pixels, describe, office, save_map, two_rooms
from support.scenes import swarm_of
from swarmcbf.agents.dispatch.sensors import whole_block
from swarmcbf.agents.goals.navigator import Navigator
from swarmcbf.scenarios.files.importers.maps import read_map
from swarmcbf.scenarios.maps.cells import cells_of
from swarmcbf.scenarios.maps.outlines import outlines_of

GREY = two_rooms()
ROBOTS = {"defaults": {"radius": 0.15}, "robots": [{"start": [0, -1], "goal": [4, -1]}], "dt": 0.05}
TINT = np.select([GREY[..., None] == UNKNOWN, GREY[..., None] == FREE], [np.array([-30, 0, 30]), np.array([1, 0, -1])])


def saved(pixels, name, dtype=np.uint8, **keys):
    Image.fromarray(np.asarray(pixels, dtype=dtype)).save(name)
    return describe(".", name, **keys)


def written(name, content, **keys):
    Path(name).write_bytes(content)
    return describe(".", name, **keys)


def ascii_pgm(grey, most=255, line_end="\n"):
    rows = [" ".join(map(str, row)) for row in grey]
    return line_end.join(["P2", "# a comment", f"{grey.shape[1]} {grey.shape[0]}", str(most), *rows, ""]).encode()


def on_windows(path):
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    return path


def with_palette():
    Image.fromarray(GREY.astype(np.uint8)).convert("RGB").quantize().save("a.png")
    return describe(".", "a.png")


KINDS = {
    "png": lambda: saved(GREY, "a.png"),
    "bmp": lambda: saved(GREY, "a.bmp"),
    "tiff": lambda: saved(GREY, "a.tiff"),
    "palette": with_palette,
    "one bit": lambda: saved(GREY == FREE, "a.pbm", bool),
    "16 bits": lambda: saved(GREY * 257, "a.png", np.uint16),
    "ascii": lambda: written("a.pgm", ascii_pgm(GREY)),
    "ascii to 1020": lambda: written("a.pgm", ascii_pgm(GREY * 4, 1020)),
    "ascii on Windows": lambda: on_windows(written("a.pgm", ascii_pgm(GREY, line_end="\r\n"))),
    "negated": lambda: saved(255 - GREY, "a.pgm", negate=1),
    "negated, with the grey trap": lambda: saved(255 - GREY, "a.pgm", negate=True, free_thresh=0.25),
    "colour": lambda: saved(GREY[..., None] + TINT, "a.png"),
    "scale": lambda: saved(GREY, "a.pgm", mode="Scale"),
    "transparent": lambda: saved(
        np.dstack([GREY.clip(0, 1) * 255] * 3 + [255 * (GREY != UNKNOWN)]), "a.png", mode="scale"
    ),
    "raw": lambda: saved(np.select([GREY == FREE, GREY == OCCUPIED], [0, 100], 255), "a.pgm", mode="RAW", negate=1),
    "other keys": lambda: saved(GREY, "a.pgm", elevation="x.pgm", origin=["-1", "-2.0", 0]),
    "absolute": lambda: describe(".", str(Path(saved(GREY, "a.png").with_suffix(".png")).absolute())),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_image_gives_the_same_map(kind):
    plain = swarmcbf.build_scenario(ROBOTS | {"map": save_map(GREY, ".")})
    assert swarmcbf.build_scenario(ROBOTS | {"map": KINDS[kind]()}).map == plain.map and not plain.notes
    assert (cells_of(plain.map).free == (GREY == FREE)[::-1]).all()


def test_the_top_row_has_the_largest_y_and_the_origins_yaw_is_ignored():
    grey = np.zeros((4, 6))
    grey[0, 1] = FREE
    table, notes = read_map(save_map(grey, ".", origin=[10, 20, 1.57], resolution=0.5))
    assert (*cells_of(table).low, *cells_of(table).high) == (10.5, 21.5, 11, 22) and "yaw" in notes[0]


def test_the_grey_trap_is_blocked_and_told():
    scenario = swarmcbf.build_scenario(ROBOTS | {"map": save_map(GREY, ".", free_thresh=0.25)})
    assert cells_of(scenario.map).free.sum() == (GREY == FREE).sum() and "0.196" in scenario.notes[0]


def png_header(width, height):
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    return (
        b"\x89PNG\r\n\x1a\n"
        + chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 0, 0, 0, 0))
        + chunk(b"IDAT", b"")
    )


def cut(name):
    return written(name, saved(office(0), name).with_name(name).read_bytes()[:300])


REFUSALS = {
    "no such file": lambda: "nowhere.yaml",
    "no such image": lambda: describe(".", "nowhere.pgm"),
    "a map's image; name its .yaml": lambda: save_map(GREY, ".").with_suffix(".pgm"),
    "cut off or damaged": lambda: cut("a.pgm"),
    "a.png: the image cannot be read": lambda: cut("a.png"),
    "cut off or damaged .not enough": lambda: written("a.pgm", ascii_pgm(GREY)[:999]),
    "header has Windows line ends": lambda: written("a.pgm", b"P5\r\n#c\r\n2 1\r\n255\r\n\xfe\xfe"),
    "no PGM, PNG": lambda: written("a.pgm", b""),
    "10,000 by 10,000 cells is past the limit": lambda: written("a.png", png_header(10_000, 10_000)),
    "past the limit of 64,000,000": lambda: written("a.pgm", b"P5 900000 900000 255 "),
    "over 1,000,000 corners": lambda: save_map(FREE * (np.indices((1500, 1500)).sum(axis=0) % 2), "."),
    "no cell is free": lambda: save_map(GREY * 0, "."),
    "resolution: '0' cannot|resolution: 0 cannot": lambda: save_map(GREY, ".", resolution=0),
    "free_thresh: this key is missing": lambda: save_map(GREY, ".", free_thresh=None),
    "did you mean 'trinary'": lambda: save_map(GREY, ".", mode="ternary"),
    "write the path of a map file": lambda: 7,
    "not the text of 9 by 9 cells": lambda: {
        "resolution": 1,
        "origin": [0, 0],
        "width": 9,
        "height": 9,
        "free": base64.b64encode(zlib.compress(b"a" * 10**6)).decode(),
    },
    "overlaps an obstacle, or is outside": lambda: save_map(GREY, ".", origin=[50, 50, 0]),
    "walled in": lambda: save_map(two_rooms(door=7), "."),
}


@pytest.mark.parametrize("words", REFUSALS)
def test_refusals(words):
    with pytest.raises(swarmcbf.InputError) as caught:
        swarmcbf.build_scenario(ROBOTS | {"map": REFUSALS[words]()})
    assert re.search(words, str(caught.value))


def test_a_start_in_a_wall_is_told_all_the_room_that_it_needs_and_where_the_map_is():
    tables = {"map": save_map(np.full((20, 40), FREE), ".", origin=[-6, -4, 0], resolution=0.1)}
    tables |= {"defaults": {"radius": 0.17, "tracking_error": 0.06}}
    words = r"0\.17 m clear of them, plus 0\.06 m for tracking\. .* between \(-6, -4\) and \(-2, -2\)"
    with pytest.raises(swarmcbf.InputError, match=words):
        swarmcbf.build_scenario(tables | {"robots": [{"start": [-5.9, -3], "goal": [-3, -3]}]})
    swarmcbf.build_scenario(tables | {"robots": [{"start": [-5.769, -3], "goal": [-3, -3]}]})


def test_a_map_is_found_beside_its_scenario_and_adds_to_the_obstacles(tmp_path):
    (folder := tmp_path / "site").mkdir()
    save_map(GREY, folder)
    (folder / "a.toml").write_text('map = "lab.yaml"\nrobots = [{start = [0, -1], goal = [4, -1]}]')
    assert swarmcbf.load_scenario("site/a.toml").map.width == 130
    with pytest.raises(swarmcbf.InputError, match="walled in"):
        swarmcbf.load_scenario("site/a.toml", ["obstacles=[{kind='circle', centre=[2.25, 0.25], radius=0.1}]"])
    with pytest.raises(swarmcbf.InputError, match="outside the room"):
        swarmcbf.load_scenario("site/a.toml", ["room={min=[-1, -2], max=[3, 2]}"])
    with pytest.raises(swarmcbf.InputError, match="robots in the plane"):
        swarmcbf.load_scenario("site/a.toml", ["robots=[{start=[0, -1, 1], goal=[4, -1, 1]}]"])


def test_a_moving_ai_map_has_the_places_of_its_scen_files():
    Path("a.map").write_text("type octile\nheight 3\nwidth 3\nmap\n.@.\n.T.\n...\n")
    Path("a.scen").write_text("version 1\n0 a.map 3 3 0 0 2 0 6\n")
    boxes = swarmcbf.load_scenario("a.scen")
    cells = swarmcbf.load_scenario("a.scen", ["obstacles=[]", "map=a.map"])
    one, other = (shapely.LineString(swarmcbf.run(scenario).states[:, 0, :2]) for scenario in (cells, boxes))
    assert one.length > 5 and shapely.hausdorff_distance(one, other) < 0.15


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("seed", range(30))
def test_outlines_hold_every_blocked_cell_and_stay_within_a_cell_of_them(seed):
    rng = np.random.default_rng(seed)
    free = office(seed, 1, rng.uniform(0, 90)) == FREE if seed % 2 else rng.random((25, 25)) > rng.uniform(0.05, 0.6)
    rings = outlines_of(free, 1.0)
    cells = np.argwhere(~np.pad(free, 1)) - 1
    blocked = shapely.union_all(shapely.box(cells[:, 1], cells[:, 0], cells[:, 1] + 1, cells[:, 0] + 1))
    on_lines = shapely.points(shapely.get_coordinates(shapely.segmentize(list(map(shapely.LineString, rings)), 0.2)))
    assert shapely.distance(on_lines, blocked).max() <= 1 + 1e-9
    inside = (cells[:, None, ::-1] + [[0.01, 0.01], [0.99, 0.01], [0.01, 0.99], [0.99, 0.99]]).reshape(-1, 2) @ [1, 1j]
    corners = [(ring @ [1, 1j])[:, None] - inside for ring in rings]
    windings = sum(np.angle(ring[1:] / ring[:-1]).sum(axis=0) for ring in corners) / (2 * np.pi)
    assert windings.round().min() >= 0  # the free floor has −1


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.extended(but_every=5)
def test_no_door_that_the_robot_fits_by_two_cells_is_closed(seed):
    path = save_map(office(seed, 4, angle=20 * seed), ".")
    pixels, radius, margin = Pixels(path), 0.28, 0.02
    tables = {"map": read_map(path)[0], "defaults": {"radius": radius}, "barrier": {"margin": margin}}
    for start, goal, length in pixels.trips(radius + margin + pixels.cell, 40, seed):
        navigator = Navigator(whole_block(swarm_of(tables | {"robots": [{"start": start, "goal": goal}]})))
        assert navigator.guidance(start[None]).remaining[0] <= 1.03 * length + 1e-9
        corners = np.array([start, *navigator.points_ahead(0)])
        assert pixels.clearance(np.linspace(corners[:-1], corners[1:], 200).reshape(-1, 2)).min() > 0.97 * (
            radius + margin
        )


def test_a_jpeg_frees_few_unknown_cells_and_says_so():
    grey = office(0, angle=30)
    table, notes = read_map(saved(grey, "a.jpg"))
    free = cells_of(table).free[::-1]
    assert free[grey == UNKNOWN].mean() < 0.02 and free[grey == FREE].mean() > 0.9 and "JPEG" in notes[0]


def test_robots_on_board_must_have_the_same_map():
    def checksums(grey, name, **keys):
        return membership_of(ROBOTS | {"map": save_map(grey, ".", name, **keys)}).checksums

    assert checksums(GREY, "a.pgm") == checksums(GREY, "a.png") != checksums(two_rooms(17), "a.png")
    assert checksums(GREY, "a.pgm")["the map"] != checksums(GREY, "a.pgm", origin=[-1, -2.1, 0])["the map"]
