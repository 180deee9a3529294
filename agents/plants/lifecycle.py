"""How every run ends, be it coordinated, a robot's own on board, or a coordinator's watch over robots on board.

However it ends, real robots brake to rest, then their plant is stopped, and then the records are finished.
Only a plant that fails, or a second interrupt, cuts the braking short. Of several errors, the first is reported.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from swarmcbf.agents.plants.connection import PlantConnection, PlantError, stopping
from swarmcbf.agents.system.interrupts import FROM_THE_TERMINAL, uninterrupted
from swarmcbf.protocol.endings import Ending

Result = TypeVar("Result")


def run_and_finish(run: Callable[[], Ending], finish: Callable[[Ending], Result]) -> Result:
    """`finish` is told how the run has ended, even if that was by an error. No signal cuts it short."""
    ending: Ending = "aborted"
    try:
        ending = run()
    except KeyboardInterrupt:
        ending = "interrupted"
        raise
    finally:
        with uninterrupted():
            result = finish(ending)
    return result


def until_the_end(step: Callable[[], Ending | None], forever: bool) -> Ending:
    """Takes steps until one gives an ending. An interrupt is the normal end of a run that goes on `forever`."""
    try:
        while not (ending := step()):
            pass
    except KeyboardInterrupt:
        if forever:
            return "stopped"
        raise
    return ending


def control_and_stop(plant: PlantConnection, control: Callable[[], Ending], brake: Callable[[], None]) -> Ending:
    """`brake` brings the robots to rest along their braking segments, which the guard has kept clear.

    It must not need anything that may have made `control` fail, such as a user's controller or the plant's goals.
    """
    with stopping(plant.stop):
        try:
            ending = control()
        except PlantError:
            raise
        except BaseException as error:
            with suppress(Exception):
                _brake(plant, brake, was_interrupted=isinstance(error, KeyboardInterrupt))
            raise
        _brake(plant, brake, was_interrupted=ending == "stopped")
    return ending


def _brake(plant: PlantConnection, brake: Callable[[], None], was_interrupted: bool) -> None:
    """The braking goes on after a first interrupt, and after an error such as that of a log on a full disk."""
    if plant.simulation:
        return
    with uninterrupted(FROM_THE_TERMINAL):
        try:
            brake()
        except PlantError:
            raise
        except KeyboardInterrupt:
            if not was_interrupted:
                with suppress(Exception):
                    _brake(plant, brake, was_interrupted=True)
            raise
        except Exception:
            with suppress(Exception):
                brake()
            raise
