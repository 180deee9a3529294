"""The two forms in which a result reaches a user, printed or saved: a JSON document, and a listing to read."""

from collections.abc import Iterable

import msgspec


def as_json(document: object) -> str:
    return msgspec.json.format(msgspec.json.encode(document), indent=2).decode() + "\n"


def listing(sentences: Iterable[str], rows: dict[str, str]) -> str:
    """A line for each sentence, and below them a table of labels and values."""
    table = [f"  {label:<17}{value}" for label, value in rows.items()]
    return "".join(f"{line}\n" for line in [*sentences, *table])
