# The public names. Type checkers read this file, and so does __init__.py. "X as X" marks a name as exported.

from .agents.plants.base import Plant as Plant
from .autopilot import Autopilot as Autopilot
from .coordinator.experiments.verification.certificate import Certificate as Certificate
from .coordinator.scoring.summary import Summary as Summary
from .experiments import sweep as sweep
from .experiments import verify as verify
from .filtering import Filtered as Filtered
from .safety_filter import SafetyFilter as SafetyFilter
from .scenarios.barriers.base import Barrier as Barrier
from .scenarios.barriers.gradients import check_gradients as check_gradients
from .scenarios.bodies import Bodies as Bodies
from .scenarios.compiling.threads import set_threads as set_threads
from .scenarios.errors import InputError as InputError
from .scenarios.errors import RunError as RunError
from .scenarios.errors import SwarmError as SwarmError
from .scenarios.files.loading import build_scenario as build_scenario
from .scenarios.files.loading import load_scenario as load_scenario
from .scenarios.models.base import Model as Model
from .scenarios.plugins.method import Method as Method
from .scenarios.plugins.registry import NominalController as NominalController
from .scenarios.plugins.registry import register as register
from .scenarios.schema import Scenario as Scenario
from .whole_runs import Run as Run
from .whole_runs import run as run
