"""How a run has ended, in the word that its summary and its trace hold."""

from typing import Literal, get_args

Ending = Literal[
    "arrived",  # all robots that are not lost, held or absent
    "standstill",
    "duration",
    "interrupted",
    "aborted",  # by an error
    "stopped",  # on request, which is the normal end under --forever
    "partial",  # only a part of its record has been judged
]


def known_ending(word: str) -> Ending:
    """As read from a trace, which a later release may have written."""
    return next((known for known in get_args(Ending) if known == word), "aborted")
