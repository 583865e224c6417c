"""An SNMP source in the plant file. sample.yaml explains each key."""

from collections.abc import Iterator, Mapping
from datetime import timedelta
from functools import cached_property
from ipaddress import ip_address
from typing import TYPE_CHECKING, Annotated, Literal, Self
from urllib.parse import parse_qsl, unquote, urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, WithJsonSchema, model_validator

from fieldrel.ingest import (
    Connector,
    Integer,
    LivePoint,
    LiveSource,
    Name,
    Period,
    Problem,
    RawValues,
    Secret,
    Section,
    host_and_port,
    short_holds,
)
from fieldrel_connectors.snmp.oids import Oid, dotted, oid_in, parse_oid
from fieldrel_connectors.written import checked_by

if TYPE_CHECKING:
    from fieldrel.plant.model import Plant

_STANDARD_PORT, _TRAP_PORT = 161, 162
_IN_URL = ("version", "auth", "privacy", "context", "timeout")


def _address(url: str) -> tuple[str, int]:
    if address := host_and_port(url, "snmp", _STANDARD_PORT):
        return address
    raise ValueError("This is not an SNMP agent's url. Write it like snmp://10.0.0.5 or snmp://10.0.0.5:161.")


def _trap_address(written: str) -> tuple[str, int]:
    host, port = host_and_port(f"snmp://{written}", "snmp", _TRAP_PORT) or ("", 0)
    try:
        return str(ip_address(host)), port
    except ValueError:
        raise ValueError("Give an address of this machine and a port, such as 10.0.0.2:162 or 0.0.0.0:162.") from None


def _listening_place(written: str) -> str:
    _trap_address(written)
    return written


def _plain_word(written: object) -> str:
    """As makers write them: v2c, SHA-256, AES128."""
    word = str(written).lower().replace("-", "").removeprefix("v")
    return {"2": "2c", "sha1": "sha", "aes128": "aes"}.get(word, word)


_Word = BeforeValidator(_plain_word)
OidText = Annotated[
    Oid,
    PlainValidator(lambda written: parse_oid(dotted(written) if isinstance(written, tuple) else str(written))),
    WithJsonSchema({"type": "string", "examples": ["1.3.6.1.2.1.33.1.4.1.0"]}),
]


class Label(Section):
    """The row in which another column holds this text."""

    column: OidText
    is_: Name = Field(alias="is")


class SnmpPoint(LivePoint):
    """One object, or something about a column of a table."""

    oid: OidText | None = None
    """With its instance, which is .0 for a single value."""
    flag: Annotated[Integer, Field(ge=1)] | None = None
    """Which character of a text of 0s and 1s, from 1 at the left."""
    column: OidText | None = None
    has: RawValues = ()
    """The point is 1 if any row holds one of these, and 0 if none does."""
    count: OidText | None = None
    """With `has`: the object that counts the rows. The point is unknown while that contradicts them."""
    rows: Literal["max", "min", "sum", "count"] | None = None
    where: Label | None = None
    voids: RawValues = ()
    """Values by which a card says that it has lost the unit. The source's other points are then unknown."""

    @model_validator(mode="after")
    def _one_thing(self) -> Self:
        ways = [way for way in (self.has, self.rows, self.where) if way]
        if (self.oid is None) == (self.column is None):
            raise ValueError("Give either `oid` (one object) or `column` (of a table).")
        if len(ways) != (self.column is not None):
            raise ValueError("A `column` takes one of `has`, `rows` and `where`, and an `oid` takes none.")
        if self.flag and not self.oid:
            raise ValueError("`flag` goes with `oid`.")
        if self.count and not self.has:
            raise ValueError("`count` goes with `has`.")
        if any("::" in written for written in self.has):
            raise ValueError("Give the OIDs under `has` in numbers. `snmptranslate -On` finds them.")
        return self

    @cached_property
    def sought_oids(self) -> list[Oid]:
        """Those of `has`, if all of it is OIDs."""
        oids = [oid for written in self.has if (oid := oid_in(written)) and len(oid) > 4]
        return oids if len(oids) == len(self.has) else []


class SnmpSource(LiveSource):
    """An SNMP agent, such as the network card of a UPS."""

    schemes = ("snmp",)

    protocol: Literal["snmp"]
    url: Annotated[str, checked_by(_address)]
    """snmp://HOST:PORT. The port is 161 if left out."""
    version: Annotated[Literal["1", "2c", "3"], _Word] | None = None
    """Default: 3 with a `user`, and 2c with a `community`."""
    community: Secret | None = None
    user: Annotated[str, Field(min_length=1, max_length=32)] | None = None
    auth: Annotated[Literal["md5", "sha", "sha224", "sha256", "sha384", "sha512"], _Word] | None = None
    auth_password: Secret | None = None
    privacy: Annotated[Literal["des", "3des", "aes", "aes192", "aes256", "aes192c", "aes256c"], _Word] | None = None
    """aes192 and aes256 are as Net-SNMP has them, and those with a c as Cisco has."""
    privacy_password: Secret | None = None
    context: Annotated[str, Field(max_length=255)] = ""
    every: Annotated[Period, Field(ge=timedelta(milliseconds=50), le=timedelta(days=1))] = timedelta(seconds=5)
    """How often the agent is polled."""
    timeout: Annotated[Period, Field(le=timedelta(minutes=1))] = timedelta(seconds=2)
    """How long it may take to answer."""
    retries: Annotated[Integer, Field(ge=0, le=5)] = 1
    """How often a request with no answer is sent again."""
    traps: Annotated[str, AfterValidator(_listening_place)] | None = None
    """Where to listen for traps, such as 0.0.0.0:162. One from this agent makes it be polled at once."""
    points: Mapping[Name, SnmpPoint] = {}

    @model_validator(mode="after")
    def _whole_credentials(self) -> Self:
        if (self.community is None) == (self.user is None) or self.version in (("1", "2c") if self.user else ("3",)):
            raise ValueError("Give either `community: {env: VARIABLE}`, for version 1 or 2c, or `user`, for version 3.")
        if (self.auth or self.context) and not self.user:
            raise ValueError("`auth` and `context` go with a `user`.")
        for key in ("auth", "privacy"):
            if bool(getattr(self, key)) != bool(getattr(self, f"{key}_password")):
                raise ValueError(f"`{key}` and `{key}_password` go together.")
        if self.privacy and not self.auth:
            raise ValueError("`privacy` needs `auth`.")
        return self

    @classmethod
    def keys_for(cls, url: str) -> dict[str, object]:
        parts = urlsplit(url)
        options = dict(parse_qsl(parts.query, keep_blank_values=True))
        # snmp://public@HOST is a habit of other tools, and would write the community as a user.
        if parts.password is not None or options.keys() - set(_IN_URL) or (parts.username and not options):
            raise ValueError(
                "A URL holds no community or password. Write snmp://HOST, or snmp://USER@HOST?auth=sha&privacy=aes "
                f"for version 3. Its options are {', '.join(_IN_URL)}."
            )
        address = f"snmp://{parts.netloc.rpartition('@')[2]}{parts.path}".strip()
        _address(address)
        keys: dict[str, object] = {"url": address.rstrip("/")}
        if parts.username:
            keys["user"] = unquote(parts.username)
        else:
            keys["community"] = {"env": "FIELDREL_SNMP_COMMUNITY"}
        for key, value in options.items():
            keys[key] = value
            if key in ("auth", "privacy"):
                keys[f"{key}_password"] = {"env": f"FIELDREL_SNMP_{key.upper()}_PASSWORD"}
        return keys

    @property
    def address(self) -> tuple[str, int]:
        return _address(self.url)

    @property
    def trap_address(self) -> tuple[str, int]:
        return _trap_address(self.traps or "")

    def problems(self, plant: "Plant") -> Iterator[Problem]:
        yield from super().problems(plant)
        yield from short_holds(self, self.every)

    def default_hold(self) -> timedelta:
        return 3 * self.every

    def connector(self, name: str, site: str) -> Connector:
        from fieldrel_connectors.snmp.connector import SnmpConnector

        return SnmpConnector(self)
