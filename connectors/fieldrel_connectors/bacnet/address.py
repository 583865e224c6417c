"""Where a device is. No address that is accepted here reaches more than one."""

import re
from contextlib import suppress
from ipaddress import IPv4Address
from typing import NamedTuple

from fieldrel.ingest import host_and_port

STANDARD_PORT = 47808
_HEXADECIMAL = re.compile(r"0x(?:[0-9a-f]{2}){1,18}|[0-9a-f]{2}(?::[0-9a-f]{2}){1,17}", re.IGNORECASE)
_MSTP_BROADCAST = b"\xff"


class Station(NamedTuple):
    """A device on a network behind a router."""

    network: int
    mac: bytes

    def __str__(self) -> str:
        return f"station {self.mac[0] if len(self.mac) == 1 else '0x' + self.mac.hex()} of network {self.network}"


def reaches_many(host: str) -> bool:
    """A subnet's broadcast address cannot be told by its look. The system refuses to send to it."""
    try:
        address = IPv4Address(host)
    except ValueError:
        return False
    return address.is_multicast or address.is_unspecified or address.is_reserved


def parse_url(url: str) -> tuple[str, int]:
    address = host_and_port(url, "bacnet", STANDARD_PORT)
    if address is None or "[" in url:
        raise ValueError("This is not a BACnet/IP url. Write it like bacnet://10.0.0.5 or bacnet://10.0.0.5:47809.")
    if reaches_many(host := address[0]):
        raise ValueError(f"{host} is not the address of one device, and fieldrel never broadcasts.")
    return address


def parse_station(written: str) -> bytes:
    text, mac = written.strip(), b""
    if re.fullmatch(r"[0-9]{1,3}", text) and int(text) < 256:
        mac = bytes([int(text)])
    elif _HEXADECIMAL.fullmatch(text):
        mac = bytes.fromhex(text.lower().removeprefix("0x").replace(":", ""))
    else:
        with suppress(ValueError):
            host, port = parse_url(f"bacnet://{text}")
            mac = IPv4Address(host).packed + port.to_bytes(2)
    if not mac:
        raise ValueError("Write a station like 12 (MS/TP), 0x00000005ef89 or 10.1.0.5:47808.")
    if mac in (_MSTP_BROADCAST, 6 * _MSTP_BROADCAST):
        raise ValueError("This station is the broadcast address, and fieldrel never broadcasts.")
    return mac
