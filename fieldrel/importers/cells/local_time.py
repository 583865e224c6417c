"""From a wall clock's reading to an instant, through clock changes and zone abbreviations."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from fieldrel.clock import DAY_US, HOUR_US, MINUTE_US, from_us, span_us
from fieldrel.plant.model import time_zone

# Only those with one meaning in common use. CST, IST, BST and the like are known if the site's zone uses them.
_ABBREVIATIONS_H = (
    {"Z": 0, "UTC": 0, "GMT": 0}
    | {"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3}
    | {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
    | {"JST": 9, "AEST": 10, "AEDT": 11}
)


def _offset_us(local_us: int, zone: tzinfo, fold: int) -> int:
    return span_us(from_us(local_us).replace(tzinfo=zone, fold=fold).utcoffset() or timedelta(0))


def offsets_us(local_us: NDArray[np.int64], zone: tzinfo) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each reading's offset before and after any clock change that it falls in.

    The first is the greater in the hour that is repeated, and the smaller in the hour that is skipped.
    """
    days, day_of = np.unique(local_us // DAY_US * DAY_US, return_inverse=True)
    ends = [(_offset_us(day, zone, 0), _offset_us(day + DAY_US, zone, 1)) for day in days.tolist()]
    before, after = np.array(ends, dtype=np.int64).reshape(-1, 2)[day_of].T
    changing = np.flatnonzero(before != after)
    minutes, minute_of = np.unique(local_us[changing] // MINUTE_US * MINUTE_US, return_inverse=True)
    for fold, offsets in enumerate((before, after)):
        by_minute = [_offset_us(minute, zone, fold) for minute in minutes.tolist()]
        offsets[changing] = np.array(by_minute, dtype=np.int64)[minute_of]
    return before, after


@lru_cache(maxsize=1024)
def abbreviation_us(name: str, zone: tzinfo, year: int) -> int | None:
    """The offset that an abbreviation such as CST stands for, first by what `zone` calls itself in that year."""
    for month in (1, 7, 12):
        moment = datetime(year, month, 15, tzinfo=zone)
        if moment.tzname() == name.upper():
            return span_us(moment.utcoffset() or timedelta(0))
    hours = _ABBREVIATIONS_H.get(name.upper())
    return None if hours is None else hours * HOUR_US


def header_zone(text: str | None, zone: tzinfo) -> tzinfo:
    """The zone that a header such as 'Time (UTC)' names, or else `zone`."""
    text = text or ""
    if match := re.fullmatch(r"(?i)(?:UTC|GMT) ?(?:([-+])(1[0-4]|0?\d)(?::?([0-5]\d))?)?", text):
        offset = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    if re.fullmatch(r"[A-Z][a-z]+/[A-Z][\w/-]+", text):
        try:
            return time_zone(text)
        except ValueError:
            return zone
    # A header that says CET above a year of rows means the zone, where that is the site's, summer time included.
    of_zone = {datetime(2020, month, 15, tzinfo=zone).tzname() for month in (1, 7)}
    if text in _ABBREVIATIONS_H and text not in of_zone:
        return timezone(timedelta(hours=_ABBREVIATIONS_H[text]))
    return zone
