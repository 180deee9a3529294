"""Which importer reads a file, and the settings that all benchmarks run with."""

from pathlib import Path
from typing import Any

from swarmcbf.scenarios.errors import InputError, MapAloneError
from swarmcbf.scenarios.files.importers.crazyswarm import from_crazyswarm
from swarmcbf.scenarios.files.importers.db_cbs import from_db_cbs
from swarmcbf.scenarios.files.importers.grids import from_grid, from_moving_ai
from swarmcbf.scenarios.files.importers.maps import describes_a_map, is_moving_ai
from swarmcbf.scenarios.files.plain_yaml import parse_yaml
from swarmcbf.scenarios.files.text_files import KINDS

PLACING = "place some with swarmcbf new --from"


def imported(path: Path, text: str, to_fill_in: bool) -> dict[str, Any]:
    """With `to_fill_in`, a file without goals is welcome too."""
    barrier = {"gain": 3.0, "margin": 0.02}
    settings = {"dt": 0.05, "duration": 600, "control": {"method": "admm"}, "barrier": barrier}
    if is_moving_ai(path):
        raise MapAloneError(f"a MovingAI map has no robots; give the .scen file that goes with it, or {PLACING}")
    if path.suffix.lower() == ".scen":
        return settings | from_moving_ai(text, path.parent)
    keys = content if isinstance(content := parse_yaml(text), dict) else {}
    if describes_a_map(keys):
        raise MapAloneError(f"a ROS map has no robots; name it in a scenario as map = ..., or {PLACING}")
    if "environment" in keys:
        tables = from_db_cbs(keys)
        return settings | tables | {"barrier": barrier | tables.get("barrier", {})}
    if "map" in keys:
        return settings | from_grid(keys)
    if isinstance(keys.get("robots"), dict):
        if not to_fill_in:
            raise InputError(
                "Crazyswarm2's list of drones has no goals; make a scenario of it with swarmcbf new --from"
            )
        return from_crazyswarm(keys)
    raise InputError(f"this YAML file has neither `environment` nor `map`, nor a table of `robots`. {KINDS}")
