"""A run's summary in words."""

from typing import Literal

from swarmcbf.agents.tracking.model_check import CURE
from swarmcbf.coordinator.scoring.control_step import Failures
from swarmcbf.coordinator.scoring.documents import listing
from swarmcbf.coordinator.scoring.summary import Spread, StepTime, Summary
from swarmcbf.scenarios.errors import name_some

NOTABLE_SHARE_LATE = 0.05
MOST_REASONS = 5
_WHY_IT_ENDED = {
    "arrived": "",
    "standstill": "The run ended early, because no robot was getting closer to its goal.",
    "duration": "The run reached its duration.",
    "interrupted": "The run was interrupted.",
    "stopped": "",
    "aborted": "The run broke off.",
    "partial": "This is only a part of the record. It does not show whether anything touched at another time.",
}
_HARMLESS_VIOLATIONS = "need no action: a barrier is only the optimiser's own rule, and the guard kept the robots clear"


def headline(summary: Summary) -> str:
    with_goal = summary.arrived + len(summary.not_arrived)
    any_excused = bool({"held", "absent"} & set(summary.status.values()))
    nobody = "no robot had to arrive" if any_excused else "no robot has a goal"
    arrivals = f"{summary.arrived} of {with_goal} robots arrived" if with_goal else nobody
    if with_goal and any_excused and (others := summary.robots - with_goal):
        arrivals += f" ({others} more did not have to)"
    contact = f"{summary.collisions} pair(s) collided" if summary.collisions else "none touched"
    if summary.mover_contacts:
        contact = contact if summary.collisions else "none collided"
        contact += f", {len(summary.mover_contacts)} touched by a mover while at rest"
    if not summary.collisions and (summary.unjudged_movers or (summary.onboard and summary.onboard.unjudged)):
        contact += " while they were seen"
    elif not summary.collisions and summary.unjudged_overlaps:
        contact += " for certain"
    if not summary.success and (may_have := len({*summary.unjudged_movers, *summary.unjudged_overlaps})):
        contact += f"; {may_have} pair(s) may have touched"
    contact += f"; {len(summary.movers_too_fast)} mover(s) broke their max_speed" * bool(summary.movers_too_fast)
    strays = f"; {len(summary.strayed)} strayed, so safety was not guaranteed" * bool(summary.strayed)
    but = f"; but {', and '.join(caveats(summary))}" * bool(caveats(summary))
    return f"{_first_word(summary)}: {arrivals}, {contact}{strays}{but}."


def _first_word(summary: Summary) -> str:
    if summary.ending == "partial":  # robots may have arrived later
        is_unsafe = summary.collisions or summary.strayed or summary.movers_too_fast or summary.broken_groups
        return "FAILED" if is_unsafe else "NOT JUDGED"
    if summary.success:
        return "OK"
    is_short = summary.no_plan if summary.ending == "stopped" else summary.not_arrived
    has_failed = is_short or summary.collisions or summary.strayed or summary.movers_too_fast or summary.broken_groups
    was_cut_short = summary.ending in ("interrupted", "aborted")
    may_have_touched = (summary.unjudged_movers or summary.unjudged_overlaps) and not was_cut_short
    is_unjudged = may_have_touched or (summary.onboard and summary.onboard.unjudged)
    return "NOT JUDGED" if is_unjudged and not has_failed else "FAILED"


def caveats(summary: Summary) -> list[str]:
    """What makes a success less than it seems."""
    late = summary.missed_inputs / max(summary.steps * summary.robots, 1)
    failing = "method" if summary.complaints else "solver"
    unseen = summary.unjudged_movers
    found = {
        f"{len(unseen)} pair(s) were not judged: an unseen mover may have touched a robot at rest": unseen,
        f"{late:.0%} of the inputs were late or missing": late >= NOTABLE_SHARE_LATE,
        f"{len(summary.lost)} robot(s) were lost": summary.lost,
        f"the {failing} failed {summary.solver_failures:,} times": summary.solver_failures,
        f"safety was not guaranteed in {summary.unprotected_steps:,} steps": summary.unprotected_steps,
    }
    return [words for words, applies in found.items() if applies and summary.success]


def grade(summary: Summary) -> Literal["good", "doubtful", "bad"]:
    return "bad" if not summary.success else "doubtful" if caveats(summary) else "good"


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
        "Not judged, because the mover was unseen for long enough to reach the robot": [
            f"robot {robot} with {mover}" for robot, mover in summary.unjudged_movers
        ],
        "Not judged, because a localiser showed an overlap that may be its own error, or a push": [
            f"robot {one} with {other}" for one, other in summary.unjudged_overlaps
        ],
        "Faster than their max_speed, so safety was not guaranteed": summary.movers_too_fast,
        "Constraints broken": [f"groups[{number}]" for number in summary.broken_groups],
        "No plan was found for": [f"robot {name}" for name in summary.no_plan],
        "Still under way" if summary.ending in ("stopped", "partial") else "Did not arrive": [
            f"robot {name}" for name in summary.not_arrived
        ],
        "Strayed": [f"robot {name}" for name in summary.strayed],
        "Lost": [f"robot {name}" for name in summary.lost],
        "Held": [f"robot {name}" for name, status in summary.status.items() if status == "held"],
        "Absent": [f"robot {name}" for name, status in summary.status.items() if status == "absent"],
    }
    sentences = [
        _WHY_IT_ENDED[summary.ending],
        *(f"{label}: {name_some(names)}." for label, names in lists.items() if names),
    ]
    if (onboard := summary.onboard) and onboard.unjudged:
        robots = name_some(f"robot {name}" for name in onboard.unjudged)
        sentences.append(
            f"Not judged: {onboard.unjudged_steps:,} steps of {robots}. "
            "The coordinator did not hear enough to say whether they touched anything."
        )
    if summary.strayed and (error := summary.tracking) and error.largest > error.allowed:
        sentences.append(
            f"Robot {error.robot} was {error.largest:.3g} m from its reference, where {error.allowed:g} m is allowed. "
            "Raise its tracking_error, or reduce its errors."
        )
    stuck = [name for name in summary.not_arrived if summary.status.get(name) in ("refused", "blocked", "waiting")]
    sentences += [f"Robot {name}: {summary.status[name]}. {summary.reason[name]}" for name in stuck[:MOST_REASONS]]
    counts = {
        "{} steps were unprotected: the guard was off, or could not rule out a contact.": summary.unprotected_steps,
        f"{{}} sensed state(s) did not follow the model. {CURE}.": summary.off_model_frames,
        "A robot was unseen {} times: the sensors gave no pose for it.": summary.unseen_frames,
        "{} sensed pose(s) were wild (too far off to be true), and were set aside.": summary.wild_frames,
        "{} inputs were late or missing; the plant braked those robots.": summary.missed_inputs,
        "{} bad messages or connections were refused.": summary.dropped_messages,
        "The optimiser did not converge in {} steps.": summary.unconverged_steps,
        f"{_what_failed(summary)} {{}} times; those robots braked.": summary.solver_failures,
    }
    sentences += [f"At {complaint}." for complaint in summary.complaints]
    sentences += [sentence.format(f"{count:,}") for sentence, count in counts.items() if count]
    return [sentence for sentence in sentences if sentence]


def _what_failed(summary: Summary) -> str:
    return "The method failed" if summary.complaints else "No solver gave a valid answer"


def in_words(summary: Summary, more_rows: dict[str, str] | None = None) -> str:
    return listing([headline(summary), *problems(summary)], figures(summary) | (more_rows or {}))


def figures(summary: Summary) -> dict[str, str]:
    clearance = summary.min_clearance
    onboard = {}
    if claims := summary.onboard:
        without_lease = f"missing in {claims.steps_without_lease:,} of {summary.steps * summary.robots:,} robot steps"
        onboard = {"round trips": _times(claims.round_trip_ms), "lease": without_lease}
    error = summary.tracking
    tracking = {"tracking error": f"at most {error.largest:.3g} m, of {error.allowed:g} m allowed"} if error else {}
    is_harmless = summary.violated_steps and summary.success and not summary.unprotected_steps
    order = " (certified before the guard, violated after it)" * bool(summary.guard_interventions)
    return {
        "time": f"{summary.time:g} s in {summary.steps:,} steps",
        "least clearance": "no other robot" if clearance is None else f"{clearance:.4g} m",
        **tracking,
        **({"goals reached": f"{summary.goals_reached:,}"} if summary.goals_reached > summary.robots else {}),
        "barriers": f"violated in {summary.violated_steps:,} steps, certified by ρ = 0 in {summary.certified_steps:,} "
        f"of {summary.steps:,}{order}",
        **({"violations": _HARMLESS_VIOLATIONS} if is_harmless else {}),
        "guard": f"changed {summary.guard_interventions:,} of {summary.steps * summary.robots:,} inputs",
        **({"rounds done": _spread(summary.rounds)} if summary.rounds else {}),
        **({"age of notes": f"{_spread(summary.note_age)}, in steps"} if summary.note_age else {}),
        "messages": f"{summary.messages:,}",
        **onboard,
        "step time": f"{_times(summary.step_time_ms)}, {summary.solver} solver",
    }


def _times(times: StepTime) -> str:
    return f"{_ms(times.median)} median, {_ms(times.p99)} p99, {_ms(times.most)} most"


def _ms(time: float | None) -> str:
    return f"{float(f'{time or 0:.3g}'):,g} ms"


def _spread(counts: Spread) -> str:
    return f"{counts.median:,}" + f" median, from {counts.least:,} to {counts.most:,}" * (counts.least < counts.most)
