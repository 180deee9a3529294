"""Whether a step's messages fit in dt, and what would do if they do not."""

import math

from swarmcbf.coordinator.engines.network.round_trips import RoundTrips
from swarmcbf.scenarios.swarm import Swarm

TOO_LATE, FOR_ROUNDS, ADVISED = 0.85, 0.7, 0.6  # shares of dt


def exchanges_per_step(swarm: Swarm) -> int:
    """That a robot waits for. With "converge" it is the least."""
    control, hops = swarm.scenario.control, max((group.hops for group in swarm.groups), default=0)
    if control.method not in ("primal", "admm") or swarm.size == 1:
        return 0
    rounds = control.rounds if isinstance(control.rounds, int) else swarm.size
    return 2 + 2 * rounds + hops if control.method == "primal" else 3 + rounds + 3 * hops


def timing_advice(swarm: Swarm, trips: RoundTrips) -> str | None:
    dt, method, exchanges = swarm.scenario.dt, swarm.scenario.control.method, exchanges_per_step(swarm)
    with_rounds = trips.to_robot + exchanges * trips.exchange
    if trips.to_robot > TOO_LATE * dt:
        cure = f"--set dt={_dt_for(trips.to_robot):g}"
        if exchanges:
            cure += " --set control.method=stream"
        return (
            f"a round trip to robot {swarm.ids[trips.slowest]} takes {_ms(trips.to_robot)}, and dt is {_ms(dt)}, "
            f"so its inputs will be late and it will brake instead. Use {cure}"
        )
    if exchanges and with_rounds > FOR_ROUNDS * dt:
        return (
            f"a step of {method} has {exchanges} exchanges of {_ms(trips.exchange)} each, and dt is {_ms(dt)}, so its "
            f"rounds will be cut short. Use --set control.method=stream, which waits for none, "
            f"or --set dt={_dt_for(with_rounds):g}"
        )
    return None


def _dt_for(seconds: float) -> float:
    """Rounded up to two digits."""
    unit = 10.0 ** (math.floor(math.log10(seconds / ADVISED)) - 1)
    return math.ceil(seconds / ADVISED / unit) * unit


def _ms(seconds: float) -> str:
    return f"{float(f'{1000 * seconds:.3g}'):g} ms"
