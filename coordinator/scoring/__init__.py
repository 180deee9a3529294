"""Judges a run from its control steps alone, so a live run, a run on board and a trace are all judged alike.

- control_step.py: a finished step. observers.py: the interface of whatever follows those, such as a log or a page.
- scorer.py: takes each step, and decides on success. It draws on the rest:
  - touches.py, for who touched what: contacts.py among robots and obstacles, and mover_contacts.py and unseen_movers.py
    with movers. They search the paths of motion.py, with the gaps of ellipsoids.py. rest.py says who stood still.
  - assumptions.py, for whether the promise held: strays, and bodies that are off their model.
  - audit.py, for violated barriers; negotiation.py and durations.py, for rounds and times.
- scores.py: the fields of summary.json. verdict.py: those in words. summary.py: the public class with both.
- recorded_goals.py: the goals of a run that is judged from records.

Nothing here steers a robot or writes a file. A robot's status is worked out in agents/goals/status.py.
"""
