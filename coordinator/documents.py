"""JSON as the commands print it and as results are saved."""

import msgspec


def as_json(document: object) -> str:
    return msgspec.json.format(msgspec.json.encode(document), indent=2).decode() + "\n"
