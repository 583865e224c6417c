"""Where alerts go."""

from datetime import timedelta
from typing import Annotated, Any, Literal, Self, get_args
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, PlainValidator, ValidationInfo, model_validator

from fieldrel.plant.assets import Severity
from fieldrel.plant.section import Name, PlantPath, Secret, Section
from fieldrel.plant.units import Duration, Integer, Period

AlertKind = Literal["failure", "redundancy", "system", "zone", "source", "target", "alarm", "doubt", "restatement"]
ALERT_KINDS: tuple[AlertKind, ...] = get_args(AlertKind)
_SEVERITIES: tuple[Severity, ...] = get_args(Severity)


def _url(written: Any, info: ValidationInfo) -> str | Secret:
    if not isinstance(written, str):
        return Secret.model_validate(written, context=info.context)
    parts = urlsplit(written)
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise ValueError("A webhook's address starts with https:// or http:// and names a host.")
    if "@" in parts.netloc:
        raise ValueError("An address that holds a password is a secret. Use {env: VARIABLE} or {file: PATH}.")
    return written


def _mailbox(written: str) -> str:
    user, _, host = written.partition("@")
    if not (user and host and written.isascii() and written.isprintable()) or set(user + host) & set(' <>,;"()@'):
        raise ValueError(f"'{written}' is not one e-mail address. Write it like ops@example.com.")
    return written


Mailbox = Annotated[str, AfterValidator(_mailbox)]


class Webhook(Section):
    """Alerts are posted as JSON."""

    url: Annotated[str | Secret, PlainValidator(_url, json_schema_input_type=str | Secret)]
    """Give it as a secret if it holds a token."""
    token: Secret | None = None
    """Sent as `Authorization: Bearer`."""
    ca_file: PlantPath | None = None
    """The certificates to trust, in place of the usual ones."""


class Email(Section):
    """Alerts are sent through an SMTP server."""

    host: Name
    security: Literal["starttls", "tls", "none"] = "starttls"
    port: Annotated[Integer, Field(ge=1, le=65535)] | None = None
    """Default: 587 for starttls, 465 for tls, 25 for none."""
    from_: Mailbox = Field(alias="from")
    to: tuple[Mailbox, ...] = Field(min_length=1)
    username: str | None = None
    password: Secret | None = None
    ca_file: PlantPath | None = None
    """The certificates to trust, in place of the system's."""

    @model_validator(mode="after")
    def _sign_in(self) -> Self:
        if (self.username is None) != (self.password is None):
            raise ValueError("'username' and 'password' go together.")
        if self.password and self.security == "none":
            raise ValueError("A password is never sent in the clear. Set 'security' to starttls or tls.")
        return self


class Channel(Section):
    """One destination: a webhook, e-mail or chat."""

    webhook: Webhook | None = None
    email: Email | None = None
    chat: Secret | None = None
    """An Apprise URL, such as slack://... or tgram://..."""
    kinds: tuple[AlertKind, ...] = Field(ALERT_KINDS, min_length=1)
    min_severity: Severity = "warning"

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(way is not None for way in (self.webhook, self.email, self.chat)) != 1:
            raise ValueError("A channel has exactly one of 'webhook', 'email' and 'chat'.")
        return self

    @property
    def way(self) -> str:
        return "webhook" if self.webhook else "email" if self.email else "chat"

    def takes(self, kind: str, severity: str) -> bool:
        return kind in self.kinds and severity in _SEVERITIES[_SEVERITIES.index(self.min_severity) :]


class Alerts(Section):
    """Who is told of trouble, and how soon."""

    channels: dict[Name, Channel] = {}
    group_for: Duration = timedelta(seconds=30)
    """After a message, a channel collects alerts for this long and sends them as one."""
    zone_after: Duration = timedelta(minutes=5)
    """How long a zone must be out of range, or back in it, before that is said."""
    silent_after: Annotated[Period, Field(ge=timedelta(seconds=10))] = timedelta(minutes=2)
    """How long a source must give no sign of life."""
