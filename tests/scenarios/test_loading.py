import msgspec
import pytest
import tomli

from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.files.loading import build_scenario, load_scenario, resolve
from swarmcbf.scenarios.files.overrides import parsed_value
from swarmcbf.scenarios.files.reading import builtins
from swarmcbf.scenarios.files.toml_text import tables_text, toml_value

TWO = """
[[robots]]
id = "a"
start = [-3, 0]
goal = [3, 0]
[[robots]]
id = "b"
start = [3, 0]
goal = [-3, 0]
"""
THIRD = '[[robots]]\nid = "c"\nstart = [0, 4]\ngoal = [0, 5]\n'
GROUP = TWO + THIRD + '[[groups]]\nmembers = ["a", "b", "c"]\ndistance = 9\n'


@pytest.fixture
def load(tmp_path):
    def load(text, *overrides):
        (tmp_path / "mine.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_scenario("mine.toml", overrides)

    return load


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("durration = 3" + TWO, ["durration", "did you mean 'duration'"]),
        (TWO + "[control]\nroudns = 3", ["control.roudns", "did you mean 'rounds'"]),
        (TWO + "raduis = 3", ["robots[1].raduis", "did you mean 'radius'"]),
        (TWO + "[defaults]\nmax_acel = 3", ["defaults.max_acel", "'max_accel'"]),
        (TWO + "[[robots]]\nstart = [0, 9]", ["robots[2].goal", "add goal"]),
        (TWO + "[[robots]]\ngoal = [0, 9]", ["robots[2].start", "missing"]),
        (TWO.replace('"b"', '"a"'), ["robots[1].id", "duplicate id 'a'"]),
        (TWO.replace('"a"', "7").replace('"b"', '"7"'), ["duplicate id '7'"]),
        (TWO.replace('"a"', '"=1+1"'), ["robots[0].id", "letters"]),
        (TWO.replace('"a"', '"../x"'), ["robots[0].id", "letters"]),
        (TWO.replace("start = [3, 0]", "start = [-2.5, 0]"), ["robots[1].start", "'a' and 'b' overlap", "0.6 m"]),
        (TWO.replace("start = [3, 0]", "start = [-3, 0]"), ["'a' and 'b' overlap"]),
        (TWO.replace("start = [3, 0]", "start = [3]"), ["robots[1].start", "[x, y]"]),
        (TWO.replace("start = [3, 0]", "start = [3, nan]"), ["robots[1].start[1]: nan cannot be used"]),
        (TWO.replace("start = [3, 0]", "start = 3"), ["robots[1].start: 3 cannot be used", "array"]),
        ("dt = 0" + TWO, ["dt: 0 cannot be used", ">= 1e-09"]),
        ("dt = inf" + TWO, ["dt: inf cannot be used", "<= 1000000"]),
        ("dt = true" + TWO, ["dt: True cannot be used", "float"]),
        (TWO + "[defaults]\nradius = -1", ["defaults.radius: -1 cannot be used", ">= 1e-09"]),
        (TWO + "[control]\nrounds = -1", ["control.rounds: -1 cannot be used", ">= 0"]),
        (TWO + '[control]\nrounds = "convrge"', ["control.rounds", "did you mean 'converge'", "whole number"]),
        (TWO + '[control]\nsolver = "OSPQ"', ["control.solver", "did you mean 'osqp'"]),
        (TWO + '[control.parameters]\ngain = "x"', ["control.parameters: {'gain': 'x'} cannot be used", "float"]),
        (TWO + '[control]\n"\\u001b[2J" = 1', ["control.?[2J: unknown key"]),
        (TWO + '[control]\nmethod = "adm"', ["control.method", "did you mean 'admm'"]),
        (TWO + '[control]\nmethod = "admm"\nrounds = "converge"', ["control.rounds", "primal"]),
        (TWO + '[barrier]\nkind = "breaking"', ["barrier.kind", "'braking'"]),
        (TWO + "[barrier]\npower = 2", ["barrier.power", "odd"]),
        (TWO + 'model = "zeppelin"', ["robots[1].model", "double_integrator"]),
        (TWO + "[network]\nsensing_range = 1", ["network.sensing_range", "at least 4.72"]),
        (GROUP + 'links = [["a", "b"]]', ["groups[0].links", "disconnected", "a, b | c"]),
        (GROUP + 'links = [["a", "z"]]', ["groups[0].links", "members"]),
        (GROUP + 'links = [["a", "b"], ["b", "c"]]\nhops = 1', ["groups[0].hops", "2 hops"]),
        (GROUP.replace('"b", "c"]', '"b", "d"]'), ["groups[0].members", "no robot 'd'"]),
        ("format = 2" + TWO, ["format", "newer"]),
        ("", ["robots", "[[robots]]"]),
        ("robots = 3", ["robots: 3 cannot be used", "array"]),
        ("dt = = 1", ["TOML", "line 1"]),
        pytest.param("[[robots]]\n" * 20_001, ["limit of 20,000"], id="too many"),
        pytest.param("#" * (16 * 2**20 + 1), ["16 MiB"], id="too large"),
    ],
)
def test_bad_input_names_the_file_the_key_and_the_cure(load, text, words):
    with pytest.raises(InputError) as caught:
        load(text)
    for word in ["mine.toml: ", *words]:
        assert word in str(caught.value)


def test_an_unknown_name_suggests_a_built_in():
    with pytest.raises(InputError, match="did you mean 'paper-swap'"):
        load_scenario("paper_swap")


def test_integers_are_floats(load):
    assert repr(load(TWO)) == repr(load(TWO.replace("3, 0", "3.0, 0.0")))


def test_robots_override_defaults(load):
    robots = load(TWO + "radius = 0.2\n[defaults]\nradius = 0.4").robots
    assert [robot.radius for robot in robots] == [0.4, 0.2]


def test_overrides(load):
    scenario = load(TWO, "control.rounds=converge", "dt=1e-2", "robots[1].goal=[1, 2]", "control.guard=false")
    assert (scenario.control.rounds, scenario.dt, scenario.control.guard) == ("converge", 0.01, False)
    assert scenario.robots[1].goal == (1, 2)


@pytest.mark.parametrize(
    "override", ["dt", "=3", "robots.9.radius=1", "robots.radius=1", "robots.0.id.x=1", "contrl.x=1"]
)
def test_bad_overrides(load, override):
    with pytest.raises(InputError, match=r"--set|did you mean 'control'"):
        load(TWO, override)


def test_what_is_written_reads_the_same():
    odd = 'a,\n] "[\n\x1b\\'
    tables = {"notes": [odd, odd], "errors": {}, "robots": [{"start": [0, 1e-9], "waypoints": [[1, 2], [3, 4]]}]}
    text = tables_text(tables | {"map": None, "groups": []})
    assert tomli.loads(text) == {"format": 1} | tables and "\nwaypoints = [[1, 2], [3, 4]]\n" in text
    for value in (odd, True, [], [[]], tables, [{"a b": 1}]):
        assert parsed_value(toml_value(value)) == value and "\n" not in toml_value(value)


@pytest.mark.parametrize("name", builtins())
def test_a_resolved_scenario_resolves_to_itself(name):
    scenario = load_scenario(name)
    assert build_scenario(msgspec.to_builtins(scenario)) == scenario


CLEAN = (
    'name = "Café"\ndt = 0.001\n'
    + TWO.replace('"a"', '"Zoë"')
    + '[control]\nmethod = "admm"\nrounds = 5\nguard = true\n'
)


@pytest.mark.parametrize(
    "saved",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("ë", "e\u0308"),
        CLEAN.replace("0.001", "1e-3").replace("= 5", "= 5.0"),
        CLEAN.replace("0.001", '" 1e-3"')
        .replace("= 5", '= "5"')
        .replace("[-3, 0]", '["-3", "0"]')
        .replace("true", '"True"'),
        CLEAN.replace('"admm"', '" ADMM "') + '[defaults]\nmodel = " Double Integrator"\n[barrier]\nkind = "Braking"',
        CLEAN.encode() + "# déjà vu".encode("cp1252"),
    ],
)
def test_files_as_people_save_them(load, saved):
    assert load(saved) == load(CLEAN)


def test_what_is_unclear_is_named(load):
    with pytest.raises(InputError, match=r"line 1 has a letter of an unknown code page.*UTF-8"):
        load(CLEAN.encode("cp1252"))
    with pytest.raises(InputError, match="line 2 has a letter"):
        load(f'# déjà vu\nname = "Lab #2, Café"{TWO}'.encode("cp1252"))
    with pytest.raises(InputError, match=r"line 15 has .* a damaged one"):
        load(CLEAN.encode("utf-16")[:-3])
    assert load(f'name = "Caf\ufffd"{TWO}'.encode()).name == "Caf\ufffd"  # it was saved so
    with pytest.raises(InputError, match="dt: '0,001' cannot be used"):
        load(CLEAN.replace("0.001", '"0,001"'))


@pytest.mark.parametrize(
    "override", ["control.method=admm", "control.rounds=converge", "defaults.max_speed=4", "defaults.model=unicycle"]
)
def test_an_override_acts_on_a_stored_scenario_as_on_its_file(load, override):
    assert resolve(msgspec.to_builtins(load(TWO)), [override]) == load(TWO, override)


@pytest.mark.parametrize("control", ['method = "admm"', "unstick = false", "dispatch = false"])
def test_an_override_leaves_the_other_settings_of_a_stored_scenario(load, control):
    text = f"{TWO}[control]\n{control}"
    assert resolve(msgspec.to_builtins(load(text)), ["seed=4"]) == load(text, "seed=4")
