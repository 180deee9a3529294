"""A certificate for single instants: the paper's verification, on states drawn from the safe set."""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from swarmcbf.agents.navigation.users_controller import Controller, check_controller
from swarmcbf.agents.negotiation.relay import check_relayed_values
from swarmcbf.agents.solvers.local_qp import solver_in_use
from swarmcbf.agents.verification.verifier import chunk_size
from swarmcbf.coordinator.engines.choice import check_engine
from swarmcbf.coordinator.experiments.trials.users_code import UsersCode
from swarmcbf.coordinator.experiments.verification import certificate as form
from swarmcbf.coordinator.experiments.verification.bounds import binomial_bounds, scenario_bounds, swarm_bounds
from swarmcbf.coordinator.experiments.verification.verifiers import PoolVerifiers, Verifiers, process_verifiers
from swarmcbf.coordinator.experiments.verification.violations import BadSample, Violations
from swarmcbf.coordinator.experiments.worker_pool import WorkerPool
from swarmcbf.protocol.wire.messages import Conclusion
from swarmcbf.scenarios.arrays import Ints
from swarmcbf.scenarios.constraints.catalogue import constraints_on
from swarmcbf.scenarios.constraints.domain import with_domain
from swarmcbf.scenarios.errors import InputError, Notify
from swarmcbf.scenarios.models.wheeled import Wheeled
from swarmcbf.scenarios.plugins.registry import classes_by_name
from swarmcbf.scenarios.schema import Scenario
from swarmcbf.scenarios.swarm import Swarm

WORTH_WORKERS = 20  # chunks; fewer are done before workers would have started
EXPERIMENTS, SAMPLES_EACH = 100, 50
DISTRIBUTIONS = {
    "sequential": "Algorithm 3: each robot in turn, uniform given the earlier ones; not uniform on the safe set",
    "joint": "uniform on the safe set",
}


def certify_instants(
    scenario: Scenario,
    controller: Controller | str | None,
    pool: WorkerPool,
    engine: str,
    warn: Notify,
    validate: bool = False,
    advance: Callable[[int], object] = lambda samples: None,
) -> form.Certificate:
    """With `validate`, fresh samples put the bounds to the test. `advance` hears of samples as they are done."""
    swarm = Swarm(with_domain(scenario))
    scenario, samples = swarm.scenario, swarm.scenario.verification.samples
    violations = Violations(swarm)
    with _verifiers_for(swarm, controller, engine, pool) as verifiers:
        with contextlib.closing(verifiers.evaluate_samples(0, samples)) as evaluated:  # which ends the workers
            for chunk, findings in evaluated:
                violations.add(chunk, findings)
                advance(chunk.count)
        conclusions = verifiers.conclude()
        theorem = _theorem(swarm, conclusions)
        validation = _validate(swarm, verifiers, conclusions, theorem) if validate else None
    if violations.out_of_range and controller is None:
        warn(
            f"in {violations.out_of_range:,} of the {violations.count:,} violations, the two robots are too far apart "
            f"to sense each other. To let them act, raise network.sensing_range from {swarm.sensing_range:g} m"
        )
    risk = sum(robot.beta for robot in theorem.robots)
    direct = form.Direct(violations.count, *binomial_bounds(violations.count, samples, risk), theorem.confidence)
    return form.Certificate(
        statement=form.statement(direct, samples),
        samples=samples,
        theorem=theorem,
        direct=direct,
        infeasible_share=violations.infeasible / samples,
        unevaluated=violations.unevaluated,
        complaint=violations.complaint or None,
        controller=_controller_in_words(swarm, controller),
        input="after the guard" if scenario.control.guard else "before the guard",
        distribution=_distribution_in_words(swarm),
        worst=[_worst_sample(swarm, sample) for sample in violations.worst],
        validation=validation,
        solver=solver_in_use(scenario.control),
        scenario=scenario,
    )


def _verifiers_for(
    swarm: Swarm, controller: Controller | str | None, engine: str, pool: WorkerPool
) -> contextlib.AbstractContextManager[Verifiers]:
    check_engine(swarm, engine)
    check_relayed_values(swarm, "or verify the pairs alone")
    check_controller(controller)
    if engine == "processes":
        if not pool.is_default:
            raise InputError("workers and a scheduler are for the inline engine; robot processes use neither")
        if callable(controller):
            raise InputError('robot processes must import the controller; name it as "MODULE:FUNCTION"')
        return process_verifiers(swarm, controller or "")
    if pool.is_default and math.ceil(swarm.scenario.verification.samples / chunk_size(swarm)) < WORTH_WORKERS:
        pool = WorkerPool(1)
    code = UsersCode(controller, tuple(classes_by_name(swarm.scenario)))
    return contextlib.nullcontext(PoolVerifiers(swarm, code, pool.able_to_run([code])))


def _worst_sample(swarm: Swarm, sample: BadSample) -> form.WorstSample:
    turn_rates = {}
    for robot in np.flatnonzero(sample.last_inputs.any(axis=1)):
        model = swarm.own_models[robot]
        assert isinstance(model, Wheeled)
        twist = model.twist(sample.states[robot], sample.last_inputs[robot, :2], swarm.scenario.dt)
        turn_rates[swarm.ids[robot]] = float(twist[1])
    violation = sample.violation if sample.violation < math.inf else None
    states = swarm.state_columns.shown(sample.states, swarm.start).tolist()
    return form.WorstSample(sample.number, violation, sample.infeasible, states, turn_rates)


def _theorem(swarm: Swarm, conclusions: list[Conclusion]) -> form.Theorem:
    settings, robots, levels = swarm.scenario.verification, [], []
    assert isinstance(settings.beta, tuple)
    for robot in swarm.present_at_first.tolist():
        beta, conclusion = settings.beta[robot], conclusions[robot]
        bounds = scenario_bounds(conclusion.support, settings.samples, beta)
        robots.append(form.RobotBounds(swarm.ids[robot], beta, conclusion.support, *bounds))
        constraints = [members for kind in constraints_on(swarm, robot) for members in kind.members.tolist()]
        for members, level in zip(constraints, conclusion.levels, strict=True):
            if members[0] == robot:
                levels.append(form.Level([swarm.ids[member] for member in members], level))
    return form.Theorem(
        *swarm_bounds([(robot.lower, robot.upper) for robot in robots]),
        confidence=1 - math.fsum(robot.beta for robot in robots),
        support=[robot.support for robot in robots],
        level=max(entry.level for entry in levels),
        robots=robots,
        levels=levels,
    )


def _validate(
    swarm: Swarm, verifiers: Verifiers, conclusions: list[Conclusion], theorem: form.Theorem
) -> form.Validation:
    """The paper's check: how often fresh samples exceed the levels z*."""
    levels = np.array([level for conclusion in conclusions for level in conclusion.levels])
    exceeding: list[Ints] = []
    for chunk, findings in verifiers.evaluate_samples(1, EXPERIMENTS * SAMPLES_EACH):
        excess = np.array([row for robot in findings for row in robot.excess])
        samples = chunk.number * chunk_size(swarm) + np.array(findings[0].samples, dtype=np.int64)
        exceeding.append(samples[(excess > levels[:, None]).any(axis=0)])
    counts = np.bincount(np.concatenate(exceeding) // SAMPLES_EACH, minlength=EXPERIMENTS)
    rates = counts / SAMPLES_EACH
    inside = (theorem.lower <= rates) & (rates <= theorem.upper)
    return form.Validation(SAMPLES_EACH, counts.tolist(), float(rates.mean()), float(inside.mean()))


def _distribution_in_words(swarm: Swarm) -> str:
    words = DISTRIBUTIONS[swarm.scenario.verification.sampler]
    if swarm.largest_changes is not None:
        words += "; last turn rates uniform within their limits"
    if swarm.absent_at_first:
        words += f"; without the {len(swarm.absent_at_first)} absent robot(s)"
    return words


def _controller_in_words(swarm: Swarm, controller: Controller | str | None) -> str:
    control = swarm.scenario.control
    words = form.controller_in_words(control, controller)
    if controller is not None or control.method in ("central", "split"):
        return words
    if control.method == "stream":
        return f"{words}, cold start (no notes yet, so fixed shares)"
    return f"{words}, cold start"
