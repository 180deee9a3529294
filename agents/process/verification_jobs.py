"""Verification in a robot process."""

from swarmcbf.agents.process.peers import PeerSockets
from swarmcbf.agents.verification.verifier import Verifier, ViolatingSamples
from swarmcbf.protocol.events import Delivery, Exchange
from swarmcbf.protocol.transport import run_exchanges
from swarmcbf.protocol.wire.messages import Chunk, Conclude, Failure, Findings, Result
from swarmcbf.scenarios.errors import InputError, RunError, SwarmError


def findings_of(violating: ViolatingSamples) -> Findings:
    return Findings(
        violating.samples.tolist(), violating.states.tolist(), violating.excess.tolist(), violating.complaint
    )


class VerificationJobs:
    def __init__(self, verifier: Verifier, neighbours: PeerSockets, incarnation: int) -> None:
        self._verifier, self._neighbours, self._incarnation = verifier, neighbours, incarnation
        self._violating: list[ViolatingSamples] = []
        self._jobs = 0

    def answer(self, job: Chunk | Conclude) -> Result:
        self._neighbours.begin_job(self._jobs)
        self._jobs += 1
        try:
            if isinstance(job, Conclude):
                return Result(
                    self._incarnation, conclusion=run_exchanges(self._verifier.conclude(self._violating), self._carry)
                )
            violating = run_exchanges(self._verifier.evaluate_samples(job), self._carry)
        except SwarmError as error:
            return Result(self._incarnation, failure=Failure(isinstance(error, InputError), str(error)[:1000]))
        if job.stream == 0:
            self._violating.append(violating)
        return Result(self._incarnation, findings=findings_of(violating))

    def _carry(self, exchange: Exchange) -> Delivery:
        delivery = self._neighbours.carry(exchange)
        if delivery.silent is not None:
            raise RunError("a robot fell silent during the verification, so nothing is certified")
        return delivery
