"""A Modbus point in the plant file."""

import struct
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from fieldrel.ingest import Integer, Name, PointSettings

Table = Literal["coil", "discrete", "input", "holding"]
Type = Literal["uint16", "int16", "uint32", "int32", "uint64", "int64", "float32", "float64", "string"]
Order = Literal["ABCD", "CDAB", "BADC", "DCBA"]

BIT_TABLES = ("coil", "discrete")
STRUCT_CODES = {
    "uint16": "H",
    "int16": "h",
    "uint32": "I",
    "int32": "i",
    "uint64": "Q",
    "int64": "q",
    "float32": "f",
    "float64": "d",
}
# The limits of one read, from the Modbus Application Protocol V1.1b3, sections 6.3 and 6.4.
MOST_REGISTERS = 125
ADDRESSES = 65536

REGISTERS_OF_TYPE = {name: struct.calcsize(f">{code}") // 2 for name, code in STRUCT_CODES.items()}


def _markers(written: Any) -> Any:
    return [str(marker).strip() for marker in (written if isinstance(written, list | tuple) else [written])]


Markers = Annotated[
    tuple[str, ...],
    BeforeValidator(_markers),
    WithJsonSchema({"type": ["array", "string", "number"], "examples": [["0x8000", "-9999"]]}),
]


class ModbusPoint(PointSettings):
    """A coil, a discrete input, or a value in one or more registers."""

    table: Table
    address: Annotated[Integer, Field(ge=0, lt=ADDRESSES)]
    """From 0, as on the wire: a manual's 40011 is holding register 10."""
    type: Type = "uint16"
    order: Order | None = None
    """The order of the bytes on the wire, where A is the most significant. Default: the source's."""
    length: Annotated[Integer, Field(ge=1, le=MOST_REGISTERS)] | None = None
    """The registers that a string takes, each of two characters."""
    bit: Annotated[Integer, Field(ge=0)] | None = None
    """One bit of an integer, where 0 is the least significant."""
    scale: float = 1.0
    """The stored value is the device's times `scale`, plus `offset`."""
    offset: float = 0.0
    invalid: Markers = ()
    """Raw values by which the device says that it has no reading, such as 0x8000."""
    states: dict[Integer, Name] = {}
    """Names for the values, such as {0: OFF, 1: ONLINE}. The name is stored, and any other value is bad."""

    @property
    def size(self) -> int:
        """How many addresses it takes."""
        return self.length or REGISTERS_OF_TYPE[self.type]

    @property
    def markers(self) -> frozenset[bytes]:
        """The invalid values as bytes, most significant first."""
        return frozenset(_marker_bytes(marker, self.type) for marker in self.invalid)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.table in BIT_TABLES:
            self._refuse(f"A {self.table} is one bit", "type", "order", "length", "bit", "scale", "offset", "invalid")
        elif self.type == "string":
            self._refuse("A string is text", "bit", "scale", "offset", "invalid", "states")
            if self.length is None:
                raise ValueError("A string needs a `length`, in registers.")
        else:
            self._refuse(f"The size of a {self.type} is fixed", "length")
        if self.type.startswith("float"):
            self._refuse("A float is not a code", "bit", "states")
        if self.bit is not None and self.bit >= 16 * self.size:
            raise ValueError(f"A {self.type} has bits 0 to {16 * self.size - 1}.")
        if self.states or self.bit is not None:
            self._refuse("A bit or a named state is not a quantity", "scale", "offset")
        if self.scale == 0:
            raise ValueError("A `scale` of 0 would make every value the same.")
        if self.address + self.size > ADDRESSES:
            raise ValueError(f"This {self.type} runs past the last address, {ADDRESSES - 1}.")
        for marker in self.invalid:
            _marker_bytes(marker, self.type)
        return self

    def _refuse(self, because: str, *keys: str) -> None:
        for key in keys:
            if key in self.model_fields_set and getattr(self, key) != ModbusPoint.model_fields[key].default:
                raise ValueError(f"{because}, so it takes no `{key}`.")


def _marker_bytes(written: str, type_: str) -> bytes:
    size = 2 * REGISTERS_OF_TYPE[type_]
    try:
        if written.lower().startswith("0x"):
            return int(written, 16).to_bytes(size)
        if type_.startswith("float"):
            return struct.pack(f">{STRUCT_CODES[type_]}", float(written))
        # Manuals give the same marker as -32768 or as 32768, whatever the type's sign.
        return int(written).to_bytes(size, signed=int(written) < 0)
    except (ValueError, OverflowError):
        raise ValueError(f"The invalid value '{written}' is not a raw {type_}. Write it like 0x8000 or -1.") from None
