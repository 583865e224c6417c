"""Figures written for people, the same way in tables, pages and reports. What the data cannot give is a dash."""

import math
from collections.abc import Callable, Mapping

DASH = "–"


def number(value: float | None, digits: int = 3) -> str:
    """At least `digits` significant digits, and every digit before the point."""
    if value is None:
        return DASH
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits - 1}e}"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def percent(fraction: float | None) -> str:
    """Keeps two digits beyond the nines, so that only a real 1 is written as 100 %."""
    if fraction is None:
        return DASH
    if fraction in (0, 1):
        return f"{fraction:.0%}".replace("%", " %")
    decimals = max(1, -1 - math.floor(math.log10(abs(1 - fraction))))
    if decimals > 12:
        return "> 99.9999999999 %"
    return "< 0.1 %" if fraction < 0.0005 else f"{100 * fraction:.{decimals}f} %"


def requirement(key: str, required: float) -> str:
    """A target as the plant file gives it. Rounded, it could look met by a figure that misses it."""
    return f"{100 * required:.10g} %" if key == "availability" else f"{required:,.10g} h"


def interval(bounds: Mapping[str, float | None], write: Callable[[float | None], str] = number) -> str:
    """The two ends of a BOUNDS, or the one that exists."""
    lower, upper = bounds["lower"], bounds["upper"]
    if upper is None:
        return DASH if lower is None else f"≥ {write(0 if write(lower).startswith('<') else lower).lstrip('> ')}"
    return f"≤ {write(upper)}" if lower is None else f"{write(lower)} to {write(upper)}"
