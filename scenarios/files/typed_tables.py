"""Turns plain tables into typed ones, and a mismatch into a message that names the key and the cause."""

import contextlib
import re
import reprlib
import unicodedata
from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar

import msgspec
import numpy as np
from msgspec import inspect

from swarmcbf.scenarios.errors import InputError, printable, shortened, suggest

T = TypeVar("T")
_SHOWN = reprlib.Repr()  # bounded, however large or deep the value
_SHOWN.maxstring = _SHOWN.maxother = 60
_TRUTHS = {"yes": True, "on": True, "no": False, "off": False}
_type_info: Callable[[type], inspect.Type] = cache(inspect.type_info)


def validate(data: Any, kind: type[T]) -> T:
    data = _tidy(data, _type_info(kind), "")
    try:
        return msgspec.convert(data, kind, strict=False)
    except msgspec.ValidationError as error:
        problem, _, place = str(error).partition(" - at ")  # msgspec gives the path only as text
        path = place.partition("$")[2].strip(".`").removesuffix("[...]")
    for step in re.findall(r"\w+", path):
        data = data[int(step) if step.isdecimal() else step]
    raise InputError(f"{path or 'the file'}: {_shown(data)} cannot be used. {shortened(problem)}")


def _tidy(value: Any, expected: inspect.Type, path: str) -> Any:
    """Reads what people mean, which msgspec does not: the id 7 is "7", and spaces and a choice's case do not matter.

    It refuses unknown keys and choices itself, since msgspec would not say which ones there are.
    """
    if type(value) is float or value is None:
        return value
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    options = [expected]
    if isinstance(expected, inspect.UnionType):
        options = [option for option in expected.types if not isinstance(option, inspect.NoneType)]
    match value, options[-1]:
        case dict(), inspect.StructType() as table:
            return _tidy_table(value, table, path)
        case dict(), inspect.DictType(value_type=inspect.StrType() as text):
            return {
                _tidy(key, text, path): item.strip() if isinstance(item, str) else item for key, item in value.items()
            }
        case list() | tuple(), inspect.VarTupleType(item_type=inner) | inspect.TupleType(item_types=(inner, *_)):
            return [_tidy(item, inner, f"{path}[{index}]") for index, item in enumerate(value)]
        case _, inspect.StrType(pattern=None):
            return unicodedata.normalize("NFC", str(value)).strip() if type(value) in (int, str) else value
        case str(), _:
            return _from_text(value, options, path)
    return value


def _tidy_table(table: dict[Any, Any], expected: inspect.StructType, path: str) -> dict[str, Any]:
    prefix = f"{path}." if path else ""
    types = {field.encode_name: field.type for field in expected.fields}
    tidied = {}
    for key, value in table.items():
        if key in types:
            tidied[key] = _tidy(value, types[key], prefix + key)
        elif expected.forbid_unknown_fields:
            raise InputError(f"{prefix}{printable(shortened(str(key)))}: unknown key; {suggest(key, types)}")
    for field in expected.fields:
        if field.required and field.encode_name not in table:
            raise InputError(f"{prefix}{field.encode_name}: this key is missing")
    return tidied


def _from_text(text: str, options: list[inspect.Type], path: str) -> object:
    """A truth value, a number or a choice."""
    if isinstance(options[0], inspect.BoolType):
        return _TRUTHS.get(text.strip().lower(), text.strip())
    takes_numbers = isinstance(options[0], inspect.IntType | inspect.FloatType)
    if takes_numbers:
        for number in (int, float, partial(int, base=0)):
            with contextlib.suppress(ValueError):
                return number(text)
    if text.strip()[:1].isalpha():
        text = re.sub(r"[\s-]+", "_", text.strip().lower())
    if isinstance(options[-1], inspect.LiteralType) and text not in (choices := list(map(str, options[-1].values))):
        if takes_numbers:
            choices.append("a whole number")
        raise InputError(f"{path}: {_shown(text)} is not known; {suggest(text, choices)}")
    return text


def _shown(value: object) -> str:
    return shortened(_SHOWN.repr(value), 60)
