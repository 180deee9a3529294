"""Without tracking, a user's plant is held against the model."""

import warnings

import numpy as np
import pytest

import swarmcbf
from swarmcbf.coordinator.records.traces.restoring import rescore, swarm_in
from swarmcbf.protocol.trace.reader import Trace

TRIP = {"dt": 0.05, "robots": [{"start": [-4, 0], "goal": [8, 0]}, {"start": [1, 3], "goal": [1, 3]}]}


class Lab(swarmcbf.Plant):
    """`within_a_step` is 0.5 for exact integration, and 0 for Euler's."""

    def __init__(self, gain=1.0, within_a_step=0.5, frozen=range(0), shove=0.0, wind=0.0):
        self.gain, self.within_a_step, self.frozen, self.shove, self.wind = gain, within_a_step, frozen, shove, wind
        self.states, self.step = np.array([[-4.0, 0, 0, 0], [1, 3, 0, 0]]), 0

    def sense(self):
        if self.step not in self.frozen:
            self.frame = self.states.copy()
        return self.frame

    def apply(self, inputs, dt):
        change = (self.gain * inputs + [[self.wind * (self.step < 90), 0], [0, 0]]) * dt
        self.states += np.hstack([(self.states[:, 2:] + self.within_a_step * change) * dt, change])
        self.step += 1
        self.states[0, 1] += self.shove * (self.step == 40)

    def stop(self):
        pass


def run(plant, tables=TRIP, **options):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        summary = swarmcbf.run(swarmcbf.build_scenario(tables), plant=plant, **options).summary
    return summary, [str(one.message) for one in said]


def test_an_exact_plant_raises_no_alarm():
    summary, said = run(Lab())
    assert (summary.success, summary.unprotected_steps, summary.off_model_frames, said) == (True, 0, 0, [])


@pytest.mark.parametrize("quirk", [{"within_a_step": 0}, {"within_a_step": 1}, {"gain": 0.6}, {"shove": 0.25}])
def test_a_plant_that_differs_a_little_succeeds_with_a_warning(quirk):
    summary, (warning,) = run(Lab(**quirk))
    assert summary.success and summary.off_model_frames >= summary.unprotected_steps > 0
    assert "robot 0 did not move as its model says" in warning and "tracking_error" in warning


@pytest.mark.extended
@pytest.mark.parametrize(
    ("quirk", "words"),
    [
        ({"frozen": range(11, 71)}, "from where its model put it"),
        ({"shove": 0.35}, "is 0.35 m from where its model put it"),
        ({"wind": 1.2}, "past its max_speed"),
    ],
)
def test_a_plant_that_differs_much_fails_the_run_and_its_trace_says_so(quirk, words, tmp_path):
    summary, said = run(Lab(**quirk), out=tmp_path / "out")
    assert (summary.success, summary.strayed, summary.collisions) == (False, ["0"], 0) and words in said[1]
    again = rescore(trace := Trace(tmp_path / "out"), swarm_in(trace), [])
    assert (again.strayed, again.unprotected_steps) == (["0"], summary.unprotected_steps)


@pytest.mark.parametrize(("gain", "succeeds"), [(1.05, True), (1.2, False)])
def test_a_robot_without_a_speed_in_its_state_is_held_to_max_speed_too(gain, succeeds):
    class Strong(Lab):
        def sense(self):
            return self.states[:, :2]

        def apply(self, inputs, dt):
            self.states[:, :2] += gain * inputs * dt

    assert run(Strong(), TRIP | {"defaults": {"model": "single_integrator"}})[0].success == succeeds


@pytest.mark.extended
def test_a_speed_that_shows_only_after_a_push_fails_the_run_too():
    """The mean is over a second, so a push in the first second shows in frames that do follow the model."""

    class Pushed(Lab):
        def sense(self):
            return self.states[:, :2]

        def apply(self, inputs, dt):
            self.step += 1
            self.states[:, :2] += inputs * dt
            self.states[0, 0] += 0.2 * (self.step == 5)

    summary, said = run(Pushed(), TRIP | {"defaults": {"model": "single_integrator", "max_speed": 1}})
    assert summary.strayed == ["0"] and "past its max_speed" in said[1]


def test_a_fast_start_that_is_being_braked_is_no_stray():
    lab = Lab(within_a_step=0)
    lab.states[0, 2] = 3.5
    assert run(lab)[0].success
