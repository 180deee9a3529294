"""swarmcbf verify"""

import contextlib
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import click

from swarmcbf.cli.shared import options

if TYPE_CHECKING:
    from swarmcbf.coordinator.verification.certificate import Certificate


@click.command()
@options.scenario_argument
@click.option("--samples", type=int, help="R, the number of sampled states. [default: the scenario's, or 2000]")
@click.option("--beta", type=float, help="Each robot's βᵢ. The confidence is 1 − Σβᵢ. [default: 90% in all]")
@click.option("--seed", type=int, help="Seeds the samples.")
@click.option("--sampler", metavar="sequential|joint", help="Algorithm 3, or uniform joint rejection sampling.")
@click.option("--program", metavar="exact|primal", help="Solve the scenario program exactly, or by Algorithm 1.")
@click.option("--guard/--no-guard", default=None, help="Verify the input after the guard, or before it.")
@click.option("--controller", metavar="MODULE:FUNCTION", help="Verify this function from states to inputs.")
@click.option("--validate", is_flag=True, help="Also run 100 experiments of 50 fresh samples, and draw them.")
@options.engine_option("inline")
@click.option("--workers", type=int, help="Worker processes. [default: all cores, for a large job]")
@click.option("--scheduler", metavar="ADDR", help="Run on this Dask cluster.")
@options.out_option
@options.overwrite_option
@options.set_option
@options.json_option
def verify(
    source: str,
    guard: bool | None,
    seed: int | None,
    controller: str | None,
    validate: bool,
    engine: str,
    workers: int | None,
    scheduler: str | None,
    out: Path | None,
    overwrite: bool,
    overrides: tuple[str, ...],
    as_document: bool,
    **settings: object,
) -> int:
    """Bound the probability that a controller violates a barrier constraint.

    SCENARIO may also be an earlier certificate.json, which is then repeated.
    """
    from tqdm import tqdm

    from swarmcbf.coordinator.documents import as_json
    from swarmcbf.coordinator.results.folder import ResultFolder
    from swarmcbf.coordinator.verification.certify import certify
    from swarmcbf.coordinator.verification.placement import Placement
    from swarmcbf.coordinator.verification.saving import CERTIFICATE_FILES, certificate_files
    from swarmcbf.scenarios.constraints.domain import with_domain
    from swarmcbf.scenarios.errors import InputError, naming
    from swarmcbf.scenarios.files.reading import certified_function
    from swarmcbf.scenarios.plugins.importing import import_function
    from swarmcbf.scenarios.swarm import Swarm

    flags = {"seed": seed, "control.guard": guard} | {f"verification.{key}": value for key, value in settings.items()}
    assignments = [f"{key}={value}".lower() for key, value in flags.items() if value is not None]
    scenario = options.open_swarm(source, [*overrides, *assignments]).scenario
    placement = Placement(engine, workers, scheduler)
    with naming(source):
        swarm = Swarm(with_domain(scenario))
        placement.check(swarm, controller)
        if controller is None and (certified := certified_function(source)):
            raise InputError(f"this certificate is about the function {certified}; name it with --controller")
    results = ResultFolder(out, scenario.name, CERTIFICATE_FILES, overwrite)
    with (
        contextlib.redirect_stdout(sys.stderr),  # a user's controller may print
        tqdm(total=scenario.verification.samples, unit=" samples", unit_scale=True, disable=None, leave=False) as bar,
    ):
        if controller:
            import_function(controller)
        certificate = certify(swarm, controller, placement, validate, bar.update)
    folder = results.claim(certificate_files(certificate, options.warn))
    click.echo(as_json(certificate).encode() if as_document else _in_words(certificate, folder), nl=False)
    return 1 if certificate.unevaluated else 0


def _in_words(certificate: "Certificate", folder: Path) -> str:
    theorem, direct, validation = certificate.theorem, certificate.direct, certificate.validation
    rows = {
        "controller": f"{certificate.controller}; its input {certificate.input}",
        "samples": certificate.distribution,
        "Theorem 4": f"[{theorem.lower:.4g}, {theorem.upper:.4g}] for exceeding z* ≤ {theorem.level:.3g}",
        "support": " ".join(map(str, theorem.support)),
        "exact binomial": f"[{direct.lower:.4g}, {direct.upper:.4g}] for exceeding the level 0",
        "infeasible": f"in {100 * certificate.infeasible_share:.3g}% of the samples, no input keeps every constraint",
    }
    if certificate.unevaluated:
        cause = certificate.complaint or "a solver failed, or a barrier was not finite"
        rows["NOT EVALUATED"] = f"{certificate.unevaluated:,} samples, counted as violations: {cause}"
    if validation:
        rows["validation"] = (
            f"fresh rate {validation.rate:.4g}; {validation.share_inside:.0%} of experiments within the bounds"
        )
    return options.listing([textwrap.fill(certificate.statement, 100)], rows | {"results": str(folder)})
