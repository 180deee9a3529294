"""JSON and text, as the commands print them and as results are saved."""

from collections.abc import Iterable

import msgspec


def as_json(document: object) -> str:
    return msgspec.json.format(msgspec.json.encode(document), indent=2).decode() + "\n"


def listing(sentences: Iterable[str], rows: dict[str, str]) -> str:
    return "".join(f"{line}\n" for line in [*sentences, *(f"  {label:<17}{value}" for label, value in rows.items())])
