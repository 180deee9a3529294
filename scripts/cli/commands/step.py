"""swarmcbf step"""

import click

from swarmcbf.cli.shared import options


@click.command()
@options.scenario_argument
@options.engine_option("processes")
@options.set_option
@options.answering
def step(source: str, engine: str, overrides: tuple[str, ...]) -> options.Answer:
    """Solve the start state of SCENARIO once, and print each robot's input."""
    from swarmcbf.agents.plants.simulated import movers_on_their_paths
    from swarmcbf.agents.tracking.mover_sightings import MoverSightings
    from swarmcbf.coordinator.engines.choice import prepare_engine
    from swarmcbf.coordinator.scoring.control_step import FirstComplaints, first_step
    from swarmcbf.scenarios.errors import RunError

    swarm = options.open_swarm(source, overrides)
    movers = MoverSightings(swarm).update(movers_on_their_paths(swarm, 0.0))
    with prepare_engine(swarm, engine) as running:
        control_step = first_step(swarm, running, movers)
    if control_step.responses.missing.any():
        raise RunError(f"robot {swarm.ids[control_step.responses.missing.argmax()]!r} gave no answer")
    decision, inputs = control_step.responses.decision, control_step.inputs + 0.0
    own = [u[: len(model.input_names)] for u, model in zip(inputs.tolist(), swarm.own_models, strict=True)]
    totals = {
        "cost": float(((inputs - decision.desired) ** 2).sum()),
        "rho_sum": float(decision.rho_last.sum()),
        "worst_violation": control_step.worst_violation,
        "rounds": int(decision.rounds.max()),
        "converged": bool(decision.converged.all()) if swarm.scenario.control.rounds == "converge" else None,
        "certified": bool(decision.certified.all()),
        "solver_failures": int(decision.failed.sum()),
    }
    for complaint in FirstComplaints(swarm).add(control_step):
        options.warn(complaint)
    if totals["converged"] is False and not totals["solver_failures"]:
        options.warn(
            f"Algorithm 1 did not converge in {totals['rounds']:,} rounds. "
            "If worst_violation is large, try a smaller control.step_size"
        )
    listed, lines = [], []
    for name, u, guarded in zip(swarm.ids, own, decision.guarded.tolist(), strict=True):
        listed.append({"id": name, "u": u, "guarded": guarded})
        note = "  (changed by the guard)" if guarded else ""
        lines.append(f"{name:>8}  u =" + "".join(f" {x:10.6f}" for x in u) + note)
    for label, value in totals.items():
        if isinstance(value, bool):
            lines.append(f"{label:<17}{str(value).lower()}")
        elif value is not None:
            lines.append(f"{label:<17}{value:.6g}")
    return options.Answer("\n".join(lines) + "\n", {"robots": listed, **totals}, int(decision.failed.any()))
