"""Makes the plant that --plant names."""

from swarmcbf.agents.plants.base import Plant
from swarmcbf.agents.system.interrupts import end_on_every_signal
from swarmcbf.scenarios.errors import InputError, Notify, RunError, SwarmError
from swarmcbf.scenarios.plugins.importing import ROS2_PLANT, import_function
from swarmcbf.scenarios.swarm import Swarm


def plant_named(reference: str, swarm: Swarm, warn: Notify, is_onboard: bool = False) -> Plant:
    end_on_every_signal()
    if reference == ROS2_PLANT:
        from swarmcbf.agents.plants.ros2.fleets import ros2_plant

        return ros2_plant(swarm, warn, is_onboard)
    if ":" not in reference:
        raise InputError(f"--plant takes {ROS2_PLANT}, or your own class as MODULE:CLASS, not {reference!r}")
    make = import_function(reference)
    try:
        plant = make(swarm.scenario)
    except SwarmError:
        raise
    except (Exception, SystemExit) as error:
        kind = InputError if isinstance(error, TypeError) else RunError  # as for a missing method
        raise kind(f"the plant {reference} could not be made: {type(error).__name__}: {error}") from None
    if not isinstance(plant, Plant):
        raise InputError(f"{reference} must make a swarmcbf.Plant from the scenario, not a {type(plant).__name__}")
    return plant
