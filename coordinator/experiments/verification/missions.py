"""A certificate for whole missions: independent runs, each with a scene, errors and faults of its own."""

import contextlib
import math
from typing import Any

import numpy as np

from swarmcbf.agents.navigation.users_controller import Controller, check_controller, class_of, imported, started
from swarmcbf.agents.solvers.local_qp import solver_in_use
from swarmcbf.coordinator.experiments.progress import progress
from swarmcbf.coordinator.experiments.trials.trial import Trial, TrialResult
from swarmcbf.coordinator.experiments.trials.users_code import UsersCode
from swarmcbf.coordinator.experiments.verification import certificate as form
from swarmcbf.coordinator.experiments.verification.bounds import binomial_bounds, contact_bounds, scenario_bounds
from swarmcbf.coordinator.experiments.worker_pool import WorkerPool
from swarmcbf.scenarios.constraints.domain import DEFAULT_RISK
from swarmcbf.scenarios.errors import InputError, Notify, ignore
from swarmcbf.scenarios.files.loading import reopened, tables_of
from swarmcbf.scenarios.plugins.registry import classes_by_name
from swarmcbf.scenarios.schema import Scenario

STATEMENTS = 4  # failure, contact, clearance and time share the risk
WORST_KEPT = 5
RANDOM_ERRORS = "position", "velocity", "heading", "dropout", "jitter", "gain", "disturbance", "localisation"
RANDOM_FAULTS = "loss", "duplication", "delay", "input_loss"
ALL_THE_SAME = (
    "nothing in the scenario depends on the seed, so every mission is the same one; "
    'add [generate] with kind = "random", [errors] or random [faults]'
)


def mission_tables(scenario: Scenario) -> dict[str, Any]:
    """But for the seed. A certificate's own settings are no part of a mission."""
    return {key: value for key, value in reopened(tables_of(scenario)).items() if key != "verification"}


def drawn_parts(scenario: Scenario) -> list[str]:
    """What differs from one seed to the next."""
    parts = {
        "the scene": scenario.generate and scenario.generate.kind == "random",
        "the errors": any(getattr(scenario.errors, key, 0) for key in RANDOM_ERRORS),
        "the faults": any(getattr(scenario.faults, key) for key in RANDOM_FAULTS),
        "the robots' clocks": scenario.verification.onboard,
    }
    return [name for name, is_drawn in parts.items() if is_drawn]


def refuse_for_missions(given: dict[str, object]) -> None:
    for name, is_given in given.items():
        if is_given:
            raise InputError(f"{name} is for a certificate of single instants, and not for missions")


def certify_missions(
    scenario: Scenario, controller: Controller | str | None, pool: WorkerPool, warn: Notify, notify: Notify = ignore
) -> form.Certificate:
    """What no mission could run is refused before the first. `notify` hears how far they have come."""
    check_controller(controller)
    settings, drawn = scenario.verification, drawn_parts(scenario)
    risk = math.fsum(np.atleast_1d(settings.beta or DEFAULT_RISK))
    if risk >= 1:
        raise InputError(f"verification.beta: a risk of {risk:g} in all leaves no confidence")
    code, tables = UsersCode(controller, tuple(classes_by_name(scenario))), mission_tables(scenario)
    pool = pool.able_to_run([code])
    as_run = Trial(tables | {"seed": scenario.seed}, code, settings.onboard).swarm().scenario
    if controller is not None:
        started(controller, as_run)
    if not (drawn or (controller is not None and class_of(imported(controller)))):
        raise InputError(ALL_THE_SAME)  # a controller's class is given the seed, and may draw from it

    count = settings.missions
    trials = (Trial(tables | {"seed": _seed(scenario, number)}, code, settings.onboard) for number in range(count))
    missions, complaints, checksums, by_movers = [], [], set(), 0
    with (
        progress(count, "missions", notify=notify) as advance,
        contextlib.closing(pool.results_in_order(trials)) as results,
    ):
        for number, result in enumerate(results):
            seed = _seed(scenario, number)
            missions.append(_mission(seed, result))
            checksums.add(result.checksum)
            by_movers += bool(result.summary["mover_contacts"])
            if result.summary["complaints"]:
                complaints.append(f"in the mission with seed {seed}, at {result.summary['complaints'][0]}")
            advance(1)

    errors = [mission.error for mission in missions if mission.error]
    if len(checksums) == 1 and not errors:
        if not drawn:
            raise InputError(ALL_THE_SAME)
        if count > 1:
            warn(f"the robots moved alike in every mission, though the seed draws {' and '.join(drawn)}")
    if complaints:
        warn(complaints[0])
    bounds = bounds_of(missions, risk, by_movers, len(complaints))
    where = "on board" if settings.onboard else "coordinated"
    return form.Certificate(
        statement=form.missions_statement(bounds, len(errors)),
        samples=count,
        unevaluated=len(errors),
        complaint=next(iter(errors + complaints), None),
        controller=form.controller_in_words(as_run.control, controller),
        input="after the guard" if as_run.control.guard else "without the guard",
        distribution=f"simulated, {where}; each draws {', '.join(drawn) or 'what the controller draws'}",
        solver=solver_in_use(as_run.control),
        scenario=scenario,
        missions=bounds,
    )


def _seed(scenario: Scenario, mission: int) -> int:
    """Certificates of neighbouring seeds must share no missions."""
    return int(np.random.default_rng([scenario.seed, 4, mission]).integers(2**63))


def _mission(seed: int, result: TrialResult) -> form.Mission:
    fields = {key: result.summary[key] for key in ("success", "ending", "collisions", "min_clearance", "time")}
    return form.Mission(seed=seed, error=result.error, **fields)


def bounds_of(missions: list[form.Mission], risk: float, by_movers: int = 0, complaints: int = 0) -> form.Missions:
    """A mission without a gap or a time is one more sample of the support, so the bound covers such missions too."""
    runs, beta = len(missions), risk / STATEMENTS
    errors = sum(mission.error is not None for mission in missions)
    contacts = sum(bool(mission.collisions) for mission in missions)
    unknown = sum(mission.error is not None and not mission.collisions for mission in missions)
    gaps = [mission.min_clearance for mission in missions if mission.min_clearance is not None]
    times = [mission.time for mission in missions if mission.success and mission.time is not None]
    failures = runs - len(times)

    def extreme(value: float, set_aside: int) -> form.Extreme:
        return form.Extreme(value, 1 + set_aside, scenario_bounds(1 + set_aside, runs, beta)[1])

    return form.Missions(
        runs,
        failures,
        *binomial_bounds(failures, runs, beta),
        confidence=1 - risk,
        contact=form.Contact(contacts, *contact_bounds(contacts, unknown, runs, beta), by_movers),
        clearance=extreme(min(gaps), errors) if gaps else None,
        time=extreme(max(times), failures) if times else None,
        worst=_worst(missions),
        complaints=complaints,
    )


def _worst(missions: list[form.Mission]) -> list[form.Mission]:
    """Contacts, then errors and other failures. The missions that set the two extremes are always among them."""

    def gap(mission: form.Mission) -> float:
        return math.inf if mission.min_clearance is None else mission.min_clearance

    def time(mission: form.Mission) -> float:
        return (mission.time or 0) if mission.success else 0

    ranked = sorted(missions, key=lambda one: (not one.collisions, not one.error, one.success, gap(one)))
    extremes = min(ranked, key=gap), max(ranked, key=time)
    chosen = list(dict.fromkeys([*extremes, *ranked[:WORST_KEPT]]))[:WORST_KEPT]
    return sorted(chosen, key=ranked.index)
