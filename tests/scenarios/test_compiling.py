"""The cache of machine code, with a small loop whose helper and constant stand in another file."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.oldest
HELPER = """
from swarmcbf.scenarios.compiling.loops import inlined
FACTOR = 2.0
@inlined
def changed(value):
    return FACTOR * value
"""
LOOP = """
import numpy as np
from helper import changed
from swarmcbf.scenarios.compiling import cache
from swarmcbf.scenarios.compiling.arguments import Rows

def first(values: Rows, offset: float) -> float:
    return changed(values[0, 0]) + offset

code = cache.machine_code(first)
print("answer", {code(values, 0) for values in (np.full((2, 3), 3.0).T, np.broadcast_to(3.0, (2, 2)))})
"""
BUNDLED = """
from typing import NamedTuple
import numpy as np
from swarmcbf.scenarios.compiling import cache
from swarmcbf.scenarios.compiling.arguments import Rows

class Box(NamedTuple):
    FIELDS

def lowest(box: Box) -> float:
    return box.low[0, 0]

print("answer", cache.machine_code(lowest)(Box(np.ones((1, 1)), np.full((1, 1), 2.0))))
"""
AT_A_WALL = """
import swarmcbf

robots = [{"start": [x, 0], "goal": [-x, 0.4], "model": "differential_drive"} for x in (-0.5, 0.5)]
tables = {"robots": robots, "room": {"min": [-2, -1], "max": [2, 1]}, "dt": 0.1, "duration": 0.3}
print("answer", swarmcbf.run(swarmcbf.build_scenario(tables)).summary.steps)
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    Path("helper.py").write_text(HELPER)
    Path("loop.py").write_text(LOOP)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("NUMBA_DEBUG_CACHE", "1")


def started():
    return subprocess.Popen(
        [sys.executable, "-B", "loop.py"], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )


def output():
    return started().communicate()[0]


def test_it_compiles_once_for_any_layout_and_says_so():
    first, second = output(), output()
    assert "compiling" in first and first.count("data saved") == 1 and "answer {6.0}" in first
    assert "compiling" not in second and "data saved" not in second and "answer {6.0}" in second


@pytest.mark.parametrize(("old", "new", "answer"), [("2.0", "3.0", 9.0), ("FACTOR * value", "FACTOR + value", 5.0)])
def test_a_change_in_another_file_is_noticed(old, new, answer):
    output()
    Path("helper.py").write_text(HELPER.replace(old, new))
    assert f"answer {{{answer}}}" in output()


def test_a_change_is_noticed_through_the_name_of_its_module():
    loop = LOOP.replace("from helper import changed", "import swarmcbf_helper as helper")
    Path("loop.py").write_text(loop.replace("changed(", "helper.changed("))
    for factor in (2.0, 3.0):
        Path("swarmcbf_helper.py").write_text(HELPER.replace("2.0", str(factor)))
        assert f"answer {{{3 * factor}}}" in output()


def test_a_change_in_the_order_of_a_bundles_fields_is_noticed():
    for fields, answer in [("low: Rows; high: Rows", 1.0), ("high: Rows; low: Rows", 2.0)]:
        Path("loop.py").write_text(BUNDLED.replace("FIELDS", fields))
        assert f"answer {answer}" in output()


def test_a_generator_outlives_the_renaming_of_a_type_that_it_is_annotated_with():
    for name in ("Metres", "Length"):
        Path("helper.py").write_text(f"class {name}(float): ...")
        Path("loop.py").write_text(
            f"from helper import {name}\n"
            "from swarmcbf.scenarios.compiling import cache\n"
            f"def halves(value: float) -> list[{name}]:\n    yield value / 2\n"
            "print('answer', list(cache.machine_code(halves)(3.0)))"
        )
        assert "answer [1.5]" in output()


@pytest.mark.extended
def test_of_ten_processes_that_start_together_one_compiles():
    outputs = "".join(process.communicate()[0] for process in [started() for _ in range(10)])
    assert outputs.count("data saved") == 1 and outputs.count("answer {6.0}") == 10


@pytest.mark.parametrize("kind", ["nbc", "nbi"])
def test_a_file_that_was_cut_short_is_made_again(kind):
    output()
    os.truncate(next(Path("cache").rglob(f"*.{kind}")), 40)
    assert "answer {6.0}" in output() and "compiling" not in output()


def test_without_a_place_for_the_cache_it_runs_and_leaves_nothing(socket_folder):
    Path("cache").write_text("in the way")
    said = output()
    assert "cannot keep compiled code" in said and "NUMBA_CACHE_DIR" in said and "answer {6.0}" in said
    assert not list(socket_folder.iterdir())


def test_it_runs_where_the_cache_cannot_even_be_looked_for(monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", "x" * 300)  # unlike a lack of rights, this stops root too
    said = output()
    assert "cannot keep compiled code" in said and "answer {6.0}" in said


def test_the_loops_run_as_plain_python(monkeypatch):
    Path("loop.py").write_text(AT_A_WALL)
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    assert "answer 3" in output()
