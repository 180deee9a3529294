"""The examples in the manual."""

import re

from support.scenes import ROOT


def examples(page):
    """The language, the file name or "", and the code of each. "sh ros2" needs robots, which test_ros2.py has."""
    blocks = re.findall(
        r"^```(\w*(?: ros2)?)(?: file=(\S+))?\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S
    )
    return [block for block in blocks if block[0] != "text"]


def page_named(name):
    (page,) = (ROOT / "docs").rglob(name)
    return page


def save_files_of(name, folder):
    for _, file, code in examples(page_named(name)):
        if file:
            (folder / file).write_text(code, encoding="utf-8")
