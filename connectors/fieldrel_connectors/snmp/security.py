"""A request's envelope: a community, or a user of version 3 (RFC 3412 and RFC 3414). The ciphers are pysnmp's."""

import hmac
import time
from functools import lru_cache
from typing import Any, NamedTuple

from pyasn1.type.univ import OctetString
from pysnmp.entity import config
from pysnmp.error import PySnmpError

from fieldrel.ingest import Secret, SourceError
from fieldrel_connectors.snmp.messages import (
    OCTETS,
    REPORT,
    SEQUENCE,
    Field,
    MalformedError,
    Pdu,
    Request,
    encoded,
    fields,
    first_field,
    integer,
    pdu_in,
    request,
)
from fieldrel_connectors.snmp.settings import SnmpSource

_SIGNED, _ENCRYPTED, _REPORTABLE = 1, 2, 4
_LARGEST_MESSAGE, _USER_MODEL = 65507, 3
_AUTH_IDS = {
    "md5": config.USM_AUTH_HMAC96_MD5,
    "sha": config.USM_AUTH_HMAC96_SHA,
    "sha224": config.USM_AUTH_HMAC128_SHA224,
    "sha256": config.USM_AUTH_HMAC192_SHA256,
    "sha384": config.USM_AUTH_HMAC256_SHA384,
    "sha512": config.USM_AUTH_HMAC384_SHA512,
}
_PRIVACY_IDS = {
    "des": config.USM_PRIV_CBC56_DES,
    "3des": config.USM_PRIV_CBC168_3DES,
    "aes": config.USM_PRIV_CFB128_AES,
    "aes192": config.USM_PRIV_CFB192_AES_BLUMENTHAL,
    "aes256": config.USM_PRIV_CFB256_AES_BLUMENTHAL,
    "aes192c": config.USM_PRIV_CFB192_AES,
    "aes256c": config.USM_PRIV_CFB256_AES,
}
_AUTH = {name: config.AUTH_SERVICES[number] for name, number in _AUTH_IDS.items()}
_PRIVACY = {name: config.PRIV_SERVICES[number] for name, number in _PRIVACY_IDS.items()}


class Engine(NamedTuple):
    """An agent of version 3, as it describes itself."""

    id: bytes = b""
    boots: int = 0
    time_s: int = 0


class Reply(NamedTuple):
    id: int
    pdu: Pdu
    engine: Engine | None = None


def _revealed(secret: Secret | None) -> bytes:
    try:
        text = secret.reveal() if secret else ""
    except LookupError as error:
        raise SourceError(str(error)) from None
    if secret and not text:
        raise SourceError(f"The secret in {secret.env or secret.file} is empty.")
    return text.encode(errors="surrogateescape")


def _v3(message_id: int, flags: int, engine: Engine, user: bytes, digest: bytes, salt: bytes, data: bytes) -> bytes:
    level = encoded(OCTETS, bytes([flags | _REPORTABLE]))
    header = encoded(SEQUENCE, integer(message_id), integer(_LARGEST_MESSAGE), level, integer(_USER_MODEL))
    clock = integer(engine.boots), integer(engine.time_s)
    texts = (encoded(OCTETS, text) for text in (user, digest, salt))
    security = encoded(OCTETS, encoded(SEQUENCE, encoded(OCTETS, engine.id), *clock, *texts))
    return encoded(SEQUENCE, integer(3), header, security, data)


def who_is_there(message_id: int) -> bytes:
    """An empty GET that needs no credentials. Every agent of version 3 answers it with its engine."""
    scoped = encoded(SEQUENCE, encoded(OCTETS), encoded(OCTETS), request(Request.GET, message_id, ()))
    return _v3(message_id, 0, Engine(), b"", b"", b"", scoped)


class Envelope(NamedTuple):
    """Of version 3."""

    id: int
    flags: int
    engine: Engine
    digest: Field
    salt: bytes
    data: Field

    @classmethod
    def of(cls, message: list[Field]) -> "Envelope":
        _, header, security, data = message
        message_id, _, flags, _ = fields(header.content, 4)
        inner = first_field(security.content)
        engine_id, boots, time_s, _, digest, salt = fields(inner.content, 6)
        if not (0 <= boots.number < 2**31 and 0 <= time_s.number < 2**32):
            raise MalformedError
        engine = Engine(engine_id.content, boots.number, time_s.number)
        digest = digest._replace(start=security.start + inner.start + digest.start)
        return cls(message_id.number, int.from_bytes(flags.content), engine, digest, salt.content, data)


class Community:
    def __init__(self, source: SnmpSource) -> None:
        self._version = 0 if source.version == "1" else 1
        self.credentials = (_revealed(source.community),)

    def wrapped(self, _request_id: int, pdu: bytes) -> bytes:
        return encoded(SEQUENCE, integer(self._version), encoded(OCTETS, *self.credentials), pdu)

    def opened(self, _datagram: bytes, message: list[Field]) -> Reply:
        if len(message) != 3:
            raise MalformedError
        pdu = pdu_in(message[2])
        return Reply(pdu.request_id, pdu)


@lru_cache(maxsize=4096)
def _keys(auth: str, privacy: str | None, passwords: tuple[bytes, bytes], engine_id: bytes) -> tuple[bytes, Any]:
    signer, engine = _AUTH[auth], OctetString(engine_id)
    auth_key = bytes(signer.localize_key(signer.hash_passphrase(passwords[0]), engine))
    if not privacy:
        return auth_key, None
    cipher, digest = _PRIVACY[privacy], _AUTH_IDS[auth]
    return auth_key, cipher.localize_key(digest, cipher.hash_passphrase(digest, passwords[1]), engine)


class User:
    def __init__(self, source: SnmpSource) -> None:
        self.credentials = (_revealed(source.auth_password), _revealed(source.privacy_password))
        self.engine = Engine()
        self._source = source
        self._flags = (_SIGNED if source.auth else 0) | (_ENCRYPTED if source.privacy else 0)
        self._heard_s = 0.0
        self._auth_key, self._privacy_key = b"", None

    def meet(self, engine: Engine) -> None:
        """New keys take some 20 ms to work out, so call it off the loop."""
        if self._source.auth:
            keys = _keys(self._source.auth, self._source.privacy, self.credentials, engine.id)
            self._auth_key, self._privacy_key = keys
        self.engine, self._heard_s = engine, time.monotonic()

    def wrapped(self, message_id: int, pdu: bytes) -> bytes:
        source = self._source
        engine = self.engine._replace(time_s=self.engine.time_s + int(time.monotonic() - self._heard_s))
        data, salt = encoded(SEQUENCE, encoded(OCTETS, engine.id), encoded(OCTETS, source.context.encode()), pdu), b""
        if source.privacy:
            hidden, salt = _PRIVACY[source.privacy].encrypt_data(self._privacy_key, (*engine[1:], None), data)
            data = encoded(OCTETS, bytes(hidden))

        def message(digest: bytes) -> bytes:
            return _v3(message_id, self._flags, engine, (source.user or "").encode(), digest, bytes(salt), data)

        return message(self._digest(message(bytes(_AUTH[source.auth].digest_length))) if source.auth else b"")

    def opened(self, datagram: bytes, message: list[Field]) -> Reply:
        """A value must come as well protected as it was asked for. Only a report of a refusal may have less."""
        if len(message) != 4:
            raise MalformedError
        envelope = Envelope.of(message)
        is_ours = envelope.engine.id == self.engine.id and self._is_signed(datagram, envelope)
        scoped = envelope.data
        if envelope.flags & _ENCRYPTED:
            if not (is_ours and self._source.privacy):
                raise MalformedError
            scoped = first_field(self._decrypted(envelope))
        pdu = pdu_in(fields(scoped.content, 3)[2])
        if pdu.kind != REPORT:
            if not is_ours or envelope.flags & self._flags != self._flags:
                raise MalformedError
            if envelope.engine[1:] > self.engine[1:]:
                self.engine, self._heard_s = envelope.engine, time.monotonic()
        return Reply(envelope.id, pdu, envelope.engine)

    def _digest(self, message: bytes) -> bytes:
        auth = self._source.auth or ""
        return hmac.digest(self._auth_key, message, "sha1" if auth == "sha" else auth)[: _AUTH[auth].digest_length]

    def _is_signed(self, datagram: bytes, envelope: Envelope) -> bool:
        _, digest, start = envelope.digest
        blanked = datagram[:start] + bytes(len(digest)) + datagram[start + len(digest) :]
        return not self._source.auth or hmac.compare_digest(digest, self._digest(blanked))

    def _decrypted(self, envelope: Envelope) -> bytes:
        cipher, where = _PRIVACY[self._source.privacy or ""], (*envelope.engine[1:], OctetString(envelope.salt))
        try:
            return bytes(cipher.decrypt_data(self._privacy_key, where, OctetString(envelope.data.content)))
        except (PySnmpError, ValueError):
            raise MalformedError from None
