"""swarmcbf bounds"""

import json

import click

from swarmcbf.cli.shared import options


@click.command()
@click.option("--support", type=int, required=True, help="k, the number of support samples.")
@click.option("--samples", type=int, required=True, help="R, the number of samples.")
@click.option("--beta", type=float, required=True, help="The bounds hold with confidence 1 − β.")
@options.json_option
def bounds(support: int, samples: int, beta: float, as_document: bool) -> None:
    """Print the scenario bounds of Theorem 2 on the probability of a violation."""
    from swarmcbf.coordinator.experiments.verification.bounds import scenario_bounds

    lower, upper = scenario_bounds(support, samples, beta)
    click.echo(json.dumps({"lower": lower, "upper": upper}) if as_document else f"lower  {lower!r}\nupper  {upper!r}")
