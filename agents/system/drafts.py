"""A file appears whole or not at all: it is written as a draft, which then takes its place."""

import contextlib
import os
import zlib
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """The block writes the draft and closes it. If the block fails, `path` stays as it was."""
    draft = path.with_name(f"{_prefix(path)}{os.getpid()}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def remove_drafts_of(path: Path) -> None:
    """Those that a power cut has left."""
    for draft in path.parent.glob(f"{_prefix(path)}*"):
        draft.unlink(missing_ok=True)


def _prefix(path: Path) -> str:
    """The file's own name may be as long as a name can be."""
    return f".draft-{zlib.crc32(os.fsencode(path.name)):08x}-"
