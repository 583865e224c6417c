"""An OPC UA source in the plant file. sample.yaml explains each key."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Annotated, Literal, Self
from urllib.parse import unquote, urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from fieldrel.ingest import (
    Connector,
    Duration,
    Integer,
    KeptPath,
    LivePoint,
    LiveSource,
    Name,
    Period,
    PlantPath,
    Secret,
    Section,
)
from fieldrel_connectors.opcua.address import Address, parse_address, parse_field

_STANDARD_PORT = 4840
_SHORTEST_DEFAULT_HOLD = timedelta(minutes=1)


def _endpoint(written: str) -> str:
    # The URL is never quoted back, since it may hold a password.
    if "@" in written:
        raise ValueError("A URL holds no user or password. Use `username` and `password: {env: VARIABLE}`.")
    try:
        parts = urlsplit(written.strip())
        if parts.scheme == "opc.tcp" and parts.hostname and parts.port != 0:
            return (parts if parts.port else parts._replace(netloc=f"{parts.netloc}:{_STANDARD_PORT}")).geturl()
    except ValueError:
        pass
    raise ValueError("This is not an OPC UA endpoint. Write it like opc.tcp://10.0.0.5:4840.")


def _node_id(written: str) -> str:
    return str(parse_address(written))


def _listed(written: object) -> object:
    return written if isinstance(written, list | tuple) else [written]


def _field_path(written: str) -> str:
    parse_field(written)
    return written


NodeText = Annotated[str, Field(max_length=4096), AfterValidator(_node_id)]
Index = Annotated[Integer, Field(ge=0)]
_INDEX_SCHEMA = WithJsonSchema({"type": ["integer", "string", "array"], "examples": [1, [1, 2]]})


class OpcuaPoint(LivePoint):
    """A variable's value, or the state of an alarm."""

    node: NodeText | None = None
    """The variable's node id, such as "nsu=urn:example:plc;s=Pump1.State"."""
    condition: NodeText | None = None
    """The node id of an Alarms and Conditions alarm. The point is 1 while it is active and 0 while it is not."""
    index: Annotated[tuple[Index, ...], BeforeValidator(_listed), Field(min_length=1), _INDEX_SCHEMA] | None = None
    """Which element of an array, from 0. For more dimensions, a list such as [1, 2]."""
    field: Annotated[str, Field(max_length=1000), AfterValidator(_field_path)] | None = None
    """Which field of a structure, such as Motor.Currents[1]."""

    @model_validator(mode="after")
    def _node_or_condition(self) -> Self:
        if (self.node is None) == (self.condition is None):
            raise ValueError("Give either `node` (a variable) or `condition` (an alarm).")
        if self.condition and (self.index or self.field or self.scaled):
            raise ValueError("A condition is 1 or 0, so it takes no `index`, `field`, `scale` or `offset`.")
        return self

    @property
    def address(self) -> Address:
        return parse_address(self.node or self.condition or "")


class Security(Section):
    """Signing and encryption. The server must prove that it is one in the trust list."""

    policy: Literal["Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"] = "Basic256Sha256"
    mode: Literal["Sign", "SignAndEncrypt"] = "SignAndEncrypt"
    certificate: KeptPath
    """fieldrel's own certificate, PEM or DER. If neither it nor the key exists, a self-signed pair is made."""
    private_key: KeptPath
    private_key_password: Secret | None = None
    trust: KeptPath
    """A folder of the certificates of trusted servers, or of their authorities with any revocation lists."""


class UserCertificate(Section):
    """Signing in with a certificate, in place of a password."""

    certificate: PlantPath
    """The user's certificate, PEM or DER."""
    private_key: PlantPath
    private_key_password: Secret | None = None


class OpcuaSource(LiveSource):
    """An OPC UA server."""

    schemes = ("opc.tcp",)

    protocol: Literal["opcua"]
    url: Annotated[str, AfterValidator(_endpoint)]
    """The endpoint, such as opc.tcp://10.0.0.5:4840."""
    every: Annotated[Period, Field(ge=timedelta(milliseconds=50), le=timedelta(hours=1))] = timedelta(seconds=1)
    """How often the server samples each node and reports the changes."""
    timeout: Annotated[Period, Field(le=timedelta(minutes=5))] = timedelta(seconds=5)
    """How long the server may take to answer."""
    history: Annotated[Duration, Field(le=timedelta(days=31))] = timedelta(days=1)
    """How much of a gap is filled from the server's history, where it keeps one. 0 reads none."""
    security: Security | None = None
    username: str | None = None
    password: Secret | None = None
    user_certificate: UserCertificate | None = None
    points: Mapping[Name, OpcuaPoint] = {}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.password and not self.username:
            raise ValueError("A `password` needs a `username`.")
        if self.username and self.user_certificate:
            raise ValueError("Give either `username` or `user_certificate`.")
        for point in self.points:
            hold = self.hold(point)
            if hold is not None and hold < 10 * self.every:
                raise ValueError(
                    f"'{point}' would go stale between the server's reports. "
                    "Make `stale_after` at least ten times `every`."
                )
        return self

    @classmethod
    def keys_for(cls, url: str) -> dict[str, object]:
        parts = urlsplit(url)
        if parts.password is not None:
            raise ValueError("A URL holds no password. Give the user alone, and you are asked for it.")
        keys: dict[str, object] = {"url": _endpoint(parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl())}
        if parts.username:
            keys |= {"username": unquote(parts.username), "password": {"env": "FIELDREL_OPCUA_PASSWORD"}}
        return keys

    def default_hold(self) -> timedelta:
        return max(_SHORTEST_DEFAULT_HOLD, 10 * self.every, 3 * (self.heartbeat or self.every))

    def restate_every(self, point: str) -> timedelta:
        """How often a constant value is stored again, so that its hold never runs out on a live link."""
        third = (self.hold(point) or self.default_hold()) / 3
        return min(self.heartbeat or third, third)

    def connector(self, name: str, site: str) -> Connector:
        from fieldrel_connectors.opcua.connector import OpcuaConnector

        return OpcuaConnector(self, f"fieldrel {site} {name}")
