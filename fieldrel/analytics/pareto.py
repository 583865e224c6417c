"""Where the failures are: failure modes by count, and the assets that fail more than their share."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from scipy import special

from fieldrel import documents as doc

SIGNIFICANCE = 0.05


class Incident(NamedTuple):
    name: str | None
    """What it is grouped by. None where that was not recorded."""
    down_h: float | None = None
    cost: float | None = None


def known_sum(values: Iterable[float | None]) -> float | None:
    """The sum of those that are known, or None if none is."""
    known = [value for value in values if value is not None]
    return sum(known) if known else None


def pareto(incidents: Iterable[Incident]) -> list[doc.FailureMode]:
    """Groups, the most frequent first and the unnamed last. Case and spacing do not make a different name."""
    groups: dict[str, list[Incident]] = defaultdict(list)
    for incident in incidents:
        groups[" ".join((incident.name or "").casefold().split())].append(incident)
    total, so_far = sum(map(len, groups.values())), 0
    rows: list[doc.FailureMode] = []
    for key, group in sorted(groups.items(), key=lambda item: (not item[0], -len(item[1]), item[0])):
        so_far += len(group)
        spellings = Counter(" ".join((incident.name or "").split()) for incident in group)
        rows.append(
            {
                "name": max(sorted(spellings), key=spellings.__getitem__) if key else None,
                "failures": len(group),
                "share": len(group) / total,
                "cumulative_share": so_far / total,
                "down_h": known_sum(incident.down_h for incident in group),
                "cost": known_sum(incident.cost for incident in group),
            }
        )
    return rows


def bad_actors(incidents: Mapping[str, list[Incident]], running_h: Mapping[str, float]) -> list[doc.BadActor]:
    """The assets that failed, the most failures first, each against its share of the running hours of all.

    At a common rate an asset's count is binomial, given the total. It `stands_out` where the chance of so many,
    times the number of assets, is under 5 %: the worst of a large fleet always looks bad by chance alone.
    """
    ran = {name: hours for name, hours in running_h.items() if hours > 0}
    total_h, total = sum(ran.values()), sum(len(incidents.get(name, ())) for name in ran)
    rows: list[doc.BadActor] = []
    for name, own in sorted(incidents.items(), key=lambda item: (-len(item[1]), running_h[item[0]], item[0])):
        if not own:
            continue
        share = ran[name] / total_h if name in ran else None
        chance = None if share is None else float(special.bdtrc(len(own) - 1, total, share))
        rows.append(
            {
                "asset": name,
                "failures": len(own),
                "expected": None if share is None else total * share,
                "running_h": running_h[name],
                "down_h": known_sum(incident.down_h for incident in own),
                "cost": known_sum(incident.cost for incident in own),
                "stands_out": chance is not None and chance * len(ran) < SIGNIFICANCE,
            }
        )
    return rows
