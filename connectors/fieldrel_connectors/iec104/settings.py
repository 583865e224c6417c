"""An IEC 104 source in the plant file. sample.yaml explains each key."""

from collections.abc import Iterator, Mapping
from datetime import timedelta
from importlib import import_module
from typing import TYPE_CHECKING, Annotated, Literal
from urllib.parse import parse_qsl
from zoneinfo import available_timezones

from pydantic import AfterValidator, Field

from fieldrel.ingest import (
    Connector,
    Integer,
    LivePoint,
    LiveSource,
    Name,
    Period,
    Problem,
    SourceError,
    host_and_port,
    short_holds,
)
from fieldrel_connectors.written import checked_by

if TYPE_CHECKING:
    from fieldrel.plant.model import Plant

STANDARD_PORT = 2404
ALL_STATIONS = 65535


def parse_url(url: str) -> tuple[str, int]:
    if address := host_and_port(url, "iec104", STANDARD_PORT):
        return address
    raise ValueError(
        "This is not an IEC 104 url. Write it like iec104://10.0.0.5 or iec104://10.0.0.5:2404. "
        "`station` is a key of its own."
    )


def _station(number: int) -> int:
    if not 0 <= number < ALL_STATIONS:
        raise ValueError("Give one station's common address, from 0 to 65534.")
    return number


_Station = Annotated[Integer, AfterValidator(_station)]


class Iec104Point(LivePoint):
    """One information object, whatever type it is sent as."""

    address: Annotated[Integer, Field(ge=0, lt=2**24)]
    """The information object address, as one number."""
    station: _Station | None = None
    """The common address, where that differs from the source's."""


class Iec104Source(LiveSource):
    """One connection to an RTU or a gateway."""

    schemes = ("iec104",)
    caution = (
        "Connecting over IEC 104 can displace the control centre, and takes the events that are queued for it. "
        "Use an address or port that is set aside for fieldrel."
    )

    protocol: Literal["iec104"]
    url: Annotated[str, checked_by(parse_url)]
    """iec104://HOST:PORT. The port is 2404 if left out."""
    station: _Station | None = None
    """The common address of the points that give none."""
    every: Annotated[Period, Field(ge=timedelta(milliseconds=50), le=timedelta(minutes=10))] = timedelta(seconds=3)
    """How often the link is tested. Each answer restates the values."""
    timeout: Annotated[Period, Field(le=timedelta(minutes=5))] = timedelta(seconds=5)
    """How long the RTU may take to accept a connection or to answer a test."""
    interrogate_every: Annotated[Period, Field(ge=timedelta(seconds=1), le=timedelta(hours=1))] = timedelta(minutes=5)
    """How often each station is asked for all its values."""
    interrogation_timeout: Annotated[Period, Field(le=timedelta(minutes=10))] = timedelta(seconds=15)
    """How long the answer to an interrogation may pause."""
    points: Mapping[Name, Iec104Point] = {}

    @classmethod
    def keys_for(cls, url: str) -> dict[str, object]:
        """The url may end in ?station=N&timezone=ZONE."""
        address, _, query = url.strip().partition("?")
        parse_url(address)
        keys: dict[str, object] = {"url": address.strip()}
        for key, value in parse_qsl(query.replace("+", "%2B"), keep_blank_values=True):
            if key in keys or key not in ("station", "timezone"):
                raise ValueError("An IEC 104 url takes ?station=N and ?timezone=ZONE, each once, joined by &.")
            if key == "timezone" and value not in available_timezones():
                raise ValueError("Give a time zone such as ?timezone=UTC or ?timezone=Europe/Rome.")
            keys[key] = value if key == "timezone" else _station(int(value) if value.isdecimal() else -1)
        return keys

    def place(self, point: str) -> tuple[int, int]:
        """Its station and its address."""
        settings = self.points[point]
        station = self.station if settings.station is None else settings.station
        if station is None:
            raise SourceError(f"'{point}' needs a `station`.")
        return station, settings.address

    def problems(self, plant: "Plant") -> Iterator[Problem]:
        yield from super().problems(plant)
        if not self.points:
            yield Problem((), "An IEC 104 source needs `points`. `fieldrel discover` lists what an RTU has.")
        for name, point in self.points.items():
            if point.station is None and self.station is None:
                yield Problem(("points", name), "Give `station`, the common address, on the source or on the point.")
                break
        yield from short_holds(self, self.every)

    def default_hold(self) -> timedelta:
        return 2 * self.every + self.timeout

    def missing_library(self) -> str | None:
        try:
            import_module("hat.drivers.iec60870.encodings.iec101")
        except ImportError:
            return "IEC 104 needs an extra that is not installed: run `pip install 'fieldrel[iec104]'`."
        return None

    def connector(self, name: str, site: str) -> Connector:
        if advice := self.missing_library():
            raise SourceError(advice)
        from fieldrel_connectors.iec104.connector import Iec104Connector

        return Iec104Connector(self)
