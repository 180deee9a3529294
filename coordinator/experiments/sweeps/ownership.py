"""The files of a sweep's folder, and how a sweep that goes on tells them from a user's files of the same names."""

from pathlib import Path

import tomli

from swarmcbf.coordinator.pages.templates import holds_picture
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.files.loading import typed

RUNS, SCENARIO, TABLE, PAGE = "runs.csv", "swept.toml", "table.csv", "report.html"
_PLOTS = (f"{name}.{kind}" for name in ("success", "contact", "time", "min_clearance") for kind in ("png", "pdf"))
SUMMING_UP = (TABLE, PAGE, *_PLOTS)


def refuse_foreign(folder: Path, names: tuple[str, ...], scenario: bytes = b"") -> None:
    """`scenario` is what the sweep would write as swept.toml."""
    for path in (folder / name for name in names):
        if path.is_symlink() or (path.exists() and not (path.is_file() and _is_ours(path, scenario))):
            raise InputError(
                f"{path} would be replaced, and does not look like this sweep's. Move it away, and repeat the command"
            )


def _is_ours(path: Path, scenario: bytes) -> bool:
    if path.suffix == ".csv":
        with path.open("rb") as file:
            return file.readline().rstrip().endswith((b",error,command", b",seeds_change_nothing"))
    content = path.read_bytes()
    if path.name == SCENARIO:
        return _says_the_same(content, scenario)
    if path.name == PAGE:
        return b" swarmcbf sweep</title>" in content
    if path.suffix == ".pdf":  # unless it is told otherwise, Matplotlib dates a file
        return b"/Creator (Matplotlib" in content and b"/CreationDate" not in content
    return holds_picture(path.with_name(PAGE), content)


def _says_the_same(stored: bytes, ours: bytes) -> bool:
    """But for the seed. Another release may have spelt it otherwise, and a comment is the user's."""
    try:
        then, now = (typed(tomli.loads(text.decode()) | {"seed": 0}) for text in (stored, ours))
    except (ValueError, RecursionError, InputError):
        return False
    return then == now and stored.count(b"#") == ours.count(b"#")
