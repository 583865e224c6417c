"""Settings that were different in the past: the `earlier` entries of assets, zones and systems."""

from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

from pydantic import ConfigDict, JsonValue, model_validator

from fieldrel.clock import BEGINNING_US, END_US, Window, to_us
from fieldrel.plant.section import Section
from fieldrel.plant.units import Moment

T = TypeVar("T")


class Era(NamedTuple, Generic[T]):
    """Settings, and the time in which they held."""

    window: Window
    settings: T


def _needs_only_until(schema: dict[str, JsonValue]) -> None:
    schema["required"] = ["until"]


class Until(Section):
    """An entry of `earlier`. By the time that it is checked, it has the keys that it leaves out too."""

    model_config = ConfigDict(json_schema_extra=_needs_only_until)

    until: Moment
    """The first instant at which these settings no longer held."""


class _Ends(Protocol):
    @property
    def until(self) -> Moment: ...


Entry = TypeVar("Entry", bound=_Ends)


def eras_of(present: T, earlier: Sequence[Entry]) -> list[Era[T | Entry]]:
    """All time, oldest first."""
    edges_us = [BEGINNING_US, *(to_us(entry.until) for entry in earlier), END_US]
    settings: list[T | Entry] = [*earlier, present]
    return [Era(Window(*edges), own) for edges, own in zip(pairwise(edges_us), settings, strict=True)]


def held_at(eras: Sequence[Era[T]], time_us: int) -> T:
    return next((era.settings for era in eras if time_us < era.window.end_us), eras[-1].settings)


def in_order(earlier: Sequence[Entry]) -> Sequence[Entry]:
    for before, after in pairwise(earlier):
        if after.until <= before.until:
            raise ValueError("Write the entries oldest first, each with a later 'until' than the one before it.")
    return earlier


class Dated(Section):
    """A section with `earlier`. An entry gives the keys that differed from what came next, and null removes one."""

    undated: ClassVar[Mapping[str, str]] = {}
    """The keys that hold for all time, each with what to do instead of dating it."""
    together: ClassVar[Collection[str]] = ()
    """Keys that an entry replaces all at once, if it has one of `replacing`."""
    replacing: ClassVar[Collection[str]] = ()

    @classmethod
    def before(cls, later: Mapping[str, object], entry: Mapping[str, object]) -> dict[str, object]:
        """The settings, as written, of the time that `entry` is about."""
        replaced = cls.together if any(entry.get(key) for key in cls.replacing) else ()
        kept = {key: value for key, value in later.items() if key not in (*cls.undated, *replaced, "earlier", "until")}
        return {key: value for key, value in {**kept, **entry}.items() if value is not None}

    @model_validator(mode="before")
    @classmethod
    def _entries_written_out(cls, written: Any) -> Any:
        entries = written.get("earlier") if isinstance(written, dict) else None
        if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
            return written
        whole = [written]
        for entry in reversed(entries):
            for key in entry.keys() & cls.undated.keys():
                raise ValueError(f"'{key}' cannot be under 'earlier'. {cls.undated[key]}")
            whole.append(cls.before(whole[-1], entry))
        return written | {"earlier": whole[:0:-1]}
