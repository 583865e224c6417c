"""What an agent offers. Only numbers are listed, since a text may be a password."""

from fieldrel.ingest import Finding
from fieldrel_connectors.snmp.oids import ENTERPRISES, SYSTEM_OBJECT, SYSTEM_UP_TIME, Oid, dotted, is_under
from fieldrel_connectors.snmp.reading import Reader

MOST_BROWSED = 2000
_UPS_MIB = (1, 3, 6, 1, 2, 1, 33)
_NET_SNMP = (*ENTERPRISES, 8072)  # what a card that runs Linux often calls itself


async def browse(reader: Reader) -> list[Finding]:
    system = await reader.get([SYSTEM_OBJECT, SYSTEM_UP_TIME])
    kind, findings = system[SYSTEM_OBJECT], []
    if isinstance(ticks := system[SYSTEM_UP_TIME], int):
        keys = {"oid": dotted(SYSTEM_UP_TIME), "scale": 0.01, "unit": "s"}
        findings.append(Finding("up_time", dotted(SYSTEM_UP_TIME), str(ticks), ticks / 100, suggestion=keys))
    own: Oid = ENTERPRISES
    if isinstance(kind, tuple) and is_under(kind, ENTERPRISES) and not is_under(kind, _NET_SNMP):
        own = kind[: len(ENTERPRISES) + 1]
    for branch in (_UPS_MIB, own):
        walk = await reader.walk(branch, MOST_BROWSED)
        for index, value in walk.rows.items():
            if isinstance(value, int | float):
                oid = dotted(branch + index)
                name = "_".join(map(str, ("oid", *(branch + index)[6:])))
                findings.append(Finding(name, oid, str(value), float(value), suggestion={"oid": oid}))
        if walk.problem:
            findings.append(Finding("...", "", details={"note": f"the list of {dotted(branch)} stops: {walk.problem}"}))
    return findings
