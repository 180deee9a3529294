import pytest
import tomli
from scipy.spatial.distance import pdist

from support.commands import swarmcbf
from swarmcbf.scenarios.files.generation.new_scenes import generate
from swarmcbf.scenarios.files.loading import build_scenario
from swarmcbf.scenarios.files.reading import builtins
from swarmcbf.scenarios.schema import Body


@pytest.mark.parametrize("kind", ["circle", "random"])
@pytest.mark.parametrize(("robots", "size"), [(1, None), (2, None), (7, 4), (300, None), (110, 10), (3, 1.1)])
def test_generated_robots_never_overlap(kind, robots, size):
    if kind == "circle" and robots > 100:
        size = None
    scenario = build_scenario(tomli.loads(generate(kind, robots, Body(), size, None, 3)))
    assert len(scenario.robots) == robots
    for points in ([robot.start for robot in scenario.robots], [robot.goal for robot in scenario.robots]):
        assert pdist(points).min(initial=9) >= (1.0 if kind == "random" else 0.7)
        assert max(abs(x) for point in points for x in point) <= (size or 1e3) / 2


def test_the_seed_decides_and_the_options_reach_the_file():
    options = ("new", "random", "--robots", 5, "--radius", 0.1, "--max-accel", 3, "--area", 4, "--seed")
    first, again, other = (swarmcbf(*options, seed).stdout for seed in (1, 1, 2))
    assert first == again and first.startswith("# 5 robots")
    assert tomli.loads(first)["robots"] != tomli.loads(other)["robots"]
    assert tomli.loads(first)["defaults"] == {"radius": 0.1, "max_accel": 3, "max_speed": 2}


def test_built_ins_are_listed_and_printed():
    assert {line.split()[0] for line in swarmcbf("new").stdout.splitlines()} == {"circle", "random", *builtins()}
    assert swarmcbf("new", "paper-swap").stdout == builtins()["paper-swap"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("random --robots 200 --size 10", "do not fit"),
        ("circle --robots 100 --size 4", "do not fit"),
        ("random --spacing 0.5", "overlap"),
        ("random --robots 20001", "limit of 20,000"),
        ("random --radius nan", "not a number"),
        ("circle --robots 0", "--robots"),
        ("cirle", "did you mean 'circle'"),
        ("paper-swap --robots 3", "fixed file"),
    ],
)
def test_refusals(arguments, words):
    assert words in swarmcbf("new", *arguments.split(), status=2).stderr
