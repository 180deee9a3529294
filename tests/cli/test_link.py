"""SWARMCBF_LINK, which keeps the console's secret out of the process list."""

import re
import signal
import socket
from pathlib import Path

import pytest

from support.commands import document, started, swarmcbf, until
from support.console import LAB, ask, controlled, robots_at
from support.lan import Loopback
from support.scenes import save

SECRET = "made-for-this_test-0123"
RUN = "--forever", "--out", "out", "--overwrite"


@pytest.fixture
def link(monkeypatch):
    port = Loopback()
    monkeypatch.setenv("SWARMCBF_LINK", link := f"http://{port.coordinator}/#{SECRET}")
    yield link


@pytest.mark.extended
def test_it_stands_in_for_the_link_of_an_order(tmp_path, monkeypatch):
    with controlled(tmp_path, "--engine", "inline") as (_, printed):
        assert "set the variable SWARMCBF_LINK" in swarmcbf("order", "hold", status=2).stderr
        monkeypatch.setenv("SWARMCBF_LINK", printed)
        assert swarmcbf("order", "hold", "b").stdout == "Done: hold b\n"
        assert document("order", "goto", "b", -1, -1.5, -3) == {"done": "goto b -1 -1.5 -3"}
        assert re.search(r"b +held", swarmcbf("order").stdout)
        assert "LINK must be" in swarmcbf("order", "", "hold", status=2).stderr
        monkeypatch.setenv("SWARMCBF_LINK", "not a link")
        assert swarmcbf("order", printed, "hold", "a").stdout == "Done: hold a\n"


@pytest.mark.extended
@pytest.mark.parametrize(
    "mode",
    [("--engine", "inline", "--no-report"), ("--realtime",), ("--onboard",)],
    ids=["inline", "real-time", "on board"],
)
def test_it_outlasts_a_restart_and_its_secret_is_in_no_argument_output_or_file(tmp_path, link, mode):
    for _ in range(2):
        with started("run", "--control", save(LAB, tmp_path), *mode, *RUN) as run:
            said = ""
            while "watch the run at" not in said:
                said += (line := run.stderr.readline())
                assert line, said
            assert said.endswith(link.partition("#")[0] + "\n")
            until(lambda: robots_at(link))
            swarmcbf("order", "goto", "a", 0, -1)
            arguments = [word for process in (run, *run.children(recursive=True)) for word in process.cmdline()]
            served = ask(link, "GET", "/")[1] + ask(link, "GET", "/robots")[1]
            run.send_signal(signal.SIGINT)
            said += run.stderr.read() + run.stdout.read()
            assert run.wait() == 0, said
        files = [path.read_bytes() for path in Path("out").rglob("*") if path.is_file()]
        assert files and SECRET not in said + "".join(arguments) and SECRET.encode() not in b"".join([served, *files])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("{secret}", "must be of the form"),
        ("http://127.0.0.1/#{secret}", "must be of the form"),
        ("http://127.0.0.1:0/#{secret}", "a port from 1 to 65535"),
        ("http://127.0.0.1:70000/#{secret}", "a port from 1 to 65535"),
        ("http://{address}/{secret}", "must be of the form"),
        ("http://{secret}@{address}/", "must be on loopback"),
        ("http://robots.invalid:8000/#{secret}", "must be on loopback"),
        ("http://{address}/#{secret}+=", "may hold only"),
        ("http://{address}/#made-for", "too short"),
    ],
)
def test_a_bad_one_is_refused_without_being_repeated(monkeypatch, text, words):
    monkeypatch.setenv("SWARMCBF_LINK", text.format(secret=SECRET, address=Loopback().coordinator))
    for command in (["order", "hold"], ["run", "door", "--engine", "inline", "--control", "--out", "out"]):
        done = swarmcbf(*command, status=2)
        assert "SWARMCBF_LINK" in done.stderr and words in done.stderr and "made-for" not in done.stderr + done.stdout
    assert not Path("out").exists()


def test_a_console_needs_its_secret_and_its_own_port(link, monkeypatch):
    run = "run", "door", "--engine", "inline", "--control"
    assert "leave one of them out" in swarmcbf(*run, Loopback().coordinator.split(":")[1], status=2).stderr
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        monkeypatch.setenv("SWARMCBF_LINK", f"http://{address}/#{SECRET}")
        assert "give another in SWARMCBF_LINK" in swarmcbf(*run, status=2).stderr
        monkeypatch.setenv("SWARMCBF_LINK", f"http://{address}/")
        assert "has no secret" in swarmcbf(*run, status=2).stderr


@pytest.mark.extended
def test_a_watched_run_ignores_it(tmp_path, link):
    with controlled(tmp_path, "--engine", "inline", flag="--watch") as (_, printed):
        assert not link.startswith(printed)
