"""The points that a unit offers. Only what is known to be a measurement or a state is listed, so no secret is."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from fieldrel.ingest import Conversion, Finding
from fieldrel_connectors.nut.decoding import ALARM, STATUS, Snapshot
from fieldrel_connectors.nut.settings import NutPoint, NutSource, may_hold_secret

MOST_OFFERED = 2000
# From docs/nut-names.txt and docs/new-drivers.txt of NUT. A variable's kind is the last part of its name.
_FAMILIES = ("ambient", "battery", "experimental", "input", "outlet", "output", "ups")
_UNITS = {
    "bad": None,
    "charge": "%",
    "crestfactor": None,
    "current": "A",
    "efficiency": "%",
    "energy": None,
    "frequency": "Hz",
    "humidity": "%",
    "load": "%",
    "percent": "%",
    "power": "VA",
    "powerfactor": None,
    "realpower": "W",
    "runtime": "s",
    "temperature": "degC",
    "voltage": "V",
}
_STATES = ("alarm", "buzzwords", "contacts", "mode", "quality", "reason", "result", "source", "status")
_WORDS = (
    *("OL", "OB", "LB", "HB", "RB", "CHRG", "DISCHRG", "BYPASS", "CAL"),
    *("OFF", "OVER", "TRIM", "BOOST", "FSD", "ALARM"),
)


class _Offer(NamedTuple):
    name: str
    keys: dict[str, object]
    switch: bool = False


def address_of(point: NutPoint) -> str:
    if point.contains:
        return f"{point.variable} contains {', '.join(point.contains)}"
    return point.variable or f"{STATUS} has {point.status}"


def _offers(snapshot: Snapshot) -> Iterator[_Offer]:
    if snapshot.words:
        for word in dict.fromkeys([*_WORDS, *filter(str.isprintable, snapshot.words)]):
            yield _Offer(f"status.{word}", {"status": word}, switch=True)
    for name in sorted({ALARM, *snapshot.variables}):
        parts = name.split(".")
        if parts[0] not in _FAMILIES or may_hold_secret(name) or not re.fullmatch(r"[!-~]+", name):
            continue
        if parts[-1] in _UNITS:
            unit = _UNITS[parts[-1]]
            yield _Offer(name, {"variable": name, "type": "number", **({"unit": unit} if unit else {})})
        elif parts[-1] == "status" and snapshot.variables[name] in ("on", "off"):
            yield _Offer(name, {"variable": name, "states": {"on": "1", "off": "0"}}, switch=True)
        elif parts[-1] in _STATES:
            yield _Offer(name, {"variable": name, "type": "text"})


def browse(source: NutSource, snapshot: Snapshot) -> list[Finding]:
    collected = {address_of(point) for point in source.points.values()}
    names = set(source.points)
    findings: list[Finding] = []
    for offer in _offers(snapshot):
        point = NutPoint.model_validate(offer.keys)
        address = address_of(point)
        raw, value, problem, passing = snapshot.answer(point, Conversion(point, untyped=True))
        if address in collected or not (raw or passing):
            continue
        if len(findings) == MOST_OFFERED:
            return [*findings, Finding("…", "", problem=f"The list is cut short at {MOST_OFFERED} points.")]
        name = re.sub(r"[^a-z0-9_.]", "_", offer.name.lower())
        while name in names:
            name += "_"
        names.add(name)
        findings.append(
            Finding(name, address, raw, value, problem, suggestion=offer.keys, switch=offer.switch, passing=passing)
        )
    return findings
