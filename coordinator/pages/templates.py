"""Pages that need no other file: users' text is escaped, and each picture is part of the page."""

import base64
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined


def rendered(package: str, template: str, **values: object) -> str:
    """The template is a file of the package. Its filter `as_url` takes the bytes of a PNG."""
    templates = Environment(loader=PackageLoader(package, "."), autoescape=True, undefined=StrictUndefined)
    templates.filters["as_url"] = _as_url
    return templates.get_template(template).render(values)


def _as_url(picture: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(picture).decode()}"


def holds_picture(page: Path, picture: bytes) -> bool:
    """By this we tell a PNG that any release drew from a user's file of the same name."""
    return page.is_file() and f'"{_as_url(picture)}"'.encode() in page.read_bytes()
