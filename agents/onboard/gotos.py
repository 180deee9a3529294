"""The goals that an operator has sent a robot. Its telemetry repeats each refusal until it has been heard."""

from dataclasses import dataclass

from swarmcbf.agents.goals.requests import GoalRequest
from swarmcbf.protocol.wire.onboard import Directions


@dataclass
class _Goto:
    session: int
    serial: int
    request: GoalRequest
    first_told: float = float("inf")  # the robot's clock in the first telemetry with its refusal


class Gotos:
    def __init__(self, tag: int) -> None:
        self._tag = tag
        self._gotos: list[_Goto] = []

    def add(self, session: int, serial: int, request: GoalRequest) -> None:
        self._gotos.append(_Goto(session, serial, request))

    @property
    def are_open(self) -> bool:
        return any(one.request.is_open for one in self._gotos)

    def refusals(self, now: float, newest: Directions) -> list[tuple[int, str]]:
        """For the telemetry of this step. The `newest` directions say which telemetry the coordinator has had."""
        heard = newest.clock if newest.tag == self._tag else float("-inf")
        self._gotos = [
            one
            for one in self._gotos
            if one.session == newest.session
            and (one.request.is_open or one.request.objection)
            and one.first_told > heard
        ]
        refused = [one for one in self._gotos if one.request.objection]
        for one in refused:
            one.first_told = min(one.first_told, now)
        return [(one.serial, one.request.refusal) for one in refused]
