"""Who takes part on board. Peers are numbered as the robots are, and the coordinator comes last."""

import zlib

import msgspec

from swarmcbf.agents.claims.terms import Terms
from swarmcbf.scenarios.maps.cells import cells_of
from swarmcbf.scenarios.schema import COORDINATOR, Errors, Map
from swarmcbf.scenarios.swarm import Swarm


class Membership:
    def __init__(self, swarm: Swarm) -> None:
        """`for_onboard` has made the swarm's scenario."""
        onboard = swarm.scenario.onboard
        assert onboard is not None
        self.swarm = swarm
        self.names = *swarm.ids, COORDINATOR
        self.coordinator = swarm.size
        self.witnesses = [peer for peer, name in enumerate(self.names) if name in onboard.witnesses]
        self.addresses = {peer: onboard.witnesses[self.names[peer]] for peer in self.witnesses}
        self.terms = Terms(swarm, len(self.witnesses), onboard.lease)
        self.checksums = {name: _checksum(value) for name, value in self._agreed().items()}
        self.checksum = _checksum(self.checksums)

    def _agreed(self) -> dict[str, object]:
        """All that safety needs the peers to share. Derived lengths are rounded, since machines round differently."""
        scenario = self.swarm.scenario
        errors, robots = scenario.errors or Errors(), scenario.robots
        return {
            "the witnesses": self.witnesses,
            "onboard.lease": self.terms.lease,
            "dt": scenario.dt,
            "the robots' ids and their order": self.names,
            "the robots' sizes": [(robot.radius, robot.half_height) for robot in robots],
            "the robots' tracking bounds": [f"{bound:.5g}" for bound in self.swarm.tracking_bounds],
            "the robots' models and limits": [(robot.model, robot.max_speed, robot.max_accel) for robot in robots],
            "the robots' starts": [(robot.start, robot.velocity, robot.present) for robot in robots],
            "the map": scenario.map and _contents_of(scenario.map),
            "errors.delay + errors.lag": round(errors.delay + errors.lag, 9),
        }

    def called(self, peer: int) -> str:
        """A peer with another scenario may have any number."""
        if peer < self.coordinator:
            return f"robot {self.names[peer]}"
        return "the coordinator" if peer == self.coordinator else "a peer"

    def differences(self, checksums: dict[str, int]) -> str:
        return ", and in ".join(name for name, own in self.checksums.items() if checksums.get(name) != own)


def _contents_of(table: Map) -> object:
    """Not its text, since two versions of zlib may compress the same cells differently."""
    return table.resolution, table.origin, table.width, zlib.crc32(cells_of(table).free.data)


def _checksum(value: object) -> int:
    return zlib.crc32(msgspec.msgpack.encode(value))
