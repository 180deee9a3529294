"""A certificate's folder: the certificate, its worst cases as scenario files, and the validation figure."""

import numpy as np
from msgspec.structs import replace

from swarmcbf.coordinator.experiments.verification.certificate import Certificate, Mission, Validation, WorstSample
from swarmcbf.coordinator.experiments.verification.missions import mission_tables
from swarmcbf.coordinator.pages.report.drawing import as_png, default_style, optional_picture
from swarmcbf.protocol.documents import as_json
from swarmcbf.scenarios.errors import InputError, Notify
from swarmcbf.scenarios.files.loading import resolve
from swarmcbf.scenarios.files.toml_text import scenario_text, tables_text, toml_value
from swarmcbf.scenarios.schema import Scenario
from swarmcbf.scenarios.swarm import Swarm

CERTIFICATE_FILES = ("certificate.json", "worst-[0-9].toml", "validation.png")


def certificate_files(certificate: Certificate, warn: Notify) -> dict[str, bytes]:
    files = {"certificate.json": as_json(certificate).encode()}
    for rank, sample in enumerate(certificate.worst, start=1):
        files[f"worst-{rank}.toml"] = _sample_text(certificate, sample).encode()
    if certificate.missions:
        for rank, mission in enumerate(certificate.missions.worst, start=1):
            files[f"worst-{rank}.toml"] = _mission_text(certificate, mission).encode()
    if certificate.validation:
        with optional_picture("validation.png", warn), default_style():
            files["validation.png"] = _validation_picture(certificate, certificate.validation)
    return files


def _sample_text(certificate: Certificate, sample: WorstSample) -> str:
    if sample.violation is None:
        heading = f"# Sample {sample.sample} could not be evaluated."
    else:
        heading = f"# Sample {sample.sample} violates a constraint by {sample.violation:.6g}."
    if sample.infeasible:
        heading += " No input satisfies them all."
    if sample.turn_rates:
        rates = toml_value(sample.turn_rates)
        heading += f"\n# Its last turn rates were {rates}. A run starts from 0, so its inputs may differ."
    return f"{heading}\n{scenario_text(_starting_at(certificate.scenario, sample))}"


def _mission_text(certificate: Certificate, mission: Mission) -> str:
    tables = mission_tables(certificate.scenario) | {"seed": mission.seed}
    try:
        text = scenario_text(resolve(tables, ()))
    except InputError:  # its scene could not be drawn
        text = tables_text(tables)
    flags = "--engine inline"
    if certificate.scenario.verification.onboard:
        flags += " --onboard"
    if certificate.controller.startswith("function "):
        flags += ", and your --controller"
    return f"# This mission {_outcome(mission)}.\n# swarmcbf run repeats it with {flags}.\n{text}"


def _outcome(mission: Mission) -> str:
    if mission.error:
        return "raised an error"
    words = "succeeded" if mission.success else "failed"
    if mission.collisions:
        words = "had contact"
    words += f", and ended after {mission.time:g} s"
    if mission.min_clearance is not None:
        words += f". Its least gap was {mission.min_clearance:.4g} m"
    return words


def _starting_at(scenario: Scenario, sample: WorstSample) -> Scenario:
    swarm, robots = Swarm(scenario), []
    states = swarm.state_columns.held(np.array(sample.states), swarm.start).tolist()
    for robot, model, state in zip(scenario.robots, swarm.own_models, states, strict=True):
        width = len(model.state_names)
        cut = model.dimensions if model.is_acceleration_controlled else width
        robots.append(replace(robot, start=tuple(state[:cut]), velocity=tuple(state[cut:width]) or None))
    moved = Swarm(replace(scenario, robots=tuple(robots)))
    # A sample may be faster than the range was derived for, and the guard would refuse that.
    reach = max(moved.sensing_range, moved.least_range() if scenario.control.guard else 0.0)
    return replace(moved.scenario, network=replace(scenario.network, sensing_range=reach))


def _validation_picture(certificate: Certificate, validation: Validation) -> bytes:
    from matplotlib.figure import Figure

    assert certificate.theorem
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    bars, curve = figure.subplots(1, 2, sharex=True)
    counts, experiments = np.unique(validation.violations, return_counts=True)
    bars.bar(counts / validation.samples_each, experiments, width=0.8 / validation.samples_each)
    bars.set(ylabel=f"experiments of {validation.samples_each} fresh samples")
    curve.ecdf(np.array(validation.violations) / validation.samples_each)
    curve.set(ylabel="empirical CDF")
    for axes in (bars, curve):
        axes.axvline(certificate.theorem.lower, color="tab:red", linestyle="--", label="bounds of Theorem 4")
        axes.axvline(certificate.theorem.upper, color="tab:red", linestyle="--")
        axes.set(xlabel="frequency of violation")
    curve.legend(loc="lower right")
    title = f"{certificate.scenario.name}: {validation.share_inside:.0%} of the experiments lie within the bounds"
    figure.suptitle(title, parse_math=False)
    return as_png(figure)
