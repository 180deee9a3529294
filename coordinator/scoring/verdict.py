"""A run's summary in words."""

from swarmcbf.coordinator.control_step import Failures
from swarmcbf.coordinator.scoring.summary import Spread, Summary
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
    if summary.mover_contacts:
        contact = contact if summary.collisions else "none collided"
        contact += f", {len(summary.mover_contacts)} touched by a mover while at rest"
    contact += f"; {len(summary.movers_too_fast)} mover(s) broke their max_speed" * bool(summary.movers_too_fast)
    strays = f"; {len(summary.strayed)} strayed, so safety was not guaranteed" * bool(summary.strayed)
    return f"{'OK' if summary.success else 'FAILED'}: {arrivals}, {contact}{strays}."


def so_far(failures: Failures) -> str:
    counts = {
        "pair(s) collided": failures.collisions,
        "strayed": failures.strayed,
        "mover(s) broke their max_speed": failures.movers_too_fast,
        "group(s) broke their constraint": failures.broken_groups,
    }
    return "; ".join(f"{count} {words}" for words, count in counts.items() if count)


def problems(summary: Summary) -> list[str]:
    """A sentence for each thing that went wrong."""
    lists = {
        "Collided": [f"robot {one} with {other}" for one, other in summary.collided],
        "Touched while at rest": [f"robot {robot} by {mover}" for robot, mover in summary.mover_contacts],
        "Faster than their max_speed, so safety was not guaranteed": summary.movers_too_fast,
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
    counts = {
        "{} steps were unprotected: the guard's promise did not cover them.": summary.unprotected_steps,
        "A robot was missing from a frame {} times.": summary.unseen_frames,
        "{} sensed state(s) were implausible, and were set aside.": summary.wild_frames,
        "{} inputs were late or missing; the plant braked those robots.": summary.missed_inputs,
        "{} bad messages or connections were refused.": summary.dropped_messages,
        "The optimiser did not converge in {} steps.": summary.unconverged_steps,
        "No solver gave a valid answer {} times; those robots braked.": summary.solver_failures,
    }
    sentences += [sentence.format(f"{count:,}") for sentence, count in counts.items() if count]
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
        **({"rounds done": _spread(summary.rounds)} if summary.rounds else {}),
        **({"age of notes": f"{_spread(summary.note_age)}, in steps"} if summary.note_age else {}),
        "messages": f"{summary.messages:,}",
        "step time": f"{times.median or 0:.3g} ms median, {times.p99 or 0:.3g} ms p99, {summary.solver} solver",
    }


def _spread(counts: Spread) -> str:
    return f"{counts.median:,}" + f" median, from {counts.least:,} to {counts.most:,}" * (counts.least < counts.most)
