"""A run's summary in words."""

from typing import Literal

from swarmcbf.agents.tracking.model_check import CURE
from swarmcbf.coordinator.scoring.control_step import Failures
from swarmcbf.coordinator.scoring.scores import Scores, Spread, StepTime
from swarmcbf.protocol.documents import listing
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


def headline(summary: Scores) -> str:
    clauses = [f"{_first_word(summary)}: {_arrivals(summary)}, {_contacts(summary)}"]
    uncertain = {*summary.unjudged_movers, *summary.unjudged_overlaps}
    if uncertain and not summary.success:
        clauses.append(f"{len(uncertain)} pair(s) may have touched")
    if summary.movers_too_fast:
        clauses.append(f"{len(summary.movers_too_fast)} mover(s) broke their max_speed")
    if summary.strayed:
        clauses.append(f"{len(summary.strayed)} strayed, so safety was not guaranteed")
    if found := caveats(summary):
        clauses.append(f"but {', and '.join(found)}")
    return "; ".join(clauses) + "."


def _first_word(summary: Scores) -> str:
    is_unsafe = summary.collisions or summary.strayed or summary.movers_too_fast or summary.broken_groups
    if summary.ending == "partial":  # robots may have arrived later
        return "FAILED" if is_unsafe else "NOT JUDGED"
    if summary.success:
        return "OK"
    is_short = summary.no_plan if summary.ending == "stopped" else summary.not_arrived
    was_cut_short = summary.ending in ("interrupted", "aborted")
    may_have_touched = (summary.unjudged_movers or summary.unjudged_overlaps) and not was_cut_short
    is_unjudged = may_have_touched or (summary.onboard and summary.onboard.unjudged)
    return "NOT JUDGED" if is_unjudged and not (is_short or is_unsafe) else "FAILED"


def _arrivals(summary: Scores) -> str:
    with_goal = summary.arrived + len(summary.not_arrived)
    any_excused = bool({"held", "absent"} & set(summary.status.values()))
    if not with_goal:
        return "no robot had to arrive" if any_excused else "no robot has a goal"
    words = f"{summary.arrived} of {with_goal} robots arrived"
    if any_excused and summary.robots > with_goal:
        words += f" ({summary.robots - with_goal} more did not have to)"
    return words


def _contacts(summary: Scores) -> str:
    at_rest = f", {len(summary.mover_contacts)} touched by a mover while at rest" if summary.mover_contacts else ""
    if summary.collisions:
        return f"{summary.collisions} pair(s) collided{at_rest}"
    words = f"none collided{at_rest}" if at_rest else "none touched"
    if summary.unjudged_movers or (summary.onboard and summary.onboard.unjudged):
        return f"{words} while they were seen"
    return f"{words} for certain" if summary.unjudged_overlaps else words


def caveats(summary: Scores) -> list[str]:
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


def grade(summary: Scores) -> Literal["good", "doubtful", "bad"]:
    if not summary.success:
        return "bad"
    return "doubtful" if caveats(summary) else "good"


def so_far(failures: Failures) -> str:
    counts = {
        "pair(s) collided": failures.collisions,
        "strayed": failures.strayed,
        "mover(s) broke their max_speed": failures.movers_too_fast,
        "group(s) broke their constraint": failures.broken_groups,
    }
    return "; ".join(f"{count} {words}" for words, count in counts.items() if count)


def problems(summary: Scores) -> list[str]:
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


def _what_failed(summary: Scores) -> str:
    return "The method failed" if summary.complaints else "No solver gave a valid answer"


def in_words(summary: Scores, more_rows: dict[str, str] | None = None) -> str:
    return listing([headline(summary), *problems(summary)], figures(summary) | (more_rows or {}))


def figures(summary: Scores) -> dict[str, str]:
    clearance, robot_steps = summary.min_clearance, summary.steps * summary.robots
    rows = {"time": f"{summary.time:g} s in {summary.steps:,} steps"}
    rows["least clearance"] = "no other robot" if clearance is None else f"{clearance:.4g} m"
    if error := summary.tracking:
        rows["tracking error"] = f"at most {error.largest:.3g} m, of {error.allowed:g} m allowed"
    if summary.goals_reached > summary.robots:
        rows["goals reached"] = f"{summary.goals_reached:,}"
    certified = f"certified by ρ = 0 in {summary.certified_steps:,} of {summary.steps:,}"
    rows["barriers"] = f"violated in {summary.violated_steps:,} steps, {certified}"
    if summary.guard_interventions:
        rows["barriers"] += " (certified before the guard, violated after it)"
    if summary.violated_steps and summary.success and not summary.unprotected_steps:
        rows["violations"] = _HARMLESS_VIOLATIONS
    rows["guard"] = f"changed {summary.guard_interventions:,} of {robot_steps:,} inputs"
    if summary.rounds:
        rows["rounds done"] = _spread(summary.rounds)
    if summary.note_age:
        rows["age of notes"] = f"{_spread(summary.note_age)}, in steps"
    rows["messages"] = f"{summary.messages:,}"
    if onboard := summary.onboard:
        rows["round trips"] = _times(onboard.round_trip_ms)
        rows["lease"] = f"missing in {onboard.steps_without_lease:,} of {robot_steps:,} robot steps"
    rows["step time"] = f"{_times(summary.step_time_ms)}, {summary.solver} solver"
    return rows


def _times(times: StepTime) -> str:
    return f"{_ms(times.median)} median, {_ms(times.p99)} p99, {_ms(times.most)} most"


def _ms(time: float | None) -> str:
    return f"{float(f'{time or 0:.3g}'):,g} ms"


def _spread(counts: Spread) -> str:
    if counts.least == counts.most:
        return f"{counts.median:,}"
    return f"{counts.median:,} median, from {counts.least:,} to {counts.most:,}"
