"""The contract between a protocol and fieldrel.

A protocol registers its `LiveSource` model in the entry-point group `fieldrel.connectors`. Start-up, retry,
buffering and health are written once, outside the connectors.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, MutableMapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from typing import Annotated, Any, ClassVar, Literal, Protocol, Self

from pydantic import AfterValidator, Field, PrivateAttr, ValidationInfo, model_validator

from fieldrel.clock import DAY_US, MINUTE_US
from fieldrel.ingest.conversion import Conversion
from fieldrel.ingest.points import LivePoint
from fieldrel.plant.model import time_zone
from fieldrel.plant.sources import SourceSettings
from fieldrel.samples import Sample

_FURTHEST_AHEAD_US = MINUTE_US
FURTHEST_BEHIND_US = 366 * DAY_US


class SourceError(Exception):
    """A connector cannot go on. The text is shown to users, so it holds no secret."""


class DeviceSilentError(SourceError):
    """The device itself does not answer, so `offline(source)` is true.

    Any other error, such as a lost broker or a refused password, says nothing about the device: its link is unknown.
    """


class Sink(Protocol):
    """Where a connector delivers. Every method returns at once and may be called from any thread.

    Whatever is received for a point and cannot be used must make that point unknown, and be counted: put a bad
    sample, which the sink counts, or call `lose` and `count`. To drop it would leave the old value good.
    """

    def put(self, samples: Sequence[Sample], on_durable: Callable[[], None] | None = None) -> None:
        """Takes samples. Each `on_durable` is called from another thread, in the order given, once all that was put
        up to it is on disk. `samples` may be empty, to keep an acknowledgement in its place in that order."""

    def lose(self, points: Iterable[str], reason: str) -> None:
        """Ends the hold of `points` now with a bad sample. Calling it again before their next sample adds nothing."""

    def link(self, online: bool | None, reason: str = "") -> None:
        """Says whether the device answers; None is unknown. It stands until the next call or the end of `run`.

        None with no reason says that the connection is made, to something that cannot speak for the device.
        """

    def count(self, what: str, reason: str = "") -> None:
        """Counts one event in the source's health, such as "refused_payloads", and keeps `reason` as its last error."""

    def last_good_us(self, point: str) -> int | None:
        """The time of the point's last good sample, across restarts, for filling a gap from a server's history."""

    def lost_us(self, point: str) -> Sequence[int]:
        """The times at which the point's hold was ended since then. A sample put at such a time takes that back."""


def notes_of(sink: Sink) -> MutableMapping[str, Any]:
    """Where a connector keeps a few JSON values across restarts and edits of its source, such as its subscriptions."""
    return getattr(sink, "notes", {})


def stored_value(sink: Sink, point: str, time_us: int) -> float | str | None:
    """The value of the last good sample from before this run, if that has this time. History must agree with it."""
    stored: dict[tuple[str, int], float | str] = getattr(sink, "stored_values", {})
    return stored.get((point, time_us))


@dataclass(frozen=True)
class ProbeOptions:
    all_orders: bool = False
    """Decode each value in every byte order."""
    browse: bool = False
    """List what the device offers, beyond the configured points."""
    listen_s: float = 5.0
    """How long to listen to a source that cannot be asked."""


@dataclass(frozen=True)
class Finding:
    """One row of `fieldrel probe`: a configured point, or a node or topic that was found."""

    name: str
    address: str
    raw: str = ""
    value: float | str | None = None
    problem: str | None = None
    details: dict[str, str] = field(default_factory=dict)
    suggestion: Mapping[str, object] | None = None
    """The keys of a point that would collect it. `name` is then a name for that point."""
    switch: bool = False
    """A suggested point is on or off, so it may be a command or a status."""
    rules: Mapping[str, str] | None = None
    """The keys of an asset that a suggested point might stand for. `discover` writes them commented out."""
    passing: bool = False
    """The device has this point, and its `problem` is only the device's present state. An `invalid` value is not."""


@dataclass(frozen=True)
class Unit:
    """A device that answers at an address, and what it says of itself."""

    name: str | None = None
    """Its own name, where the protocol makes that a name to go by."""
    keys: Mapping[str, object] = field(default_factory=dict)
    """What a source needs, beside the address, to reach this one."""
    maker: str | None = None
    model: str | None = None
    description: str | None = None


class Connector(ABC):
    """One source's connection. All connectors share one event loop, so none may block."""

    @abstractmethod
    async def run(self, sink: Sink) -> None:
        """Connects and collects until cancelled, and closes what it opened however it ends.

        It raises when the connection is lost or cannot be made. The supervisor then ends the hold of every point,
        waits, and calls it again on the same object.
        """

    @abstractmethod
    async def probe(self, options: ProbeOptions) -> list[Finding]:
        """Reads the source once, without disturbing a running collector's session."""

    async def units(self) -> list[Unit]:
        """Asks the source's address, and no other, which devices it speaks for. The source has no points."""
        return [Unit()]


class LiveSource(SourceSettings):
    """The settings of a source that has a connector. Its module should not import the protocol's library."""

    schemes: ClassVar[tuple[str, ...]] = ()
    """How the URLs begin that `fieldrel discover` hands to this protocol, such as "snmp"."""
    caution: ClassVar[str | None] = None
    """What a person should know before `probe` or `discover` connects."""

    timezone: Annotated[str, AfterValidator(lambda name: time_zone(name).key)] | None = None
    """The zone of the times that the device gives with no offset, such as UTC. Default: the site's."""
    clock: Literal["checked", "device", "arrival"] = "checked"
    """What dates a reading: the device's clock unless it is found wrong, the device's always, or its arrival."""
    deadband: Annotated[float, Field(ge=0)] | None = None
    """For each point that has none of its own. 0 stores only changes and heartbeats."""
    _site_zone: tzinfo = PrivateAttr(UTC)

    @model_validator(mode="before")
    @classmethod
    def _share_deadband(cls, written: Any) -> Any:
        if isinstance(written, dict) and "deadband" in written and isinstance(written.get("points"), dict):
            shared = {"deadband": written["deadband"]}
            points = {name: shared | own if isinstance(own, dict) else own for name, own in written["points"].items()}
            return written | {"points": points}
        return written

    @model_validator(mode="after")
    def _note_site_zone(self, info: ValidationInfo) -> Self:
        self._site_zone = (info.context or {}).get("zone", self._site_zone)
        return self

    @classmethod
    def keys_for(cls, url: str) -> dict[str, object]:
        """The keys of a source at `url`, but for `protocol`. A secret is {"env": NAME}. Raises ValueError."""
        return {"url": url}

    @property
    def zone(self) -> tzinfo:
        """The zone of times that have no offset."""
        return time_zone(self.timezone) if self.timezone else self._site_zone

    def conversion(self, point: str, *, untyped: bool = False) -> Conversion:
        """How the raw values of a `LivePoint` become readings. `untyped` says that numbers may come as text."""
        settings = self.points[point]
        assert isinstance(settings, LivePoint)
        return Conversion(settings, untyped=untyped, compared_with_text=point in self._compared_with_text)

    def missing_library(self) -> str | None:
        """What to install, where the connector needs an extra that is not there."""
        return None

    def connector(self, name: str, site: str) -> Connector:
        """The connector of the source called `name`. `site` and `name` together identify it to a server."""
        raise NotImplementedError


def flagged(note: str | None, flag: str) -> str:
    return f"{note}; {flag}" if note else flag


def timed_sample(
    point: str, value: float | str | None, source_us: int | None, received_us: int, note: str | None = None
) -> Sample:
    """A sample at the device's own time, or at the time received, with a note, where that is absent or implausible."""
    good = value is not None
    if source_us is not None and -FURTHEST_BEHIND_US <= source_us - received_us <= _FURTHEST_AHEAD_US:
        return Sample(point, source_us, value, good, note, received_us)
    flag = "no source time" if source_us is None else f"implausible source time: {source_us // 1_000_000} s from 1970"
    return Sample(point, received_us, value, good, flagged(note, flag))
