"""What the plant file may say about the meaning of a live point, whatever its protocol."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, WithJsonSchema, model_validator

from fieldrel.plant.section import Name
from fieldrel.plant.sources import PointSettings


def _as_list(written: Any) -> Any:
    listed = written if isinstance(written, list | tuple) else [written]
    if any(isinstance(item, dict | list) for item in listed):
        raise ValueError("Give one value, or a list such as [999, -1].")
    return ["null" if item is None else str(item).strip() for item in listed]


def _keys_as_text(written: Any) -> Any:
    return {str(key).strip(): name for key, name in written.items()} if isinstance(written, dict) else written


RawValues = Annotated[
    tuple[str, ...],
    BeforeValidator(_as_list),
    WithJsonSchema({"type": ["array", "string", "number", "boolean"], "examples": [["0x8000", "-9999"]]}),
]
"""One value as a device sends it, or a list of them."""


class LivePoint(PointSettings):
    """A point whose raw values go through a `Conversion`."""

    type: Literal["number", "text"] | None = None
    """Whether values are stored as numbers or as text. Default: as the device sends them."""
    invalid: RawValues = ()
    """Raw values by which the device says that it has no reading, such as 0x8000, 999 or N/A."""
    valid_range: tuple[float, float] | None = None
    """The lowest and the highest value that can be true, after scaling, such as [0, 100]. Any other is bad."""
    scale: float = 1.0
    """The stored value is the device's times `scale`, plus `offset`."""
    offset: float = 0.0
    states: Annotated[dict[Name, Name], BeforeValidator(_keys_as_text)] = {}
    """Names for the values, such as {0: OFF, 1: ONLINE}. The name is stored, and any other value is bad."""

    @property
    def scaled(self) -> bool:
        return (self.scale, self.offset) != (1, 0)

    @model_validator(mode="after")
    def _one_meaning(self) -> Self:
        if self.scale == 0:
            raise ValueError("A `scale` of 0 would make every value the same.")
        if self.valid_range and self.valid_range[0] >= self.valid_range[1]:
            raise ValueError("`valid_range` gives the lowest value first, such as [0, 100].")
        if self.valid_range and (self.states or self.type == "text"):
            raise ValueError("Only a quantity has a `valid_range`.")
        if self.scaled and (self.states or self.type == "text"):
            what = "A named state" if self.states else "Text"
            raise ValueError(f"{what} is not a quantity, so it takes no `{'offset' if self.scale == 1 else 'scale'}`.")
        return self
