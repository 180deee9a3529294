"""A verdict never vouches for the time in which an unseen mover could have touched a robot."""

from pathlib import Path

import msgspec
import numpy as np
import pytest

import swarmcbf
from swarmcbf.agents.plants.own_body import OwnBody
from swarmcbf.coordinator.onboard import instants, judge
from swarmcbf.coordinator.records.traces.restoring import rescore, swarm_in
from swarmcbf.coordinator.scoring.verdict import grade, headline, problems
from swarmcbf.protocol.trace.reader import Trace

pytestmark = pytest.mark.filterwarnings("ignore:p is not seen")
TABLES = {
    "dt": 0.05,
    "duration": 8,
    "robots": [
        {"id": "near", "start": [0, 0], "desired": [0, 0], "model": "single_integrator"},
        {"id": "far", "start": [0, 40], "desired": [0, 0], "model": "single_integrator"},
    ],
    "movers": [{"id": "p", "path": [[5, 0]]}],
}
# Where the person is before and after a gap, its two ends in s, and whether they could have touched. They walk at
# 1.4 m/s at the most, and touch at 0.6 m.
GAPS = {
    "through it": ((3, 0), (-2.5, 0), 1, 5, True),
    "there and back": ((3, 0), (3, 0), 1, 5, True),
    "no time to get back": ((4, 0), (4, 0), 1, 5, False),
    "far away": ((9, 0), (9, 3), 1, 5, False),
    "for a frame": ((0.8, 0), (0.8, 0), 1, 1.05, False),
    "until the end": ((4, 0), None, 1, 99, True),
    "until the end, far away": ((14, 0), None, 1, 99, False),
    "and has left": ((3, 0), (90, 0), 1, 5, True),
    "at first": (None, (3, 0), -99, 3, True),
    "at first, far away": (None, (6, 0), -99, 3, False),
}


def sighting(gap, time):
    before, after, begin, end, _ = GAPS[gap]
    return [[*(before if time < begin else (np.nan, np.nan) if time < end else after), 0.0, 0.0]]


class Watching(swarmcbf.Plant):
    def __init__(self, gap):
        self._gap, self._places, self._steps = gap, np.array([[0.0, 0], [0, 40]]), 0

    def sense(self):
        return self._places

    def sense_movers(self):
        return sighting(self._gap, self._steps / 20)

    def apply(self, inputs, dt):
        self._places, self._steps = self._places + inputs * dt, self._steps + 1

    def stop(self):
        pass


def check(summary, gap):
    could_touch = GAPS[gap][-1]
    assert summary.unjudged_movers == ([("near", "p")] if could_touch else []) and summary.success
    assert ("not judged" in headline(summary)) == could_touch == (grade(summary) != "good")
    assert (
        any("unseen" in sentence and "robot near with p" in sentence for sentence in problems(summary)) == could_touch
    )


@pytest.mark.extended
@pytest.mark.parametrize("gap", GAPS)
def test_it_is_not_judged_if_the_mover_could_have_reached_a_robot(gap):
    summary = swarmcbf.run(swarmcbf.build_scenario(TABLES), plant=Watching(gap), out="out").summary
    check(summary, gap)
    trace = Trace(Path("out/trace.mcap"))
    check(rescore(trace, swarm_in(trace), []), gap)


@pytest.mark.extended
def test_it_is_no_success_if_that_robot_was_moving():
    creeping = TABLES["robots"][0] | {"desired": [0, 0.01]}
    tables = TABLES | {"robots": [creeping, TABLES["robots"][1]]}
    assert swarmcbf.run(swarmcbf.build_scenario(tables), plant=Watching("until the end")).summary.success
    unguarded = swarmcbf.build_scenario(tables | {"control": {"guard": False}})
    summary = swarmcbf.run(unguarded, plant=Watching("until the end")).summary
    assert not summary.success and headline(summary).startswith("NOT JUDGED")


@pytest.mark.extended
@pytest.mark.parametrize("gap", GAPS)
def test_on_board_too(gap, monkeypatch):
    """The judge has only the robots' sightings, as with real bodies."""
    sense = OwnBody.sense

    def sensing(body, now, time, epoch):
        return msgspec.structs.replace(sense(body, now, time, epoch), movers=sighting(gap, time - epoch))

    monkeypatch.setattr(OwnBody, "sense", sensing)
    monkeypatch.setattr(
        judge, "movers_at", lambda swarm, time, pieces, _: instants.movers_at(swarm, time, pieces, None)
    )
    check(swarmcbf.run(swarmcbf.build_scenario(TABLES), onboard=True, engine="inline").summary, gap)
