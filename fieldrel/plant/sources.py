"""Sources and their points: what all protocols have in common, and how a protocol's own model is found."""

from collections.abc import Iterator, Mapping
from datetime import timedelta
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import AfterValidator, Field, PlainValidator, PrivateAttr, WithJsonSchema, field_validator

from fieldrel.clock import span_us
from fieldrel.plant.section import Name, Problem, Section
from fieldrel.plant.units import Names, Period, parse_duration

if TYPE_CHECKING:
    from fieldrel.plant.model import Plant

# A collector restates each source's link point this often. Three missed beats mean that it is not running.
LINK_BEAT = timedelta(seconds=2)
LINK_HOLD = 3 * LINK_BEAT


def _stale_after(written: object) -> timedelta | Literal["never"]:
    if str(written).strip().lower() == "never":
        return "never"
    duration = parse_duration(written)
    if not duration:
        raise ValueError("A sample that is stale at once says nothing. Give a length of time, or 'never'.")
    return duration


StaleAfter = Annotated[
    timedelta | Literal["never"],
    PlainValidator(_stale_after),
    WithJsonSchema({"type": "string", "examples": ["15m", "never"]}),
]


def _long_enough(duration: timedelta | Literal["never"]) -> timedelta | Literal["never"]:
    if duration != "never" and duration < timedelta(hours=1):
        raise ValueError("Give an hour or more, or 'never'.")
    return duration


class PointSettings(Section):
    """One measured or reported value."""

    unit: str | None = None
    """The unit in which values are stored and rules are written, such as degC, degF, % or kW."""
    description: str | None = None
    stale_after: StaleAfter | None = None
    """How long a good sample holds, where that differs from the rest of the source."""
    deadband: Annotated[float, Field(ge=0)] | None = None
    """Store a live reading only if it moved by more than this, or a heartbeat is due. 0 stores every change."""
    frozen_after: Annotated[StaleAfter, AfterValidator(_long_enough)] = timedelta(days=7)
    """How long a measurement or a cycle counter may stand still before that is a doubt, or never."""
    formerly: Names = ()
    """Names that it had before. Their samples become its own."""

    @property
    def frozen_after_us(self) -> int | None:
        return None if self.frozen_after == "never" else span_us(self.frozen_after)


class SourceSettings(Section):
    """A device, broker or set of files that delivers samples."""

    protocol: str
    description: str | None = None
    stale_after: StaleAfter | None = None
    """How long a good sample holds if no other follows."""
    heartbeat: Period | None = None
    """How often a point with a deadband is stored though it has not moved. Default: a third of its hold."""
    standby: bool = False
    """Several collectors may be given this source. One collects it, and only while it can reach the database."""
    points: Mapping[Name, PointSettings] = {}
    _compared_with_text: frozenset[str] = PrivateAttr(frozenset())

    @field_validator("points", mode="before")
    @classmethod
    def _none_yet(cls, written: object) -> object:
        return {} if written is None else written

    def keep_as_text(self, points: frozenset[str]) -> None:
        """Notes which points the plant's rules compare with text, so that no text of theirs is made a number."""
        self._compared_with_text = points.intersection(self.points)

    def default_hold(self) -> timedelta | None:
        """How long a sample holds where the plant file does not say. None is for ever."""
        raise NotImplementedError

    def hold(self, point: str) -> timedelta | None:
        """How long a good sample of `point` holds. None is for ever."""
        written = self.points[point].stale_after or self.stale_after
        if written is None:
            return self.default_hold()
        return None if written == "never" else written

    def problems(self, plant: "Plant") -> Iterator[Problem]:
        if self.standby and self.protocol == "import":
            yield Problem(("standby",), "Nothing collects a source of files, so it has no standby. Remove the key.")
        for name, point in self.points.items():
            hold = self.hold(name) if self.heartbeat and point.deadband is not None else None
            if self.heartbeat and hold and self.heartbeat >= hold:
                message = f"'{name}' would go stale between heartbeats. Make this shorter than its stale_after."
                yield Problem(("heartbeat",), message)
                break


class ImportSource(SourceSettings):
    """A source with no connection: its samples come from files."""

    protocol: Literal["import"]

    def default_hold(self) -> timedelta:
        return timedelta(hours=1)


@cache
def _installed() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group="fieldrel.connectors")}


def protocols() -> list[str]:
    return sorted({"import", *_installed()})


def package_of(protocol: str) -> str:
    """The package that holds an installed protocol's settings."""
    return _installed()[protocol].module.rpartition(".")[0]


def settings_model(protocol: str) -> type[SourceSettings]:
    """The model of a source that speaks one of `protocols()`."""
    if protocol == "import":
        return ImportSource
    model: type[SourceSettings] = _installed()[protocol].load()
    return model
