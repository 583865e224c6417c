"""Reading each source once, for commissioning. Nothing is stored, so it needs no database."""

import asyncio
import math
from collections.abc import Sequence
from typing import Any

from fieldrel.errors import FieldrelError, not_found
from fieldrel.ingest import Finding, LiveSource, ProbeOptions, SourceError
from fieldrel.plant.model import Plant


def probe(plant: Plant, names: Sequence[str], options: ProbeOptions) -> dict[str, Any]:
    """Reads the sources called `names`, or all live ones, at the same time. "ok" is whether every point has a value."""
    live = {name: source for name, source in plant.sources.items() if isinstance(source, LiveSource)}
    for name in names:
        if name not in live:
            raise not_found("live source", name, live)
    if not live:
        raise FieldrelError("The plant has no live source to probe. Add one under sources:.")
    chosen = {name: live[name] for name in names or live}

    async def read_all() -> list[dict[str, Any]]:
        return await asyncio.gather(*(_read(name, source, plant, options) for name, source in chosen.items()))

    results = dict(zip(chosen, asyncio.run(read_all()), strict=True))
    ok = all(not one["error"] and all(row["value"] is not None for row in one["points"]) for one in results.values())
    return {"ok": ok, "sources": results}


async def _read(name: str, source: LiveSource, plant: Plant, options: ProbeOptions) -> dict[str, Any]:
    findings: list[Finding] = []
    error = None
    try:
        findings = await source.connector(name, plant.site.name).probe(options)
    except (SourceError, FieldrelError, LookupError, OSError) as failure:
        error = str(failure) or type(failure).__name__
    except Exception as failure:  # one connector's fault must not hide the other sources
        error = f"The connector failed with {type(failure).__name__}."  # a library's text may quote a secret
    return {
        "protocol": source.protocol,
        "error": error,
        "points": [_row(one, source.points[one.name].unit) for one in findings if one.name in source.points],
        "found": [_row(one, None) for one in findings if one.name not in source.points],
    }


def _row(finding: Finding, unit: str | None) -> dict[str, Any]:
    finite = not isinstance(finding.value, float) or math.isfinite(finding.value)
    return {
        "name": finding.name,
        "address": finding.address,
        "raw": finding.raw,
        "value": finding.value if finite else None,
        "unit": unit,
        "problem": finding.problem if finite else finding.problem or "not a finite number",
        "details": finding.details,
    }
