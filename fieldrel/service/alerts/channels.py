"""Sending a message by webhook, e-mail or chat.

A library's error, or a server's answer, may repeat an address or a password. Neither is ever passed on or logged.
"""

import logging
import re
import smtplib
import socket
import ssl
from contextlib import closing, suppress
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formatdate
from enum import Enum, auto
from pathlib import Path

from fieldrel import documents as doc
from fieldrel.plant.alerts import Channel, Email, Webhook
from fieldrel.plant.section import Secret
from fieldrel.service.alerts.messages import Message, shortened

TIMEOUT_S = 15
_CHAT_LINES = 15
_LONGEST_CHAT_LINE = 1000
_SMTP_PORTS = {"starttls": 587, "tls": 465, "none": 25}
_CAUSES: tuple[tuple[type[BaseException], str], ...] = (
    (ssl.SSLCertVerificationError, "The server's certificate is not trusted for that name. See 'ca_file'."),
    (ssl.SSLError, "TLS could not be set up. Check the port, and whether it expects TLS."),
    (socket.gaierror, "The host's name is not known."),
    (ConnectionRefusedError, "The connection was refused."),
    (TimeoutError, f"There was no answer within {TIMEOUT_S} s."),
    (smtplib.SMTPAuthenticationError, "The server refused the username or password."),
    (smtplib.SMTPNotSupportedError, "The server does not offer STARTTLS or sign-in as the settings ask."),
    (smtplib.SMTPRecipientsRefused, "The server refused every recipient."),
)


class Blame(Enum):
    """What a failure may be due to, going by the server's answer."""

    CHANNEL = auto()
    MESSAGE = auto()
    EITHER = auto()


class DeliveryError(Exception):
    """Its text holds no secret."""

    def __init__(self, text: str, blame: Blame = Blame.CHANNEL) -> None:
        super().__init__(text)
        self.blame = blame


def _http_blame(status: int) -> Blame:
    """Few answers rule the message out: a filter gives 403, and a proxy gives 502 when its receiver chokes."""
    if status in (400, 406, 409, 413, 414, 422):
        return Blame.MESSAGE
    return Blame.CHANNEL if status in (401, 407, 429) or 300 <= status < 400 else Blame.EITHER


def _smtp_blame(error: BaseException) -> Blame:
    """A server that knows the size in advance answers 552 or 452 to the sender's address (RFC 1870)."""
    if isinstance(error, smtplib.SMTPDataError):
        return Blame.MESSAGE if error.smtp_code >= 500 else Blame.EITHER
    if isinstance(error, smtplib.SMTPSenderRefused):
        return {552: Blame.MESSAGE, 452: Blame.EITHER}.get(error.smtp_code, Blame.CHANNEL)
    return Blame.EITHER if isinstance(error, smtplib.SMTPServerDisconnected) else Blame.CHANNEL


def send(channel: Channel, message: Message) -> str | None:
    """Returns a remark if it was delivered only in part."""
    for library in ("apprise", "httpcore", "httpx", "urllib3"):  # they log whole URLs
        logger = logging.getLogger(library)
        logger.propagate, logger.handlers = False, [logging.NullHandler()]
    try:
        if channel.webhook:
            _post(channel.webhook, message)
        elif channel.email:
            return _mail(channel.email, message)
        elif channel.chat:
            _chat(channel.chat, message)
    except DeliveryError:
        raise
    except Exception as error:
        raise DeliveryError(_explained(error)) from None
    return None


def _explained(error: BaseException, otherwise: str = "") -> str:
    cause: BaseException | None = error
    while cause:
        if said := next((text for kind, text in _CAUSES if isinstance(cause, kind)), None):
            return said
        if isinstance(cause, smtplib.SMTPResponseException):
            return f"The server answered SMTP {cause.smtp_code}."
        cause = cause.__cause__ or cause.__context__
    return otherwise or f"It could not be sent ({type(error).__name__})."


def _revealed(secret: Secret) -> str:
    try:
        return secret.reveal()
    except LookupError as error:
        raise DeliveryError(str(error)) from None


def _trusting(ca_file: Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError:
        raise DeliveryError(f"No certificate can be read from {ca_file}.") from None


def _post(webhook: Webhook, message: Message) -> None:
    import httpx

    url = webhook.url if isinstance(webhook.url, str) else _revealed(webhook.url).strip()
    headers = {"Idempotency-Key": message.id, "Content-Type": "application/json"}
    if webhook.token:
        headers["Authorization"] = f"Bearer {_revealed(webhook.token).strip()}"
    verify = _trusting(webhook.ca_file) if webhook.ca_file else True
    body = doc.as_json(message.document)
    # Streamed, so that the answer's body, whatever its size, is never read.
    try:
        with httpx.stream("POST", url, content=body, headers=headers, timeout=TIMEOUT_S, verify=verify) as answer:
            status = answer.status_code
    except (
        httpx.ReadError,
        httpx.WriteError,
        httpx.RemoteProtocolError,
        httpx.ReadTimeout,
        httpx.WriteTimeout,
    ) as error:
        raise DeliveryError(_explained(error, "The server hung up without an answer."), Blame.EITHER) from None
    if not answer.is_success:
        redirect = " Redirects are not followed." if answer.is_redirect else ""
        raise DeliveryError(f"The server answered HTTP {status}.{redirect}", _http_blame(status))


def _mail(email: Email, message: Message) -> str | None:
    letter = EmailMessage(SMTP.clone(cte_type="7bit"))
    letter["From"], letter["To"] = email.from_, ", ".join(email.to)
    # The header's parser would decode "=?...?=" in a name, and that can hold a line break.
    letter["Subject"] = message.title.replace("=?", "= ?")
    letter["Date"], letter["Auto-Submitted"] = formatdate(), "auto-generated"
    letter["Message-ID"] = f"<{message.id}@{email.from_.partition('@')[2]}>"
    letter.set_content(message.lines(len(message.alerts)))
    port = email.port or _SMTP_PORTS[email.security]
    password = email.password and _revealed(email.password)
    if email.security == "tls":
        server: smtplib.SMTP = smtplib.SMTP_SSL(email.host, port, timeout=TIMEOUT_S, context=_trusting(email.ca_file))
    else:
        server = smtplib.SMTP(email.host, port, timeout=TIMEOUT_S)
    with closing(server):
        if email.security == "starttls":
            server.starttls(context=_trusting(email.ca_file))
        if email.username:
            server.login(email.username, password or "")
        try:
            refused = server.send_message(letter)
        except smtplib.SMTPException as error:
            raise DeliveryError(_explained(error), _smtp_blame(error)) from None
        with suppress(OSError):  # the message is accepted, however the server takes its leave
            server.quit()
    return f"The server refused {', '.join(sorted(refused))}." if refused else None


def _chat(secret: Secret, message: Message) -> None:
    import apprise

    services = apprise.Apprise()
    if not services.add(_revealed(secret).strip()):
        raise DeliveryError("The secret is not a URL that Apprise knows.")
    for service in services:
        # Apprise knows each service's limit, but by default leaves a longer message for the service to refuse.
        if service.overflow_mode == apprise.OverflowMode.UPSTREAM:
            service.overflow_mode = apprise.OverflowMode.SPLIT
    raised = {alert.severity for alert in message.alerts if alert.state == "raised"}
    tone = "failure" if "critical" in raised else "warning" if "warning" in raised else "info" if raised else "success"
    lines = "\n".join(shortened(line, _LONGEST_CHAT_LINE) for line in message.lines(_CHAT_LINES).splitlines())
    # Chat services read these as calls to a whole room.
    title, body = (text.replace("<!", "<\u200b!").replace("@", "@\u200b") for text in (message.title, lines))
    with services.notify(
        body, title, tone, body_format="text", timeout=2 * TIMEOUT_S, log_level=logging.WARNING
    ) as result:
        if result:
            return
        # Apprise gives the server's status only in its log.
        statuses = [int(code) for entry in result.logs() for code in re.findall(r"error=(\d{3})\b", entry.message)]
    if statuses:
        raise DeliveryError(f"The chat service answered HTTP {statuses[0]}.", _http_blame(statuses[0]))
    raise DeliveryError("The chat service could not be reached, or refused the message.", Blame.EITHER)
