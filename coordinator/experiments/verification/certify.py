"""From a scenario and a controller to a certificate."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from swarmcbf.agents.navigation.users_controller import Controller
from swarmcbf.agents.solvers.choice import solver_in_use
from swarmcbf.agents.verification.verifier import chunk_size
from swarmcbf.coordinator.experiments.verification import certificate as form
from swarmcbf.coordinator.experiments.verification.bounds import binomial_bounds, scenario_bounds, swarm_bounds
from swarmcbf.coordinator.experiments.verification.executors import VerifierPool
from swarmcbf.coordinator.experiments.verification.placement import Placement, open_verifiers
from swarmcbf.coordinator.experiments.verification.violations import BadSample, Violations
from swarmcbf.protocol.wire.messages import Chunk, Conclusion
from swarmcbf.scenarios.arrays import Ints, count_by
from swarmcbf.scenarios.constraints.catalogue import constraints_on, present_robots
from swarmcbf.scenarios.errors import Notify, ignore
from swarmcbf.scenarios.models.wheeled import Wheeled
from swarmcbf.scenarios.swarm import Swarm

EXPERIMENTS, SAMPLES_EACH = 100, 50
DISTRIBUTIONS = {
    "sequential": "Algorithm 3: each robot in turn, uniform given the earlier ones; not uniform on the safe set",
    "joint": "uniform on the safe set",
}


def chunks(swarm: Swarm, stream: int, samples: int) -> Iterator[Chunk]:
    size = chunk_size(swarm)
    return (Chunk(stream, start // size, min(size, samples - start)) for start in range(0, samples, size))


def certify(
    swarm: Swarm,
    controller: Controller | str | None,
    placement: Placement,
    validate: bool = False,
    advance: Callable[[int], object] = lambda samples: None,
    warn: Notify = ignore,
) -> form.Certificate:
    """`swarm` has its domain filled in. `advance` hears of each chunk's samples as they are done."""
    scenario, samples, size = swarm.scenario, swarm.scenario.verification.samples, chunk_size(swarm)
    violations = Violations(swarm)
    with open_verifiers(swarm, controller, placement, math.ceil(samples / size)) as verifiers:
        answers = verifiers.evaluate_samples(chunks(swarm, 0, samples))
        for chunk, findings in zip(chunks(swarm, 0, samples), answers, strict=True):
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
    distribution = DISTRIBUTIONS[scenario.verification.sampler]
    if swarm.largest_changes is not None:
        distribution += "; last turn rates uniform within their limits"
    if swarm.absent_at_first:
        distribution += f"; without the {len(swarm.absent_at_first)} absent robot(s)"
    return form.Certificate(
        statement=form.statement(direct, samples),
        samples=samples,
        theorem=theorem,
        direct=direct,
        infeasible_share=violations.infeasible / samples,
        unevaluated=violations.unevaluated,
        complaint=violations.complaint or None,
        controller=_describe(swarm, controller),
        input="after the guard" if scenario.control.guard else "before the guard",
        distribution=distribution,
        worst=[
            form.WorstSample(
                bad.number,
                bad.violation if bad.violation < math.inf else None,
                bad.infeasible,
                swarm.state_columns.shown(bad.states, swarm.start).tolist(),
                _turn_rates(swarm, bad),
            )
            for bad in violations.worst
        ],
        validation=validation,
        solver=solver_in_use(scenario.control),
        versions=form.library_versions(),
        scenario=scenario,
    )


def _turn_rates(swarm: Swarm, sample: BadSample) -> dict[str, float]:
    rates = {}
    for robot in np.flatnonzero(sample.last_inputs.any(axis=1)):
        model = swarm.own_models[robot]
        assert isinstance(model, Wheeled)
        twist = model.twist(sample.states[robot], sample.last_inputs[robot, :2], swarm.scenario.dt)
        rates[swarm.ids[robot]] = float(twist[1])
    return rates


def _theorem(swarm: Swarm, conclusions: list[Conclusion]) -> form.Theorem:
    settings, robots, levels = swarm.scenario.verification, [], []
    assert isinstance(settings.beta, tuple)
    for robot in present_robots(swarm).tolist():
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
    swarm: Swarm, verifiers: VerifierPool, conclusions: list[Conclusion], theorem: form.Theorem
) -> form.Validation:
    """The paper's check: how often fresh samples exceed the levels z*."""
    levels = np.array([level for conclusion in conclusions for level in conclusion.levels])
    exceeding: list[Ints] = []
    for number, findings in enumerate(verifiers.evaluate_samples(chunks(swarm, 1, EXPERIMENTS * SAMPLES_EACH))):
        excess = np.array([row for robot in findings for row in robot.excess])
        samples = number * chunk_size(swarm) + np.array(findings[0].samples, dtype=np.int64)
        exceeding.append(samples[(excess > levels[:, None]).any(axis=0)])
    counts = count_by(np.concatenate(exceeding) // SAMPLES_EACH, EXPERIMENTS)
    rates = counts / SAMPLES_EACH
    inside = (theorem.lower <= rates) & (rates <= theorem.upper)
    return form.Validation(SAMPLES_EACH, counts.tolist(), float(rates.mean()), float(inside.mean()))


def _describe(swarm: Swarm, controller: Controller | str | None) -> str:
    control = swarm.scenario.control
    words = form.controller_in_words(control, controller)
    if controller is not None or control.method in ("central", "split"):
        return words
    return f"{words}, cold start" + " (no notes yet, so fixed shares)" * (control.method == "stream")
