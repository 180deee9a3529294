"""The errors that all packages share, and the wording of what users are told."""

import contextlib
import difflib
import reprlib
import traceback
from collections.abc import Callable, Iterable, Iterator
from numbers import Integral, Real
from pathlib import Path
from types import FrameType

Notify = Callable[[str], None]  # tells the user something while a run goes on


class SwarmError(Exception):
    """The root of our errors. The message is meant for the user.

    >>> issubclass(swarmcbf.InputError, swarmcbf.SwarmError) and issubclass(swarmcbf.RunError, swarmcbf.SwarmError)
    True
    """


class InputError(SwarmError):
    """A file, setting or argument cannot be used. The message names the cause and the cure.

    >>> try:
    ...     swarmcbf.load_scenario("paper-swap", {"dt": -1})
    ... except swarmcbf.InputError as error:
    ...     print(error)
    paper-swap: dt: -1 cannot be used...
    """


class MapAloneError(InputError):
    """A map file was given in place of a scenario."""


class RunError(SwarmError):
    """The swarm could not start or continue.

    >>> try:
    ...     swarmcbf.run(swarmcbf.load_scenario("door"), controller=lambda states: None)
    ... except swarmcbf.RunError as error:
    ...     print(error)
    the controller returned None...
    """


def ignore(message: str) -> None:
    """For callers that want no notices."""


def suggest(word: str, valid: Iterable[str]) -> str:
    """The cure for an unknown name: the nearest valid one, and all of them."""
    names = list(valid)
    nearest = difflib.get_close_matches(shortened(str(word)).strip().lower(), names, n=1, cutoff=0.5)
    start = f"did you mean {nearest[0]!r}? Use" if nearest else "use"
    return f"{start} one of: {name_some(names, most=24)}"


def shortened(text: str, most: int = 80) -> str:
    return text if len(text) <= most else text[: most - 3] + "..."


def name_some(names: Iterable[str], most: int = 10) -> str:
    """A list that stays readable for a thousand robots."""
    listed = list(names)
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest


@contextlib.contextmanager
def naming(source: object) -> Iterator[None]:
    """Puts the name of a file before any complaint about its contents."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def printable(text: str) -> str:
    """Text from elsewhere, without characters that would steer a terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def described(error: BaseException) -> str:
    """Any exception as one line for the user."""
    if isinstance(error, SwarmError):
        return str(error)
    if isinstance(error, MemoryError):
        return "there is not enough memory; use fewer robots, smaller groups or a shorter sensing range"
    return f"{type(error).__name__}: {error}"


def raised_at(error: BaseException) -> str:
    """An exception of a user's code, with the last line of theirs that it passed."""
    frames = traceback.walk_tb(error.__traceback__)
    lines = [(frame, line) for frame, line in frames if _package_of(frame) not in ("swarmcbf", "numpy")]
    place = f", at line {lines[-1][1]} of {Path(lines[-1][0].f_code.co_filename).name}" if lines else ""
    return printable(f"{type(error).__name__}: {shortened(str(error), 250)}{place}")


def _package_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]


def whole_number(name: str, value: object, least: int, most: int) -> int:
    """For an argument from Python, where 2.0 is as good as 2."""
    if isinstance(value, bool) or not isinstance(value, Real) or value < least or not value <= most or value % 1:
        raise InputError(f"{name} must be a whole number from {least:,} to {most:,}, not {reprlib.repr(value)}")
    return int(value) if isinstance(value, Integral) else int(float(value))  # a float cannot hold every seed
