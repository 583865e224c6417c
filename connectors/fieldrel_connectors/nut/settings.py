"""A NUT source in the plant file. sample.yaml explains each key."""

import re
from collections.abc import Iterator, Mapping
from datetime import timedelta
from typing import TYPE_CHECKING, Annotated, Literal, Self
from urllib.parse import unquote

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from fieldrel.ingest import (
    Connector,
    Integer,
    LivePoint,
    LiveSource,
    Name,
    Period,
    Problem,
    Secret,
    host_and_port,
    short_holds,
)
from fieldrel_connectors.written import checked_by

if TYPE_CHECKING:
    from fieldrel.plant.model import Plant

STANDARD_PORT = 3493
_PRIVATE = re.compile(r"^driver\.parameter\.|passw|passphrase|community|secret|secname|token", re.IGNORECASE)


def may_hold_secret(variable: str) -> bool:
    """A driver's settings are served like any variable, and those of snmp-ups can include its community."""
    return bool(_PRIVATE.search(variable))


def parse_url(url: str) -> tuple[str, int]:
    if address := host_and_port(url, "nut", STANDARD_PORT):
        return address
    raise ValueError(
        "This is not a NUT server's url. Write it like nut://10.0.0.5 or nut://10.0.0.5:3493. "
        "`ups`, `username` and `password` are keys of their own."
    )


def _word(written: str) -> str:
    if len(written.split()) != 1 or not written.strip().isprintable():
        raise ValueError("Give one word, with no space in it.")
    return written.strip()


def _public(variable: str) -> str:
    if may_hold_secret(variable):
        raise ValueError("This variable may hold a secret, so it is not collected.")
    return variable


def _texts(texts: tuple[str, ...]) -> tuple[str, ...]:
    if not texts or not all(text.strip() for text in texts):
        raise ValueError("Give the texts to look for, such as [internal failure]. None may be empty.")
    return texts


_Word = Annotated[str, AfterValidator(_word)]
_Texts = Annotated[
    tuple[str, ...],
    BeforeValidator(lambda written: [written] if isinstance(written, str) else written),
    AfterValidator(_texts),
    WithJsonSchema({"type": ["array", "string"], "examples": [["internal failure", "inverter fault"]]}),
]


class NutPoint(LivePoint):
    """A variable, or one word of the status."""

    variable: Annotated[_Word, AfterValidator(_public)] | None = None
    """A name as upsc lists it, such as ups.load."""
    contains: _Texts | None = None
    """The point is 1 if the variable holds any of these texts, whatever their case, and 0 if not."""
    status: _Word | None = None
    """A word such as OB. The point is 1 if ups.status has it, and 0 if not."""

    @model_validator(mode="after")
    def _one_thing(self) -> Self:
        if (self.variable is None) == (self.status is None):
            raise ValueError("Give either `variable`, such as ups.load, or `status`, such as OB.")
        if self.contains and self.status:
            raise ValueError("`contains` goes with `variable`.")
        return self


class NutSource(LiveSource):
    """One unit of a NUT server."""

    schemes = ("nut",)

    protocol: Literal["nut"]
    url: Annotated[str, checked_by(parse_url)]
    """nut://HOST:PORT, of upsd. The port is 3493 if left out."""
    ups: _Word | None = None
    """The unit's name in ups.conf. It may be left out if the server has only one."""
    username: Name | None = None
    """For a server that asks for one. NUT's own lets anyone read."""
    password: Secret | None = None
    every: Annotated[Period, Field(ge=timedelta(milliseconds=50), le=timedelta(days=1))] = timedelta(seconds=3)
    """How often the unit is polled."""
    timeout: Annotated[Period, Field(le=timedelta(minutes=1))] = timedelta(seconds=2)
    """How long the server may take to answer."""
    retries: Annotated[Integer, Field(ge=0, le=5)] = 1
    """How often a poll that got no usable answer is tried again, on a new connection."""
    points: Mapping[Name, NutPoint] = {}

    @model_validator(mode="after")
    def _whole_account(self) -> Self:
        if self.password and not self.username:
            raise ValueError("A `password` needs a `username`.")
        return self

    @classmethod
    def keys_for(cls, url: str) -> dict[str, object]:
        """The unit may be named as in nut://HOST/NAME, or as NUT's own programs have it: nut://NAME@HOST."""
        parts = re.fullmatch(r"(\w+://)(?:([^@/:?#]+)@)?([^@/]*)(?:/([^@/?#]*)/?)?", url.strip())
        address = (parts[1].lower() + parts[3]).strip() if parts else ""
        parse_url(address)
        assert parts
        names = {_word(unquote(name)) for name in (parts[2], parts[4]) if name}
        if len(names) > 1:
            raise ValueError("The url names two units. Write nut://NAME@HOST or nut://HOST/NAME.")
        return {"url": address, "ups": names.pop()} if names else {"url": address}

    def problems(self, plant: "Plant") -> Iterator[Problem]:
        yield from super().problems(plant)
        if not self.points:
            yield Problem((), "A NUT source needs `points`. `fieldrel discover` lists what a unit has.")
        yield from short_holds(self, self.every)

    def default_hold(self) -> timedelta:
        return 3 * self.every

    def connector(self, name: str, site: str) -> Connector:
        from fieldrel_connectors.nut.connector import NutConnector

        return NutConnector(self)
