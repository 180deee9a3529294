"""Verification in a robot process."""

from swarmcbf.agents.conversation import converse
from swarmcbf.agents.neighbourhood import Neighbourhood
from swarmcbf.agents.verification.examiner import Evidence, Examiner
from swarmcbf.protocol.events import Delivery, Exchange
from swarmcbf.protocol.messages import Chunk, Conclude, Findings, Result, Setback
from swarmcbf.scenarios.errors import InputError, RunError, SwarmError


def findings_of(evidence: Evidence) -> Findings:
    return Findings(evidence.samples.tolist(), evidence.states.tolist(), evidence.excess.tolist(), evidence.complaint)


class VerificationService:
    def __init__(self, examiner: Examiner, neighbours: Neighbourhood, incarnation: int) -> None:
        self._examiner, self._neighbours, self._incarnation = examiner, neighbours, incarnation
        self._evidence: list[Evidence] = []
        self._jobs = 0

    def answer(self, job: Chunk | Conclude) -> Result:
        self._neighbours.begin_step(self._jobs, [])
        self._jobs += 1
        try:
            if isinstance(job, Conclude):
                return Result(
                    self._incarnation, conclusion=converse(self._examiner.conclude(self._evidence), self._carry)
                )
            evidence = converse(self._examiner.examine(job), self._carry)
        except SwarmError as error:
            return Result(self._incarnation, setback=Setback(isinstance(error, InputError), str(error)[:1000]))
        if job.stream == 0:
            self._evidence.append(evidence)
        return Result(self._incarnation, findings=findings_of(evidence))

    def _carry(self, exchange: Exchange) -> Delivery:
        delivery = self._neighbours.carry(exchange)
        if delivery.silent is not None:
            raise RunError("a robot fell silent during the verification, so nothing is certified")
        return delivery
