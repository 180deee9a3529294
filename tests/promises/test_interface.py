"""A program written against a release keeps working: its commands, flags, names, signatures and outputs."""

import json

import pytest

from support.interface import PARTS
from support.releases import RELEASES

pytestmark = pytest.mark.oldest
# Changed on purpose. docs/changelog.md has the upgrade step.
ANNOUNCED = (
    "report/status was 0 and is 1",  # of a run that failed
    "control/recovery is gone",
    "nominal/tuning is gone",
    *(f"order/argument {place} is gone" for place in (1, 2, 3)),  # the first takes all the words, as they were
    "Filtered/parameters/reference is new and required",
    "Filtered/parameters/reference/required was False and is True",
    "Run/parameters/times is new and required",
    "Run/parameters/times/required was False and is True",
    "Run/parameters/ids is new and required",
    "Run/parameters/ids/required was False and is True",
    "Run/parameters/columns is new and required",
    "Run/parameters/columns/required was False and is True",
)


def breaks(released, present, place=""):
    """Additions are welcome, unless an old caller would now have to supply them."""
    if not isinstance(released, dict) or not isinstance(present, dict):
        relaxed = place.endswith("/required") and not present
        return [] if released == present or relaxed else [f"{place} was {released!r} and is {present!r}"]
    found = []
    for key, value in released.items():
        if key in present:
            found += breaks(value, present[key], f"{place}/{key}")
        elif not place.endswith("/abstract"):
            found.append(f"{place}/{key} is gone")
    added = {key: value for key, value in present.items() if key not in released and isinstance(value, dict)}
    return found + [f"{place}/{key} is new and required" for key, value in added.items() if value.get("required")]


@pytest.mark.parametrize("part", PARTS)
def test_all_that_a_release_offered_is_still_there(part):
    present = PARTS[part]()
    for release in RELEASES:
        found = breaks(json.loads((release / "interface.json").read_text())[part], present, release.name)
        assert [one for one in found if not one.endswith(ANNOUNCED)] == []


@pytest.mark.parametrize(
    ("present", "words"),
    [
        ({}, "/x is gone"),
        ({"x": {"required": False, "position": 1}}, "/x/position was 0 and is 1"),
        ({"x": {"required": True, "position": 0}}, "/x/required was False and is True"),
        ({"x": {"required": False, "position": 0}, "y": {"required": True}}, "/y is new and required"),
    ],
)
def test_each_kind_of_break_is_noticed(present, words):
    released = {"x": {"required": False, "position": 0}}
    assert breaks(released, present) == [words]
    assert breaks(released, released | {"y": {"required": False}}) == []
