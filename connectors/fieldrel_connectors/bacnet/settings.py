"""A BACnet/IP source in the plant file. sample.yaml explains each key."""

from collections.abc import Iterator, Mapping
from datetime import timedelta
from typing import TYPE_CHECKING, Annotated, Literal, Self
from urllib.parse import parse_qsl

from pydantic import BeforeValidator, Field, ValidationError, WithJsonSchema, model_validator

from fieldrel.ingest import (
    Connector,
    Duration,
    Integer,
    LivePoint,
    LiveSource,
    Name,
    Period,
    Problem,
    likely_fix,
    short_holds,
)
from fieldrel_connectors.bacnet.address import Station, parse_station, parse_url
from fieldrel_connectors.bacnet.objects import ANY_INSTANCE, Reference, parse_object, parse_property
from fieldrel_connectors.written import checked_by

if TYPE_CHECKING:
    from fieldrel.plant.model import Plant

_URL_KEYS = ("device", "network", "station", "local_port")


_Instance = Annotated[Integer, Field(ge=0, lt=ANY_INSTANCE)]
_TextOrNumber = Annotated[
    str,
    BeforeValidator(lambda written: str(written) if type(written) is int else written),
    WithJsonSchema({"type": ["string", "integer"]}),
]


class BacnetPoint(LivePoint):
    """One property of one object."""

    object: Annotated[str, checked_by(parse_object)]
    """A type and an instance, such as analog-input,1 or AI:1. `device` is the device's own object."""
    property: Annotated[_TextOrNumber, checked_by(parse_property)] = "present-value"
    """A name or a number."""
    trend_log: _Instance | None = None
    """The instance of the trend log that records it, from which gaps are filled."""

    def reference(self) -> Reference:
        return Reference(parse_object(self.object), parse_property(self.property))


class BacnetSource(LiveSource):
    """One BACnet device."""

    schemes = ("bacnet",)

    protocol: Literal["bacnet"]
    url: Annotated[str, checked_by(parse_url)]
    """bacnet://HOST:PORT, of the device or of the router in front of it. The port is 47808 if left out."""
    device: _Instance | None = None
    """The device's instance. Any other device at this address is refused."""
    network: Annotated[Integer, Field(ge=1, le=65534)] | None = None
    """The number of the device's network, if that is behind a router."""
    station: Annotated[_TextOrNumber, checked_by(parse_station)] | None = None
    """The device's address on that network, such as 12 on MS/TP."""
    local_port: Annotated[Integer, Field(ge=1, le=65535)] | None = None
    """The UDP port to send from, for a device that answers only to 47808. Sources may share it."""
    every: Annotated[Period, Field(ge=timedelta(milliseconds=50), le=timedelta(days=1))] = timedelta(seconds=5)
    """How often every point is polled, with `cov` too."""
    timeout: Annotated[Period, Field(le=timedelta(minutes=1))] = timedelta(seconds=2)
    """How long the device may take to answer."""
    retries: Annotated[Integer, Field(ge=0, le=5)] = 1
    """How often a request that got no answer is sent again."""
    cov: bool = False
    """Also subscribe to changes of value. Each object takes a slot in the device."""
    cov_lifetime: Annotated[Period, Field(ge=timedelta(seconds=2), le=timedelta(hours=8))] = timedelta(minutes=5)
    """How long a subscription lasts. It is renewed when half of that has passed."""
    history: Annotated[Duration, Field(le=timedelta(days=31))] = timedelta(days=1)
    """How much of a gap is filled from a point's `trend_log`. 0 reads none."""
    points: Mapping[Name, BacnetPoint] = {}

    @property
    def remote(self) -> Station | None:
        """Where the device is, if it is behind a router."""
        return Station(self.network, parse_station(self.station)) if self.network and self.station else None

    @model_validator(mode="after")
    def _whole_address(self) -> Self:
        if (self.network is None) != (self.station is None):
            raise ValueError("A device behind a router needs both `network` and `station`.")
        return self

    @classmethod
    def keys_for(cls, url: str) -> dict[str, object]:
        address, _, query = url.strip().partition("?")
        keys: dict[str, object] = {"url": address.removesuffix("/")}
        for key, written in parse_qsl(query, keep_blank_values=True):
            if key not in _URL_KEYS:
                raise ValueError(f"A BACnet url has no '{key}'.{likely_fix(key, _URL_KEYS)}")
            if key in keys:
                raise ValueError(f"The url gives '{key}' twice.")
            keys[key] = int(written) if written.isascii() and written.isdigit() else written
        try:
            cls.model_validate({"protocol": "bacnet", **keys})
        except ValidationError as errors:
            error = errors.errors()[0]
            place = "".join(f"{key}: " for key in error["loc"][:1] if key != "url")
            raise ValueError(place + error["msg"].removeprefix("Value error, ")) from None
        return keys

    def problems(self, plant: "Plant") -> Iterator[Problem]:
        yield from super().problems(plant)
        if not self.points:
            yield Problem((), "A BACnet source needs `points`. `fieldrel discover` lists what a device has.")
        yield from short_holds(self, self.every)

    def default_hold(self) -> timedelta:
        return 3 * self.every

    def connector(self, name: str, site: str) -> Connector:
        from fieldrel_connectors.bacnet.connector import BacnetConnector

        return BacnetConnector(self, name, site)
