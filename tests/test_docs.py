"""Runs every example of the README and the manual, a page at a time and in order."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import swarmcbf
from support.lan import Loopback
from support.manual import examples
from support.scenes import ROOT
from swarmcbf.protocol.wire.messages import Message
from swarmcbf.scenarios.files.generation.new_scenes import generate
from swarmcbf.scenarios.schema import Body

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
# The full swap and the checks themselves are too slow to nest here.
QUICKER = {
    "scripts/swarm ": f"{ROOT}/scripts/swarm step paper-swap ",
    "scripts/check  ": f"test -x {ROOT}/scripts/check  ",
}


@pytest.mark.extended
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_run(page, monkeypatch, pictures):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    ports = {f"127.0.0.1:{port}": Loopback() for port in (5555, 5601, 5602, 5603, 8642)}
    replacements = QUICKER | {written: port.coordinator for written, port in ports.items()}
    for language, name, code in examples(page):
        for written, used in replacements.items():
            code = code.replace(written, used)
        if name:
            Path(name).write_text(code, encoding="utf-8")
        elif language == "toml":
            Path("example.toml").write_text(code, encoding="utf-8")
            assert swarmcbf.run(swarmcbf.load_scenario("example.toml")).summary.success, code
        elif language != "sh ros2":
            command = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}[language]
            done = subprocess.run([*command, code], capture_output=True, text=True, check=False)
            assert done.returncode == 0 and "Traceback" not in done.stderr and "error:" not in done.stderr, (
                code + done.stderr
            )


@every_page
def test_links_and_paths_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings], anchor
    for path in re.findall(r"`((?:agents|coordinator|protocol|scenarios|scripts|tests)/[\w/.-]*)", text):
        assert (ROOT / path).exists(), path


@every_page
def test_a_file_to_be_saved_is_named_where_a_reader_sees_it(page):
    """Rendered Markdown hides what follows a fence's language."""
    named = re.findall(r"^(.*)\n\n```\w+ file=(\S+)", page.read_text(encoding="utf-8"), re.M)
    assert [name for line, name in named if f"{name}`" not in line] == []


def test_the_index_lists_every_page():
    index = (ROOT / "docs/README.md").read_text(encoding="utf-8")
    assert [page.name for page in PAGES if page.name != "README.md" and f"{page.name})" not in index] == []


@pytest.mark.parametrize("name", swarmcbf.__all__)
@pytest.mark.oldest
def test_each_public_name_has_an_example_that_works(name):
    names = {"swarmcbf": swarmcbf, "np": np}
    example = doctest.DocTestParser().get_doctest(getattr(swarmcbf, name).__doc__, names, name, None, None)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert tried and not failed


def test_the_specification_names_every_field_of_every_message():
    text = (ROOT / "docs/reference/protocol.md").read_text(encoding="utf-8")
    fields = (field for kind in Message.__subclasses__() for field in kind.__struct_fields__)
    assert [field for field in fields if f"`{field}`" not in text] == []


def test_a_generated_scenario_lists_every_method():
    listed = re.search(r"^method = .*# (.*)", generate("circle", 2, Body(), None, None, 0), re.M)[1]
    assert listed.split(" | ") == ["primal", "admm", "central", "split", "stream"]


def test_a_page_that_exports_names_the_extra():
    texts = [text for page in PAGES if "swarmcbf export" in (text := page.read_text(encoding="utf-8"))]
    assert texts and all("pip install foxglove-sdk" in text for text in texts)
