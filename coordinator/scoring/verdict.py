"""A run's summary in words."""

from swarmcbf.coordinator.scoring.summary import Summary
from swarmcbf.scenarios.errors import name_some

_WHY_IT_ENDED = {
    "arrived": "",
    "standstill": "The run ended early, because no robot was getting closer to its goal.",
    "duration": "The run reached its duration.",
    "interrupted": "The run was interrupted.",
    "stopped": "",
    "aborted": "The run broke off.",
}


def headline(summary: Summary) -> str:
    with_goal = summary.arrived + len(summary.not_arrived)
    arrivals = f"{summary.arrived} of {with_goal} robots arrived" if with_goal else "no robot has a goal"
    contact = f"{summary.collisions} pair(s) collided" if summary.collisions else "none touched"
    strays = f"; {len(summary.strayed)} strayed, so safety was not guaranteed" * bool(summary.strayed)
    return f"{'OK' if summary.success else 'FAILED'}: {arrivals}, {contact}{strays}."


def problems(summary: Summary) -> list[str]:
    """A sentence for each thing that went wrong."""
    lists = {
        "Collided": [f"robot {one} with {other}" for one, other in summary.collided],
        "Constraints broken": [f"groups[{number}]" for number in summary.broken_groups],
        "No plan was found for": [f"robot {name}" for name in summary.no_plan],
        "Still under way" if summary.ending == "stopped" else "Did not arrive": [
            f"robot {name}" for name in summary.not_arrived
        ],
        "Strayed": [f"robot {name}" for name in summary.strayed],
        "Lost": [f"robot {name}" for name in summary.lost],
    }
    sentences = [
        _WHY_IT_ENDED[summary.ending],
        *(f"{label}: {name_some(names)}." for label, names in lists.items() if names),
    ]
    if summary.unprotected_steps:
        sentences.append(
            f"{summary.unprotected_steps:,} steps were unprotected: the guard's promise did not cover them."
        )
    if summary.unseen_frames:
        sentences.append(f"A robot was missing from a frame {summary.unseen_frames:,} times.")
    if summary.wild_frames:
        sentences.append(f"{summary.wild_frames:,} sensed state(s) were implausible, and were set aside.")
    if summary.missed_inputs:
        sentences.append(f"{summary.missed_inputs:,} inputs were late or missing; the plant braked those robots.")
    if summary.dropped_messages:
        sentences.append(f"{summary.dropped_messages:,} bad messages or connections were refused.")
    if summary.unconverged_steps:
        sentences.append(f"The optimiser did not converge in {summary.unconverged_steps:,} steps.")
    if summary.solver_failures:
        sentences.append(f"No solver gave a valid answer {summary.solver_failures:,} times; those robots braked.")
    return [sentence for sentence in sentences if sentence]


def figures(summary: Summary) -> dict[str, str]:
    clearance, times = summary.min_clearance, summary.step_time_ms
    error = summary.tracking
    tracking = {"tracking error": f"at most {error.largest:.3g} m, of {error.allowed:g} m allowed"} if error else {}
    return {
        "time": f"{summary.time:g} s in {summary.steps:,} steps",
        "least clearance": "no other robot" if clearance is None else f"{clearance:.4g} m",
        **tracking,
        **({"goals reached": f"{summary.goals_reached:,}"} if summary.goals_reached > summary.robots else {}),
        "barriers": f"violated in {summary.violated_steps:,} steps, certified by ρ = 0 in {summary.certified_steps:,}",
        "guard": f"changed {summary.guard_interventions:,} of {summary.steps * summary.robots:,} inputs",
        "messages": f"{summary.messages:,}",
        "step time": f"{times.median or 0:.3g} ms median, {times.p99 or 0:.3g} ms p99, {summary.solver} solver",
    }
