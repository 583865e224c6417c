"""Making documents, and writing them as JSON."""

import json
from collections.abc import Callable, Hashable, Mapping
from datetime import date, datetime, tzinfo
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, cast, get_args, get_origin

from typing_extensions import get_type_hints, is_typeddict

from fieldrel.clock import iso_text, local
from fieldrel.documents.lists import Page, T, mapped

Row = TypeVar("Row", bound=Mapping[str, object])


@cache
def _validator(kind: type) -> Callable[[object], object]:
    from pydantic import TypeAdapter  # which `fieldrel --help` does not need

    return TypeAdapter(kind).validate_python


def document_of(kind: type[T], row: Mapping[str, object], zone: tzinfo) -> T:
    """Checks the row against `kind`, leaves out its other columns, and gives its times the offset of `zone`."""
    fields = {name: local(value, zone) if isinstance(value, datetime) else value for name, value in row.items()}
    return cast(T, _validator(cast(Hashable, kind))(fields))


def documents_of(kind: type[T], rows: Page[Row], zone: tzinfo) -> Page[T]:
    return mapped(rows, lambda row: document_of(kind, row, zone))


def blank(kind: type[T]) -> T:
    """A document in which nothing is known: its lists and dicts are empty, and the rest is None until it is set."""
    empty: dict[object, Callable[[], object]] = {list: list, dict: dict}
    return cast(T, {name: empty.get(get_origin(hint), lambda: None)() for name, hint in kind.__annotations__.items()})


def _written(value: object) -> str:
    if isinstance(value, date):
        return iso_text(value) if isinstance(value, datetime) else value.isoformat()
    raise TypeError(f"A document cannot hold a {type(value).__name__}.")


def as_json(document: object, indent: int | None = None) -> str:
    return json.dumps(document, indent=indent, allow_nan=False, default=_written)


def completed(stored: object, kind: object) -> object:
    """A document that an earlier release stored, with the keys that `kind` has gained since. They say nothing."""
    origin, inner = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        return completed(stored, inner[0]) if stored is not None or NoneType not in inner else None
    if is_typeddict(kind):
        given, required = cast(dict[str, object], stored or {}), cast(Any, kind).__required_keys__
        hints = get_type_hints(kind).items()
        return {key: completed(given.get(key), hint) for key, hint in hints if key in given or key in required}
    if origin is dict:
        return {key: completed(item, inner[1]) for key, item in cast(dict[str, object], stored or {}).items()}
    if origin is list:
        return [completed(item, inner[0]) for item in cast(list[object], stored or [])]
    return 0 if stored is None and kind is int else stored
