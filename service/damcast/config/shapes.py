"""Turning TOML tables into settings, with errors that give the key as it was written."""

import difflib
import json
import re
from collections.abc import Iterable
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, cast, get_args, get_origin

import msgspec
from msgspec import Struct

from damcast.errors import BadInput

T = TypeVar("T")

_WORDS = {
    "`str`": "text in quotes",
    "`int`": "a whole number",
    "`float`": "a number",
    "`array`": "a list",
    "`object`": "a table",
    "`bool`": "true or false",
}


def convert(value: object, kind: type[T], key: str = "", *, strict: bool = True) -> T:
    bare = _required(kind)
    if bare is Any:
        return cast(T, value)
    if isinstance(value, dict) and (fields := fields_of(bare)):
        for name in value.keys() - fields.keys():
            hint = suggestion(name, fields) or f"; the keys here are {', '.join(fields)}"
            raise BadInput(f"unknown key {child(key, name)}{hint}")
        for field in msgspec.structs.fields(bare):
            if field.required and field.name not in value:
                raise BadInput(f"{child(key, field.name)} is missing")
        return cast(
            T, bare(**{name: convert(each, fields[name], child(key, name)) for name, each in value.items()})
        )
    if isinstance(value, dict) and get_origin(bare) is dict:
        inner = get_args(bare)[1]
        return cast(T, {name: convert(each, inner, child(key, name)) for name, each in value.items()})
    try:
        return cast(T, msgspec.convert(value, bare, strict=strict))
    except msgspec.ValidationError as error:
        reason = re.sub(r"`\w+`", lambda word: _WORDS.get(word[0], word[0]), str(error).split(" - at ")[0])
        if reason.startswith("Invalid enum"):
            choice = get_args(bare)[0] if get_origin(bare) in (tuple, list) else bare
            reason = f"expected one of {', '.join(map(str, get_args(choice)))}"
        raise BadInput(f"{key}: {reason[0].lower()}{reason[1:]}") from None


def fields_of(kind: Any) -> dict[str, Any]:
    """The keys and types of a table of settings; none for any other type."""
    bare = _required(kind)
    if isinstance(bare, type) and issubclass(bare, Struct):
        return {field.name: field.type for field in msgspec.structs.fields(bare)}
    return {}


def child(key: str, name: str) -> str:
    written = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)
    return f"{key}.{written}" if key else written


def suggestion(word: str, known: Iterable[str], cutoff: float = 0.55) -> str:
    by_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), by_case, 1, cutoff)
    return f"; did you mean {by_case[nearest[0]]}?" if nearest else ""


def _required(kind: Any) -> Any:
    """`X` for `X | None`: TOML has no null."""
    if get_origin(kind) in (Union, UnionType) and NoneType in get_args(kind):
        return next(each for each in get_args(kind) if each is not NoneType)
    return kind
