"""Object identifiers. No MIB is shipped, so they are always numbers."""

import re

Oid = tuple[int, ...]

SYSTEM_DESCRIPTION, SYSTEM_OBJECT, SYSTEM_UP_TIME = ((1, 3, 6, 1, 2, 1, 1, number, 0) for number in (1, 2, 3))
ENTERPRISES = (1, 3, 6, 1, 4, 1)
_SECURITY = (1, 3, 6, 1, 6, 3)  # some cards list their communities here
_DOTTED = re.compile(r"\.?[012](?:\.\d{1,10}){1,127}", re.ASCII)


def dotted(oid: Oid) -> str:
    return ".".join(map(str, oid))


def oid_in(text: str) -> Oid | None:
    text = text.strip().replace("iso.", "1.", 1)
    return tuple(map(int, text.lstrip(".").split("."))) if _DOTTED.fullmatch(text) else None


def is_under(oid: Oid, branch: Oid) -> bool:
    return oid[: len(branch)] == branch


def parse_oid(text: str) -> Oid:
    """One that may be asked for."""
    oid = oid_in(text)
    if oid is None or max(oid) >= 2**32 or (oid[0] < 2 and oid[1] >= 40):
        raise ValueError("Give the OID in numbers, such as 1.3.6.1.2.1.33.1.4.1.0. `snmptranslate -On` finds them.")
    if is_under(oid, _SECURITY) or is_under(_SECURITY, oid):
        raise ValueError("1.3.6.1.6.3 can hold the device's communities, so it is never read.")
    return oid
