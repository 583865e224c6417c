"""What a user says about a file that the file does not say itself. Saved as YAML, it is a mapping."""

import codecs
from collections import abc
from datetime import UTC
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from fieldrel.errors import FieldrelError, likely_fix
from fieldrel.plant.model import time_zone
from fieldrel.plant.units import parse_moment, parse_seconds

MAPPING_BYTES = 1_000_000


def _encoding(name: str) -> str:
    try:
        b"a".decode(name, "ignore")  # refuses codecs that are not for text
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise ValueError(f"There is no encoding '{name}'. Use a name such as utf-8, cp1251 or gbk.") from None


def _time_unit(unit: str) -> str:
    parse_seconds(f"1{unit}")
    return unit


def _origin(text: str) -> str:
    parse_moment(text, UTC)
    return text


def _headers(written: Any) -> Any:
    return ([written] if written else []) if isinstance(written, str) else written


class Mapping(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, str_max_length=1000)

    sheet: str | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    timezone: Annotated[str, AfterValidator(lambda name: time_zone(name).key)] | None = None
    repeated_hour: Literal["first", "second"] | None = None
    """For times of the hour that autumn repeats, where the order of the rows does not settle them."""
    time_origin: Annotated[str, AfterValidator(_origin)] | None = None
    """With this, a number in a time column is the time since that instant, in `time_unit`."""
    time_unit: Annotated[str, AfterValidator(_time_unit)] = "s"
    unit: str | None = None
    """The unit of the values of samples, or of lengths of time, whatever the header says."""
    order_prefix: str = ""
    """Keeps apart the order numbers of two systems."""
    columns: dict[str, Annotated[list[str], BeforeValidator(_headers), Field(max_length=2)]] = {}
    """For a field: its header, a date's and a time's header, or nothing to leave the field out."""
    defaults: dict[str, str] = {}
    """For a field: what an empty or missing cell stands for."""
    values: dict[str, dict[str, str]] = {}
    """For a field: what each word in the file stands for."""

    @model_validator(mode="after")
    def _storable(self) -> Self:
        meanings = (meaning for words in self.values.values() for meaning in words.values())
        if any("\0" in text for text in (self.order_prefix, *self.defaults.values(), *meanings)):
            raise ValueError("A text holds a NUL character.")
        return self

    def with_options(self, options: abc.Mapping[str, object]) -> "Mapping":
        """The options that are given win over this mapping."""
        given = {key: value for key, value in options.items() if value is not None}
        return _checked(_merged(self.model_dump(exclude_defaults=True), given), "The options")

    def as_yaml(self) -> str:
        written = self.model_dump(exclude_defaults=True)
        if self.columns:
            written["columns"] = {field: both[0] if len(both) == 1 else both for field, both in self.columns.items()}
        return yaml.safe_dump(written, allow_unicode=True, sort_keys=False)


def _merged(base: object, over: object) -> object:
    if isinstance(base, dict) and isinstance(over, dict):
        return base | {key: _merged(base.get(key), value) for key, value in over.items()}
    return over


def _checked(written: object, place: str) -> Mapping:
    try:
        return Mapping.model_validate(written)
    except ValidationError as error:
        first = error.errors()[0]
    key = ".".join(map(str, first["loc"]))
    if first["type"] == "extra_forbidden":
        raise FieldrelError(f"{place}: unknown key '{key}'.{likely_fix(key, Mapping.model_fields)}")
    if first["type"] == "model_type":
        raise FieldrelError(f"{place} must be keys and values, such as 'date_order: dmy'.")
    why = first["msg"].removeprefix("Value error, ").replace("Input should", "This must")
    why += "" if why.endswith((".", "?")) else "."
    raise FieldrelError(f"{place}, '{key}': {why}" if key else f"{place}: {why}")


def _check_shape(text: str | bytes) -> None:
    """Aliases and deep nesting can make a small text very large."""
    depth = 0
    for event in yaml.parse(text, yaml.BaseLoader):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > 4 or isinstance(event, yaml.AliasEvent):
            raise yaml.MarkedYAMLError(problem="a mapping has no aliases and no deep nesting")


def _content(node: yaml.Node | None) -> Any:
    """Every scalar stays text, so that On and 010 are not changed.

    Advice gives a line for each word or column, so sections of one name are joined. Any other repeated key is an error.
    """
    if isinstance(node, yaml.SequenceNode):
        return [*map(_content, node.value)]
    if not isinstance(node, yaml.MappingNode):
        return node and node.value
    entries: dict[str, yaml.Node] = {}
    for key, value in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise yaml.MarkedYAMLError(problem="a key must be plain text", problem_mark=key.start_mark)
        if (before := entries.get(key.value)) is None:
            entries[key.value] = value
        elif isinstance(before, yaml.MappingNode) and isinstance(value, yaml.MappingNode):
            before.value.extend(value.value)
        else:
            raise yaml.MarkedYAMLError(problem=f"'{key.value}' is given twice", problem_mark=key.start_mark)
    return {key: _content(value) for key, value in entries.items()}


def parse_mapping(text: str | bytes, place: str = "The mapping") -> Mapping:
    if len(text) > MAPPING_BYTES:
        raise FieldrelError(f"{place} is larger than 1 MB, the limit for a mapping.")
    try:
        _check_shape(text)
        written = _content(yaml.compose(text, yaml.BaseLoader))
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise FieldrelError(f"{place}{line}: {error.problem}.") from None
    except (yaml.YAMLError, UnicodeError):
        raise FieldrelError(f"{place} is not text in UTF-8.") from None
    return _checked(written or {}, place)


def load_mapping(path: Path) -> Mapping:
    with path.open("rb") as file:
        return parse_mapping(file.read(MAPPING_BYTES + 1), str(path))
