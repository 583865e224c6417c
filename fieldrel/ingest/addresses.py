"""Reading a source's url."""

from contextlib import suppress
from urllib.parse import urlsplit


def host_and_port(url: str, scheme: str, standard_port: int) -> tuple[str, int] | None:
    """None unless it is SCHEME://HOST[:PORT] and no more. Do not quote such a url back: it may hold a password."""
    with suppress(ValueError):
        parts = urlsplit(url.strip())
        plain = parts.path in ("", "/") and not (parts.query or parts.fragment or set("@ \0") & set(parts.netloc))
        if parts.scheme == scheme and plain and parts.hostname and parts.port != 0:
            parts.hostname.encode("idna")
            return parts.hostname, parts.port or standard_port
    return None
