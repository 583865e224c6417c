"""The time range in a page's URL: `from` and `to`, each a time or `now-30d`."""

import re
from typing import NamedTuple

from fieldrel.clock import BEGINNING_US, DAY_US, END_US, HOUR_US, MINUTE_US, Window, iso, iso_text, local
from fieldrel.service.site import Site
from fieldrel.wall_clock import now_us
from fieldrel.words import clock_time

ALL_HISTORY = "All history"
PRESETS = ("now-15m", "now-1h", "now-24h", "now-7d", "now-30d", "now-90d", "now-1y")

_AGO = re.compile(r"now-([0-9]{1,6})([mhdwy])")
_UNITS = {
    "m": (MINUTE_US, "minute"),
    "h": (HOUR_US, "hour"),
    "d": (DAY_US, "day"),
    "w": (7 * DAY_US, "week"),
    "y": (365 * DAY_US, "year"),
}


class Range(NamedTuple):
    window: Window
    label: str
    start: str | None
    """As the API takes it."""
    end: str | None


def preset_label(written: str) -> str | None:
    if not (ago := _AGO.fullmatch(written)):
        return None
    unit = _UNITS[ago[2]][1]
    return f"Last {unit}" if int(ago[1]) == 1 else f"Last {int(ago[1])} {unit}s"


def _absolute(written: str) -> str | None:
    if ago := _AGO.fullmatch(written):
        return iso(max(BEGINNING_US + DAY_US, now_us() - int(ago[1]) * _UNITS[ago[2]][0]))
    return None if written in ("", "now") else written


def asked_range(site: Site, start: str, end: str) -> Range:
    window, zone = site.window(_absolute(start), _absolute(end)), site.plant.site.zone
    first = local(window.start_us, zone) if window.start_us > BEGINNING_US else None
    last = local(window.end_us, zone) if window.end_us < END_US else None
    if last is None:
        label = ALL_HISTORY if first is None else preset_label(start) or f"Since {clock_time(first)}"
    else:
        label = f"{clock_time(first)} to {clock_time(last)}" if first else f"Until {clock_time(last)}"
    return Range(window, label, iso_text(first) if first else None, iso_text(last) if last else None)
