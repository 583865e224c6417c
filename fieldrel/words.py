"""Numbers and times in words, the same in notes, alerts and tables. What the data cannot give is a dash."""

import math
from collections.abc import Callable
from datetime import datetime

DASH = "–"
CENTURY_H = 876_000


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
    """By default it keeps two digits beyond the nines, so that only a real 1 is written as 100 %.

    No record or handbook is good for more than seven nines, which is 3 s a year.
    """
    if fraction is None:
        return DASH
    if fraction in (0, 1):
        return f"{fraction:.0%}".replace("%", " %")
    if abs(1 - fraction) < 1e-7:
        return "> 99.99999 %"
    decimals = decimals or max(1, -1 - math.floor(math.log10(abs(1 - fraction))))
    return "< 0.1 %" if fraction < 0.0005 else f"{100 * fraction:.{decimals}f} %"


def requirement(key: str, required: float) -> str:
    """A target as the plant file gives it. Rounded, it could look met by a figure that misses it."""
    return f"{100 * required:.10g} %" if key == "availability" else f"{required:,.10g} h"


def interval(lower: float | None, upper: float | None, write: Callable[[float], str] = number) -> str:
    """The two bounds, or the one that exists."""
    if upper is None:
        return (
            DASH
            if lower is None
            else f"≥ {write(0 if write(lower).startswith('<') else lower).lstrip('> ').removeprefix('over ')}"
        )
    if lower is not None and write(lower) == write(upper) and write(lower).startswith((">", "over")):
        return DASH
    if lower is None:
        return f"≤ {write(upper)}"
    unit = " " + write(upper).rpartition(" ")[2]
    return f"{write(lower).removesuffix(unit)} to {write(upper)}"


def rounded(value: float, digits: int = 2) -> str:
    """With no more than `digits` significant digits."""
    return number(float(f"{value:.{digits}g}"), digits)


def odds(chance: float) -> str:
    """A small probability as 1 in so many, since a percentage would round it away."""
    if 0 < chance < 0.01:
        return "under 1 in a billion" if chance < 1e-9 else f"1 in {rounded(1 / chance)}"
    return "> 99 %" if 0.99 < chance < 1 else percent(chance)


def long_time(hours: float) -> str:
    """A mean time between failures. From a century on it is in years, as nobody can picture the hours."""
    if hours < CENTURY_H:
        return f"{number(hours) if hours < 100_000 else rounded(hours, 3)} h"
    return "over a million years" if hours > 10_000 * CENTURY_H else f"{rounded(100 * hours / CENTURY_H)} years"


def length(hours: float) -> str:
    if 0 < hours < 1 / 60:
        return f"{number(hours * 3600, 1)} s"
    return f"{number(hours * 60, 2)} min" if 0 < hours < 1 else f"{number(hours)} h"


def clock_time(moment: datetime, *, seconds: bool = False) -> str:
    return f"{moment:%Y-%m-%d %H:%M:%S}" if seconds else f"{moment:%Y-%m-%d %H:%M}"


def plural(total: int, one: str, many: str = "") -> str:
    return f"1 {one}" if total == 1 else f"{total:,} {many or one + 's'}"


def alarm_words(message: str | None, text: str | None) -> str | None:
    """An alarm's message, followed by the device's own text."""
    if message and text:
        return f"{message} {text}" if message.endswith((".", "!", "?", ":")) else f"{message}: {text}"
    return message or text
