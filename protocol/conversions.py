"""Between the core's arrays and the messages of a single robot."""

from collections.abc import Sequence

import numpy as np

from swarmcbf.protocol.codec import BadMessageError
from swarmcbf.protocol.events import Decision, Reading
from swarmcbf.protocol.messages import Outcome, Sense
from swarmcbf.scenarios.swarm import Swarm

_FIELDS = Outcome.__struct_fields__


def sense_of(reading: Reading) -> Sense:
    return Sense(
        reading.step,
        reading.states[0].tolist(),
        reading.seen.tolist(),
        reading.seen_states.ravel().tolist(),
        reading.lost.tolist(),
    )


def reading_of(sense: Sense, swarm: Swarm) -> Reading:
    width, seen = swarm.start.shape[1], np.array(sense.seen, dtype=np.int64)
    fits = len(sense.state) == width and len(sense.seen_states) == width * len(seen)
    if not fits or sense.seen != sorted(set(sense.seen)) or max(sense.seen, default=0) >= swarm.size:
        raise BadMessageError("a sensor reading does not fit the scenario")
    seen_states = np.array(sense.seen_states).reshape(-1, width)
    lost = np.array(sense.lost, dtype=np.int64)
    return Reading(sense.step, np.array([sense.state]), np.zeros_like(seen), seen, seen_states, lost)


def outcomes_of(decision: Decision) -> list[Outcome]:
    columns = [getattr(decision, name).tolist() for name in _FIELDS]
    return [Outcome(*row) for row in zip(*columns, strict=True)]


def decision_of(outcomes: Sequence[Outcome | None], inputs: int) -> Decision:
    """The swarm's decision. A robot without an outcome certifies nothing."""
    absent = Outcome([0.0] * inputs, [0.0] * inputs, 0.0, 0.0, 0, True, False, False, False)
    known = [outcome or absent for outcome in outcomes]
    return Decision(**{name: np.array([getattr(outcome, name) for outcome in known]) for name in _FIELDS})
