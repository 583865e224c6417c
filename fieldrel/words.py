"""Numbers and times in words, the same in notes, alerts and tables. What the data cannot give is a dash."""

import math
from collections.abc import Callable
from datetime import datetime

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


def percent(fraction: float | None, decimals: int | None = None) -> str:
    """By default it keeps two digits beyond the nines, so that only a real 1 is written as 100 %."""
    if fraction is None:
        return DASH
    if fraction in (0, 1):
        return f"{fraction:.0%}".replace("%", " %")
    decimals = decimals or max(1, -1 - math.floor(math.log10(abs(1 - fraction))))
    if decimals > 12:
        return "> 99.9999999999 %"
    return "< 0.1 %" if fraction < 0.0005 else f"{100 * fraction:.{decimals}f} %"


def requirement(key: str, required: float) -> str:
    """A target as the plant file gives it. Rounded, it could look met by a figure that misses it."""
    return f"{100 * required:.10g} %" if key == "availability" else f"{required:,.10g} h"


def interval(lower: float | None, upper: float | None, write: Callable[[float], str] = number) -> str:
    """The two bounds, or the one that exists."""
    if upper is None:
        return DASH if lower is None else f"≥ {write(0 if write(lower).startswith('<') else lower).lstrip('> ')}"
    return f"≤ {write(upper)}" if lower is None else f"{write(lower).removesuffix(' %')} to {write(upper)}"


def length(hours: float) -> str:
    if 0 < hours < 1 / 60:
        return f"{number(hours * 3600, 1)} s"
    return f"{number(hours * 60, 2)} min" if 0 < hours < 1 else f"{number(hours)} h"


def clock_time(moment: datetime, *, seconds: bool = False) -> str:
    return f"{moment:%Y-%m-%d %H:%M:%S}" if seconds else f"{moment:%Y-%m-%d %H:%M}"


def plural(total: int, one: str, many: str = "") -> str:
    return f"1 {one}" if total == 1 else f"{total:,} {many or one + 's'}"
