"""swarmcbf run"""

from functools import partial
from typing import Any

import click

from swarmcbf.cli.shared import options


@click.command(cls=options.RunCommand)
@options.scenario_argument
@options.engine_option("processes")
@options.controller_option
@options.run_options
def run(
    source: str,
    engine: str,
    overrides: tuple[str, ...],
    trace: bool | None,
    realtime: bool,
    onboard: bool,
    plant: str | None,
    controller: str | None,
    **results: Any,
) -> options.Answer:
    """Run a swarm on this machine. SCENARIO is a file or a built-in name."""
    from swarmcbf.agents.system.forking import started_ahead

    if engine == "processes":  # before the slow imports
        robots = "onboard.process.launched_robot" if onboard else "process.launched_agent"
        context = click.get_current_context()
        has_users_code = context.meta["has_plugins"] or bool(onboard and plant)
        context.with_resource(started_ahead(f"swarmcbf.agents.{robots}", has_users_code))

    from swarmcbf.agents.navigation.users_controller import steering
    from swarmcbf.cli.shared.running import Runner, coordinated, run_and_report
    from swarmcbf.coordinator.engines.base import RunOptions
    from swarmcbf.coordinator.engines.choice import prepare_engine
    from swarmcbf.coordinator.onboard.local_fleet import local_fleet
    from swarmcbf.coordinator.records.results.folder import ONBOARD_RUN_FILES, RUN_FILES
    from swarmcbf.coordinator.records.results.saved_run import records_by_default, watch_into
    from swarmcbf.scenarios.errors import naming

    swarm = options.open_swarm(source, overrides, onboard, controller is not None)
    steer = steering(controller, swarm)
    trace = records_by_default(swarm, engine) if trace is None else trace
    how = RunOptions(trace, realtime, options.notify, options.warn, results.pop("forever"), controller=steer)
    with naming(source):
        if onboard:
            runner: Runner = partial(watch_into, swarm, local_fleet(swarm, engine, realtime, plant))
        else:
            runner = coordinated(swarm, prepare_engine(swarm, engine, how), plant)
    files = ONBOARD_RUN_FILES if onboard else RUN_FILES
    return run_and_report(swarm, runner, how, is_onboard=onboard, files=files, **results)
