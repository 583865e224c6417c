"""A Modbus source in the plant file. sample.yaml explains each key."""

from collections.abc import Iterator, Mapping
from datetime import timedelta
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from fieldrel.ingest import (
    Connector,
    Conversion,
    Duration,
    Integer,
    LivePoint,
    LiveSource,
    Name,
    Period,
    Problem,
    Section,
    short_holds,
)
from fieldrel_connectors.modbus.endpoint import Endpoint, parse_endpoint
from fieldrel_connectors.modbus.point import MOST_REGISTERS, TEXT_TYPES, ModbusPoint, Order
from fieldrel_connectors.modbus.register_map import RegisterMap
from fieldrel_connectors.written import checked_by

if TYPE_CHECKING:
    from fieldrel.plant.model import Plant

_Pause = Annotated[Duration, Field(le=timedelta(minutes=1))]


@lru_cache(maxsize=1024)
def _conversion(
    invalid: tuple[str, ...],
    valid_range: tuple[float, float] | None,
    scale: float,
    offset: float,
    states: tuple[tuple[int | str, str], ...],
    compared_with_text: bool,
) -> Conversion:
    """The thousands of points of a unit have only a few meanings between them."""
    names = {str(raw): name for raw, name in states}
    point = LivePoint(invalid=invalid, valid_range=valid_range, scale=scale, offset=offset, states=names)
    return Conversion(point, compared_with_text=compared_with_text)


class SerialPort(Section):
    """How characters are sent. RTU always has eight data bits."""

    baud: Annotated[Integer, Field(ge=50, le=4_000_000)] = 19200
    parity: Literal["none", "even", "odd"] = "even"
    stop_bits: Annotated[Integer, Field(ge=1, le=2)] = 1

    @property
    def character_s(self) -> float:
        return (9 + (self.parity != "none") + self.stop_bits) / self.baud


class ModbusSource(LiveSource):
    """One Modbus unit. Sources with the same url share one connection."""

    protocol: Literal["modbus"]
    url: Annotated[str, checked_by(parse_endpoint)]
    """tcp://HOST:PORT, rtu+tcp://HOST:PORT for RTU frames through a serial server, or serial:///dev/ttyUSB0."""
    unit: Annotated[Integer, Field(ge=0, le=255)] = 1
    """The unit identifier, or slave address."""
    gateway: bool = False
    """The url is a gateway's, so losing it does not make the unit offline. Implied by rtu+tcp and by a shared url."""
    serial: SerialPort = SerialPort()
    every: Annotated[Period, Field(ge=timedelta(milliseconds=10), le=timedelta(days=1))] = timedelta(seconds=5)
    """How often the unit is polled."""
    timeout: Annotated[Period, Field(le=timedelta(minutes=1))] = timedelta(seconds=1)
    """How long the unit may take to answer."""
    retries: Annotated[Integer, Field(ge=0, le=5)] = 1
    """How often a request that got no usable answer is sent again."""
    pause_after_connect: _Pause = timedelta(0)
    pause_between_requests: _Pause = timedelta(0)
    pause_after_timeout: _Pause = timedelta(milliseconds=500)
    """How long an RTU line is kept quiet after a timeout, so that a late reply is not taken for the next one."""
    max_registers: Annotated[Integer, Field(ge=1, le=MOST_REGISTERS)] = MOST_REGISTERS
    """The most registers in one request. Sixteen times as many coils are allowed."""
    max_gap: Annotated[Integer, Field(ge=0, lt=MOST_REGISTERS)] = 0
    """How many unused addresses a request may cross to join two points."""
    order: Order = "ABCD"
    """The byte order of points that state none."""
    register_map: RegisterMap | None = None
    """A file of points. An entry in `points` adds to the row of the same name, or is one more point."""
    points: Mapping[Name, ModbusPoint] = {}

    @property
    def endpoint(self) -> Endpoint:
        return parse_endpoint(self.url)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        scheme = self.endpoint.scheme
        if "serial" in self.model_fields_set and scheme != "serial":
            raise ValueError("`serial` goes with a serial:// url. A serial server's port is set up on the server.")
        if scheme != "tcp" and self.unit == 0:
            raise ValueError("On an RTU line unit 0 is the broadcast address, which never answers. Use 1 or more.")
        return self

    def problems(self, plant: "Plant") -> Iterator[Problem]:
        yield from super().problems(plant)
        if not self.points:
            yield Problem((), "A Modbus source needs `points` or a `register_map`.")
        for name, point in self.points.items():
            if point.size > self.max_registers:
                yield Problem(("points", name), f"It takes {point.size} registers, more than `max_registers`.")
        yield from short_holds(self, self.every)
        if self.endpoint.scheme == "serial":
            for name, other in plant.sources.items():
                if isinstance(other, ModbusSource) and other.endpoint == self.endpoint:
                    if other.serial != self.serial:
                        yield Problem(("serial",), f"'{name}' uses the same port with other settings. Make them equal.")
                    break

    def conversion(self, point: str, *, untyped: bool = False) -> Conversion:
        """Without the `invalid` of a number, which is a pattern of its registers: see `ModbusPoint.markers`."""
        settings = self.points[point]
        is_text = settings.type in TEXT_TYPES
        states = tuple(settings.states.items())
        compared_with_text = is_text and point in self._compared_with_text
        invalid = settings.invalid if is_text else ()
        return _conversion(invalid, settings.valid_range, settings.scale, settings.offset, states, compared_with_text)

    def default_hold(self) -> timedelta:
        return 3 * self.every

    def connector(self, name: str, site: str) -> Connector:
        from fieldrel_connectors.modbus.connector import ModbusConnector

        return ModbusConnector(self)
