"""The time range in a page's URL: `from` and `to`, each a time or `now-30d`."""

import re
from typing import NamedTuple

from fieldrel.clock import BEGINNING_US, DAY_US, END_US, HOUR_US, MINUTE_US, Window, iso
from fieldrel.service.site import Site
from fieldrel.wall_clock import now_us
from fieldrel.web.ui.cells import local_words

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
    first = iso(window.start_us, zone) if window.start_us > BEGINNING_US else None
    last = iso(window.end_us, zone) if window.end_us < END_US else None
    if last is None:
        label = ALL_HISTORY if first is None else preset_label(start) or f"Since {local_words(first)}"
    else:
        label = f"{local_words(first)} to {local_words(last)}" if first else f"Until {local_words(last)}"
    return Range(window, label, first, last)
