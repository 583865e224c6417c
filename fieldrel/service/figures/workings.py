"""A record's figures as sums that a reader can check by hand, and the method in words."""

import math
from collections.abc import Mapping
from typing import Any

from fieldrel.analytics.bounds import Method, chi_square_high, chi_square_low
from fieldrel.analytics.record import Record
from fieldrel.words import interval, number, percent

TARGET_NAMES = {"mtbf_h": "MTBF", "mttr_h": "MTTR", "mrt_h": "MRT", "availability": "Availability"}


def confidence_words(method: Method) -> str:
    return f"{100 * method.confidence:.10g} % confidence, {'one' if method.one_sided else 'two'}-sided"


def _h(hours: float) -> str:
    return f"{number(hours, 4)} h"


def _mean(name: str, total_h: float, count: int, bounds: Mapping[str, Any], of: str, method: Method) -> list[str]:
    lines = []
    if bounds["value"] is not None:
        lines.append(f"{name} = {_h(total_h)} / {count:,} {of} = {_h(bounds['value'])}")
    for end, quantile, p, degrees in (
        ("lower", chi_square_high, 1 - method.tail, method.lower_degrees(count)),
        ("upper", chi_square_low, method.tail, 2 * count),
    ):
        if bounds[end] is not None:
            lines.append(
                f"{name} {end} bound = 2 × {_h(total_h)} / {number(quantile(method.tail, degrees), 5)} = "
                f"{_h(bounds[end])}, from chi-square({p:.10g}; {degrees:,})"
            )
    return lines


def workings(record: Record, figures: Mapping[str, Any], method: Method) -> list[str]:
    """One line for each figure that exists."""
    lines = _mean("MTBF", record.running_h, record.failures, figures["mtbf_h"], "counted", method)
    for key, lengths_h, of in (("mttr_h", record.restorations_h, "finished"), ("mrt_h", record.repairs_h, "recorded")):
        lines += _mean(TARGET_NAMES[key], float(lengths_h.sum()), len(lengths_h), figures[key], of, method)
    up, failed = _h(record.up_h), _h(record.failed_h)
    if figures["availability"]["value"] is not None:
        lines.append(f"Availability = {up} up / ({up} + {failed} failed) = {percent(figures['availability']['value'])}")
    if figures["operational_availability"] is not None:
        lines.append(
            f"Operational availability = {up} / ({up} + {failed} + {_h(record.maintenance_h)} maintenance) = "
            + percent(figures["operational_availability"])
        )
    if figures["coverage"] is not None:
        lines.append(
            f"Coverage = 1 - {_h(record.unknown_h)} unknown / {_h(record.in_service_h)} in service = "
            + percent(figures["coverage"])
        )
    return lines


def rate_test_rows(group: Mapping[str, Any]) -> list[tuple[str, str, str]]:
    """The tests that could be made on a class or an asset, each as its name, its result and its p-value."""
    rows = []
    if test := group["laplace"]:
        rows.append(("Laplace trend test", f"U = {test['statistic']:.2f}", test["p_value"]))
    if test := group["crow_amsaa"]:
        result = f"beta {number(test['beta']['value'])} ({interval(test['beta'])})"
        rows.append(("Crow-AMSAA", f"{result}, MTBF now {number(test['current_mtbf_h'])} h", test["p_value"]))
    if test := group["weibull"]:
        result = f"shape {number(test['shape']['value'])} ({interval(test['shape'])})"
        rows.append(("Weibull, between failures", f"{result}, scale {number(test['scale_h'])} h", test["p_value"]))
    return [(name, result, "< 0.001" if p < 0.001 else f"{p:.3f}") for name, result, p in rows]


def _against(key: str, bound: float, required: float) -> str:
    """With as many digits as it takes for the two not to look equal."""
    scale, unit = (100, "%") if key == "availability" else (1, "h")
    digits = max(4, len(percent(bound)) - 3) if key == "availability" else 4
    while digits < 12 and number(scale * bound, digits) == number(scale * required, digits):
        digits += 1
    return f"{number(scale * bound, digits)} {unit} against {scale * required:,.10g} {unit}"


def verdict_words(key: str, target: Mapping[str, Any]) -> str:
    """The reason for a target's verdict, with the bound that decided it and what would settle it."""
    bound = target["optimistic" if target["verdict"] == "missed" else "pessimistic"]
    words: str = target["reason"]
    if bound is not None:
        first, _, rest = words.partition(".")
        words = f"{first}: {_against(key, bound, target['required'])}.{rest}"
    if target["verdict"] == "not yet shown" and target.get("further_h"):
        words += f" A further {math.ceil(target['further_h']):,} running hours without a failure would show it met."
    return words
