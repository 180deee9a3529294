"""A robot of `run --onboard`, which a launcher has started on its own machine."""

import contextlib
import sys

from swarmcbf.agents.onboard.membership import Membership
from swarmcbf.agents.onboard.process.mail_sockets import MailSockets
from swarmcbf.agents.onboard.process.robot_loop import RobotLoop, RobotOptions
from swarmcbf.agents.plants.choice import plant_named
from swarmcbf.agents.plants.connection import connected
from swarmcbf.agents.plants.own_body import OwnBody, swarm_of_one
from swarmcbf.agents.system.children import Parent
from swarmcbf.protocol.wire.sockets import Security, Sockets
from swarmcbf.scenarios.compiling.loops import load_loops
from swarmcbf.scenarios.error_bounds.design import TrackerDesign
from swarmcbf.scenarios.errors import ignore
from swarmcbf.scenarios.schema import Scenario
from swarmcbf.scenarios.swarm import Swarm


def run_robot(
    robot: int, scenario: Scenario, trackers: list[TrackerDesign], plant_name: str | None, bind: str, launcher: Parent
) -> None:
    load_loops()
    swarm = Swarm(scenario, trackers)
    membership, alone = Membership(swarm), swarm_of_one(swarm, robot)
    plant = plant_named(plant_name, alone, _warn, is_onboard=True) if plant_name else None
    with connected(lambda: alone, plant) as connection, contextlib.closing(Sockets(Security())) as sockets:
        mail = MailSockets(sockets, membership, robot, bind, ignore)
        launcher.send(mail.address)
        membership.addresses, make_options = launcher.receive()  # once every robot has sent its address
        options: RobotOptions = make_options(is_dismissed=launcher.dismissed.is_set)
        RobotLoop(membership, robot, OwnBody(swarm, robot, connection), mail, options).run()


def _warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)
