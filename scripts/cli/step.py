"""swarmcbf step"""

import sys
from contextlib import redirect_stdout

import click

from swarmcbf.cli import options


@click.command()
@options.scenario_argument
@options.engine_option("processes")
@options.set_option
@options.json_option
def step(source: str, engine: str, overrides: tuple[str, ...], as_document: bool) -> int:
    """Solve the start state of SCENARIO once, and print each robot's input."""
    from swarmcbf.coordinator.engines import prepare_engine
    from swarmcbf.coordinator.moment import take_step
    from swarmcbf.coordinator.outputs import as_json
    from swarmcbf.scenarios.errors import RunError

    swarm = options.open_swarm(source, overrides)
    with redirect_stdout(sys.stderr), prepare_engine(swarm, engine) as running:  # users' code may print
        moment = take_step(swarm, running, 0, swarm.start)
    if moment.answers.missing.any():
        raise RunError(f"robot {swarm.ids[moment.answers.missing.argmax()]!r} gave no answer")
    decision, inputs = moment.answers.decision, moment.inputs + 0.0
    robots = zip(swarm.ids, inputs.tolist(), decision.guarded.tolist(), strict=True)
    totals = {
        "cost": float(((inputs - decision.desired) ** 2).sum()),
        "rho_sum": float(decision.rho_last.sum()),
        "worst_violation": moment.worst_violation,
        "rounds": int(decision.rounds.max()),
        "converged": bool(decision.converged.all()) if swarm.scenario.control.rounds == "converge" else None,
        "certified": bool(decision.certified.all()),
        "solver_failures": int(decision.failed.sum()),
    }
    if as_document:
        listed = [{"id": name, "u": u, "guarded": guarded} for name, u, guarded in robots]
        click.echo(as_json({"robots": listed, **totals}), nl=False)
    else:
        for name, u, guarded in robots:
            click.echo(f"{name:>8}  u =" + "".join(f" {x:10.6f}" for x in u) + "  (changed by the guard)" * guarded)
        for label, value in totals.items():
            if value is not None:
                click.echo(f"{label:<17}{str(value).lower() if isinstance(value, bool) else f'{value:.6g}'}")
    return int(decision.failed.any())
