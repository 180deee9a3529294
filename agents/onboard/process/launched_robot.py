"""A robot of `run --onboard`. Its launcher writes to its standard input, and dismisses it by closing that."""

import contextlib
import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path

import msgspec

from swarmcbf.agents.onboard.membership import Membership
from swarmcbf.agents.onboard.process.mail_sockets import MailSockets
from swarmcbf.agents.onboard.process.robot_loop import RobotLoop, RobotOptions
from swarmcbf.agents.plants.choice import plant_named
from swarmcbf.agents.plants.connection import connected
from swarmcbf.agents.plants.own_body import OwnBody, swarm_of_one
from swarmcbf.protocol.wire.sockets import Security, Sockets
from swarmcbf.scenarios.error_bounds.design import TrackerDesign
from swarmcbf.scenarios.errors import InputError, described, ignore
from swarmcbf.scenarios.plugins.importing import import_source
from swarmcbf.scenarios.rooms.route import Route
from swarmcbf.scenarios.schema import Scenario
from swarmcbf.scenarios.swarm import Swarm


class LaunchSettings(msgspec.Struct):
    """The first line. The robot answers with its address, or with why it cannot start."""

    robot: int
    scenario: Scenario
    trackers: list[TrackerDesign]
    route: Route | None
    plugins: list[str]
    plant: str | None
    bind: str


class Readiness(msgspec.Struct):
    address: str = ""
    failure: str = ""
    is_bad_input: bool = False


class Start(msgspec.Struct):
    """The second line, once all are ready."""

    addresses: dict[int, str]  # of the witnesses
    epoch: float | None
    traces: str | None
    trace_bound: int | None = None


def _serve(settings: LaunchSettings, answer: Callable[[Readiness], None]) -> None:
    for plugin in settings.plugins:
        import_source(plugin)
    robot, swarm = settings.robot, Swarm(settings.scenario, settings.trackers)
    swarm.routes = {robot: settings.route} if settings.route else {}
    membership, alone = Membership(swarm), swarm_of_one(swarm, robot)
    plant = plant_named(settings.plant, alone, _warn, is_onboard=True) if settings.plant else None
    with connected(lambda: alone, plant) as connection, contextlib.closing(Sockets(Security())) as sockets:
        mail = MailSockets(sockets, membership, robot, settings.bind, ignore)
        answer(Readiness(mail.address))
        if not (line := sys.stdin.buffer.readline()):
            return
        start, dismissed = msgspec.json.decode(line, type=Start), threading.Event()
        threading.Thread(target=_await_dismissal, args=(dismissed,), daemon=True).start()
        membership.addresses = start.addresses
        traces = Path(start.traces) if start.traces else None
        options = RobotOptions(
            forever=True, traces=traces, trace_bound=start.trace_bound, epoch=start.epoch, is_dismissed=dismissed.is_set
        )
        RobotLoop(membership, robot, OwnBody(swarm, robot, connection), mail, options).run()


def _await_dismissal(dismissed: threading.Event) -> None:
    os.read(0, 1)
    dismissed.set()


def _warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main() -> int:
    with os.fdopen(os.dup(1), "wb", buffering=0) as answers:
        os.dup2(2, 1)  # users' code may print

        def answer(readiness: Readiness) -> None:
            with contextlib.suppress(OSError):
                answers.write(msgspec.json.encode(readiness) + b"\n")

        try:
            _serve(msgspec.json.decode(sys.stdin.buffer.readline(), type=LaunchSettings), answer)
        except (Exception, SystemExit) as error:
            answer(Readiness(failure=described(error), is_bad_input=isinstance(error, InputError)))
            return 3
    return 0


if __name__ == "__main__":
    sys.exit(main())
