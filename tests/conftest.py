import contextlib
import gc
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import pytest

from support.lan import Namespaces, is_about_rights
from swarmcbf.scenarios.compiling.folder import cache_root

collect_ignore = ["test_oldest_versions.py"] if sys.version_info >= (3, 11) else []


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail a test that lacks a prerequisite, as in CI")


def forbid_a_skip(report, config):
    if report.skipped and not hasattr(report, "wasxfail") and config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"{report.longrepr[-1]}, and --no-skips forbids that"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    return forbid_a_skip((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return forbid_a_skip((yield), collector.config)


def pytest_configure():
    os.environ["NUMBA_CACHE_DIR"] = str(cache_root().parent)  # or a test with a home of its own would compile again
    gc.set_threshold(10_000)  # as in the command
    # Under nohup or `&`, our commands would inherit signals as ignored. A handler is not inherited.
    for name in ("SIGINT", "SIGHUP", "SIGQUIT", "SIGTSTP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_IGN:
            signal.signal(getattr(signal, name), signal.default_int_handler if name == "SIGINT" else lambda *_: None)


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "user-state"))
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    monkeypatch.delenv("SWARMCBF_LINK", raising=False)  # it may lead to the developer's own fleet


@pytest.fixture
def pictures():
    """For a test that looks at figures, or resumes a sweep, which knows its own by their content."""


@pytest.fixture(autouse=True)
def unrendered_figures(request, monkeypatch):
    """Our code still makes each figure. Rendering takes a second for each report, and most tests never look."""
    if "pictures" not in request.fixturenames:
        monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, file, **__: file.write(b"not rendered"))


@pytest.fixture
def customize(tmp_path, monkeypatch):
    """Takes code that every new interpreter is to run first."""

    def customize(code):
        (tmp_path / "site").mkdir()
        (tmp_path / "site/sitecustomize.py").write_text(code)
        monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"), prepend=os.pathsep)

    return customize


@pytest.fixture
def socket_folder(monkeypatch):
    """The temporary folder of the commands that a test starts. pytest's own is too deep for socket paths."""
    with tempfile.TemporaryDirectory() as folder:
        monkeypatch.setenv("TMPDIR", folder)
        yield Path(folder)


@pytest.fixture
def namespaces():
    """Makes a network of that many hosts."""
    if reason := Namespaces.missing_tool():
        pytest.skip(reason)
    with contextlib.ExitStack() as stack:

        def make(hosts):
            try:
                return Namespaces(hosts, stack)
            except subprocess.CalledProcessError as error:
                if error.cmd[:3] != ["ip", "netns", "add"] or not is_about_rights(error.stderr.decode()):
                    raise
                pytest.skip(f"making network namespaces needs root: {error.stderr.decode().strip()}")

        yield make


@pytest.fixture
def browse(pictures):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on the PATH; .ci/run installs it")
    from support.browser import browsing

    with browsing(chromium) as load:
        yield load


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """`extended(but_every=n)` leaves a test's first case, and every nth after it, in the short check."""
    cases = Counter()
    for item in items:
        extended = item.get_closest_marker("extended")
        if extended and "but_every" in extended.kwargs:
            if cases[item.function] % extended.kwargs["but_every"] == 0:
                item.own_markers.remove(extended)
            cases[item.function] += 1
    # The longest must not be left for last. Those of the commands mostly wait, so they begin while others compute.
    items.sort(key=lambda item: (not item.get_closest_marker("timeout"), item.path.parent.name != "cli"))
