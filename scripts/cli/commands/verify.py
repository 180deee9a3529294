"""swarmcbf verify"""

from pathlib import Path

import click

from swarmcbf.cli.shared import options


@click.command()
@options.scenario_argument
@click.option("--samples", type=int, help="R, the number of sampled states. [default: the scenario's, or 2000]")
@click.option("--missions", type=click.IntRange(min=1), help="Certify this many whole runs, and not single instants.")
@click.option("--onboard", is_flag=True, default=None, help="Run the missions on board.")
@click.option(
    "--beta",
    type=float,
    help="The risk that the certificate is wrong: for each robot, or with --missions in all. [default: 0.1 in all]",
)
@click.option("--seed", type=int, help="Seeds the samples or the missions.")
@click.option("--sampler", metavar="sequential|joint", help="Algorithm 3, or uniform joint rejection sampling.")
@click.option(
    "--program", metavar="exact|primal", help="Compute the certificate exactly, or by the paper's distributed method."
)
@click.option("--guard/--no-guard", default=None, help="Verify the input after the guard, or before it.")
@options.controller_option
@click.option("--validate", is_flag=True, help="Also run 100 experiments of 50 fresh samples, and draw them.")
@options.engine_option("inline")
@click.option("--workers", type=int, help="Worker processes. [default: all cores, for a large job]")
@options.scheduler_option
@options.out_option
@options.overwrite_option
@options.set_option
@options.answering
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
    **settings: object,
) -> options.Answer:
    """Bound the probability that a controller violates a barrier constraint, or with --missions that a run fails.

    SCENARIO may also be an earlier certificate.json, which is then repeated.
    """
    from swarmcbf.coordinator.experiments.progress import progress
    from swarmcbf.coordinator.experiments.verification.certificate import in_words
    from swarmcbf.coordinator.experiments.verification.instants import certify_instants
    from swarmcbf.coordinator.experiments.verification.missions import certify_missions, refuse_for_missions
    from swarmcbf.coordinator.experiments.verification.saving import CERTIFICATE_FILES, certificate_files
    from swarmcbf.coordinator.experiments.worker_pool import WorkerPool
    from swarmcbf.coordinator.records.results.folder import ResultFolder
    from swarmcbf.scenarios.errors import InputError, naming
    from swarmcbf.scenarios.files.reading import certified_function
    from swarmcbf.scenarios.plugins.importing import import_function

    flags = {"seed": seed, "control.guard": guard} | {f"verification.{key}": value for key, value in settings.items()}
    assignments = [f"{key}={value}".lower() for key, value in flags.items() if value is not None]
    scenario = options.open_swarm(source, [*overrides, *assignments]).scenario
    with naming(source):
        if controller is None and (certified := certified_function(source)):
            raise InputError(f"this certificate is about the function {certified}; name it with --controller")
    if controller:
        import_function(controller)
    results = ResultFolder(out, scenario.name, CERTIFICATE_FILES, overwrite)
    pool = WorkerPool(workers, scheduler)
    if scenario.verification.missions:
        given = {f"--{key}": settings[key] is not None for key in ("samples", "sampler", "program")}
        refuse_for_missions({**given, "--validate": validate, "--engine processes": engine != "inline"})
        with naming(source):
            certificate = certify_missions(scenario, controller, pool, options.warn, options.notify)
    else:
        with naming(source), progress(scenario.verification.samples, "samples") as advance:
            certificate = certify_instants(scenario, controller, pool, engine, options.warn, validate, advance)
    has_earlier = out is not None and any(any(out.glob(pattern)) for pattern in CERTIFICATE_FILES)
    if has_earlier and certificate.unevaluated == certificate.samples:
        options.warn(f"nothing could be evaluated, so the earlier results in {out} are kept")
        words = in_words(certificate)
    else:
        words = in_words(certificate, {"results": str(results.claim(certificate_files(certificate, options.warn)))})
    return options.Answer(words, certificate, 1 if certificate.unevaluated else 0)
