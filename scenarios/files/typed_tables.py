"""Turns plain tables into typed ones, and a mismatch into a message that names the key and the cure."""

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

from swarmcbf.scenarios.errors import InputError, shortened, suggest
from swarmcbf.scenarios.schema import SMALLEST

T = TypeVar("T")
_SHOWN = reprlib.Repr()  # bounded, however large or deep the value
_SHOWN.maxstring = _SHOWN.maxother = 60
_TABLE_OF_NUMBERS = "a table of names and numbers"
_TABLE_OF_TEXTS = 'a table of names and addresses, such as { a = "10.0.0.11:5600" }'
_TRUTHS = {"yes": True, "on": True, "no": False, "off": False}
_type_info: Callable[[type], inspect.Type] = cache(inspect.type_info)


def validate(data: object, kind: type[T]) -> T:
    expected = _type_info(kind)
    data = _tidy(data, expected)
    try:
        return msgspec.convert(data, kind, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(_explain(str(error), data, expected)) from None


def _tidy(value: Any, expected: inspect.Type) -> Any:
    """Reads what people mean: the id 7 is "7", and spaces around text and the case of a choice do not matter."""
    if type(value) is float or value is None:
        return value
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    options = _choices(expected) if isinstance(expected, inspect.UnionType) else [expected]
    if isinstance(value, dict) and isinstance(options[-1], inspect.StructType):
        fields = {field.encode_name: field.type for field in options[-1].fields}
        return {key: _tidy(item, fields[key]) if key in fields else item for key, item in value.items()}
    if isinstance(value, dict) and _is_table_of_texts(options[-1]):
        return {
            _tidy(key, inspect.StrType()): item.strip() if isinstance(item, str) else item
            for key, item in value.items()
        }
    if isinstance(value, list | tuple) and isinstance(options[-1], inspect.VarTupleType | inspect.TupleType):
        inner = _inside(options[-1], "")
        are_numbers = isinstance(inner, inspect.FloatType)
        return [item if are_numbers and type(item) is int else _tidy(item, inner) for item in value]
    if isinstance(options[-1], inspect.StrType) and not options[-1].pattern:
        return unicodedata.normalize("NFC", str(value)).strip() if type(value) in (int, str) else value
    if not isinstance(value, str):
        return value
    if isinstance(options[0], inspect.BoolType):
        return _TRUTHS.get(value.strip().lower(), value.strip())
    if isinstance(options[0], inspect.IntType | inspect.FloatType):
        for number in (int, float, partial(int, base=0)):
            with contextlib.suppress(ValueError):
                return number(value)
    return re.sub(r"[\s-]+", "_", value.strip().lower()) if value.strip()[:1].isalpha() else value


def _is_table_of_texts(expected: inspect.Type) -> bool:
    return isinstance(expected, inspect.DictType) and isinstance(expected.value_type, inspect.StrType)


def _explain(message: str, data: Any, expected: inspect.Type) -> str:
    problem, _, place = message.partition(" - at `$")
    path = place.rstrip("`")
    if "[...]" in path or "`key` in" in place + problem:
        key = path.split("[...]")[0].lstrip(".") or "keys"
        return f"{key}: write {_TABLE_OF_TEXTS if key.endswith('witnesses') else _TABLE_OF_NUMBERS}"
    for name, index in re.findall(r"\.(\w+)|\[(\d+)\]", path):
        data = data[name or int(index)]
        expected = _inside(expected, name)
    field = re.fullmatch(r"Object (contains unknown|missing required) field `(.*)`", problem, re.DOTALL)
    if isinstance(expected, inspect.UnionType) and field:
        expected = _choices(expected)[-1]
    if field is None or not isinstance(expected, inspect.StructType):
        return f"{path.lstrip('.') or 'the file'}: {_wrong_value(data, expected)}"
    key = f"{path}.{shortened(field[2])}".lstrip(".")
    if field[1] == "contains unknown":
        return f"{key}: unknown key; {suggest(field[2], (known.encode_name for known in expected.fields))}"
    return f"{key}: this key is missing; add it, as {_describe(_inside(expected, field[2]))}"


def _wrong_value(value: object, expected: inspect.Type) -> str:
    shown = shortened(_SHOWN.repr(value), 60)
    if isinstance(expected, inspect.LiteralType):
        return f"{shown} is not known; {suggest(value if isinstance(value, str) else shown, map(str, expected.values))}"
    return f"{shown} cannot be used; write {_describe(expected)}"


def _choices(union: inspect.UnionType) -> list[inspect.Type]:
    return [choice for choice in union.types if not isinstance(choice, inspect.NoneType)]


def _inside(outer: inspect.Type, name: str) -> inspect.Type:
    """The type of a table's field, or of a list's items."""
    match outer:
        case inspect.StructType():
            return next(field.type for field in outer.fields if field.encode_name == name)
        case inspect.UnionType():
            return _inside(_choices(outer)[-1], name)
        case inspect.VarTupleType():
            return outer.item_type
        case inspect.TupleType():
            return outer.item_types[0]
    return outer


def _describe(expected: inspect.Type) -> str:
    match expected:
        case inspect.FloatType(gt=0, lt=1):
            return "a number strictly between 0 and 1"
        case inspect.FloatType(ge=0, lt=1):
            return "a share from 0 to below 1, such as 0.05 for 5%"
        case inspect.FloatType(ge=least, le=most) if least == SMALLEST:
            return f"a positive, finite number, from {least:g} to {most:g}"
        case inspect.FloatType(ge=least, le=most):
            return f"a finite number from {least:g} to {most:g}"
        case inspect.IntType(ge=int(least), le=int(most)):
            return f"a whole number from {least} to {most}"
        case inspect.UnionType():
            return " or ".join(_describe(choice) for choice in _choices(expected))
        case inspect.LiteralType():
            return " or ".join(f'"{value}"' for value in expected.values)
        case inspect.VarTupleType(item_type=inspect.FloatType(), max_length=3):
            return "a list of 2 or 3 numbers, in [brackets]"
        case inspect.VarTupleType(item_type=inspect.StructType(), max_length=int(most)):
            return f"a list of at most {most:,} tables, each under a [[double-bracket]] heading"
        case inspect.VarTupleType(item_type=inspect.FloatType()):
            return "a list of numbers, in [brackets]"
        case inspect.VarTupleType(item_type=inspect.StructType()):
            return "a list of tables, each under a [[double-bracket]] heading"
        case inspect.DictType():
            return _TABLE_OF_TEXTS if _is_table_of_texts(expected) else _TABLE_OF_NUMBERS
        case inspect.TupleType():
            return f"a list of {len(expected.item_types)} values"
        case inspect.StrType(max_length=int(most)):
            return f"text in quotes, of at most {most} characters"
    return _PLAIN_WORDS.get(type(expected), "a list")


_PLAIN_WORDS: dict[type, str] = {
    inspect.BoolType: "true or false",
    inspect.IntType: "a whole number",
    inspect.StrType: "text in quotes",
    inspect.StructType: "a table of keys",
}
