"""ISO 13849-1: the category, and a PFHD computed by the Markov model on the assumptions of the standard's table."""

from bisect import bisect_right
from functools import partial
from typing import NamedTuple

from fieldrel.analytics.safety import formulas
from fieldrel.analytics.safety.formulas import Channel, has_tests_per_demand
from fieldrel.analytics.safety.levels import coverage_class, lowest, lowest_coverage, pl_of
from fieldrel.analytics.safety.subsystem import DAILY_H, TIMELY_TESTS, Subsystem, in_series
from fieldrel.clock import YEAR_H

_MISSION_H = 20 * YEAR_H
_BETA = 0.02
_TRTE = formulas.share_tested_first(TIMELY_TESTS, 1)
_FEWEST_TESTS = 25
_FEW_TESTS_PENALTY = 1.1
_CONFIRMED_YEARS = (3, 16, 30, 100, 110)
"""The rows that Crippa prints, and those at which a category begins."""
_E24 = (10, 11, 12, 13, 15, 16, 18, 20, 22, 24, 27, 30, 33, 36, 39, 43, 47, 51, 56, 62, 68, 75, 82, 91)
_ROWS_YEARS = [*(step / 10 for step in _E24 if step >= 30), *(step * scale for scale in (1, 10, 100) for step in _E24)]


class _Category(NamedTuple):
    best_pl: str
    longest_years: float
    coverage_classes: range
    published_at_100_years: tuple[float, ...]
    """The table's own PFHD for each of its classes of coverage, as Crippa prints that row."""


_CATEGORIES = {
    "B": _Category("b", 27, range(1), ()),
    "1": _Category("c", 100, range(1), (1.14e-6,)),
    "2": _Category("d", 100, range(1, 3), (5.28e-7, 2.29e-7)),
    "3": _Category("e", 100, range(1, 3), (1.01e-7, 4.29e-8)),
    "4": _Category("e", 2500, range(3, 4), (2.47e-8,)),
}


class IsoResult(NamedTuple):
    category: str | None = None
    mttfd_years: float | None = None
    """Capped for the category, and rounded down to a row."""
    pfhd: float | None = None
    published_pfhd: float | None = None
    """For comparison, where the row is the one of 100 years."""
    pl: str | None = None
    safe_pfhd: float | None = None
    """With what is unconfirmed of the table taken on the safe side. The PL follows from this."""


def iso_row(
    category: str, mttfd_years: float, dc: float, *, beta: float = 0.0, trte: float = 1.0, test_h: float = 0.0
) -> IsoResult:
    """The table's assumptions hold, but for a `beta`, `trte` or test interval that is worse than they are."""
    rules = _CATEGORIES[category]
    if mttfd_years < _ROWS_YEARS[0] or coverage_class(dc) < rules.coverage_classes[0]:
        raise ValueError(f"Category {category} has no row for {mttfd_years:g} years and a coverage of {dc:g}.")
    row_years = _ROWS_YEARS[bisect_right(_ROWS_YEARS, min(round(mttfd_years, 9), rules.longest_years)) - 1]
    covered = min(coverage_class(dc), rules.coverage_classes[-1])
    channel = Channel(1 / (row_years * YEAR_H), lowest_coverage(covered))
    pfhd = channel.rate
    if category == "2":
        pfhd = formulas.markov_1oo1d(channel, channel.rate, max(beta, _BETA), _MISSION_H, min(trte, _TRTE))
    elif category in "34":
        model = formulas.markov_1oo2d_simplified if test_h > DAILY_H else formulas.markov_1oo2d
        pfhd = model(channel, channel, max(beta, _BETA), _MISSION_H, test_h)
    published = rules.published_at_100_years[covered - rules.coverage_classes[0]] if row_years == 100 else None
    return IsoResult(category, row_years, pfhd, published, lowest((pl_of(pfhd), rules.best_pl)), pfhd)


def iso_result(subsystem: Subsystem, trte: float) -> tuple[IsoResult, list[str]]:
    """With the reasons for a lower category than the structure suggests."""
    rate = max(in_series(channel).rate for channel in subsystem.channels)
    years, dc = round(formulas.mttfd_years(rate), 9), in_series(subsystem.parts).dc
    notes = []
    if years < _ROWS_YEARS[0]:
        return IsoResult(), [f"An MTTFd of {years:.2f} years is under the 3 that every ISO 13849-1 category needs."]
    if len(subsystem.channels) == 2:
        if not coverage_class(dc):
            return IsoResult(), ["Two channels with a mean diagnostic coverage under 60 % have no ISO category."]
        category = "4" if coverage_class(dc) == 3 and years >= 30 else "3"
    elif coverage_class(dc) and subsystem.monitor_rate < 2 * rate and has_tests_per_demand(trte, _FEWEST_TESTS):
        category = "2"
    else:
        category = "1" if subsystem.well_tried and years >= 30 else "B"
        if dc:
            notes.append(
                "Category 2 needs a coverage of 60 %, a monitor with over half the channel's MTTFd, "
                f"and at least {_FEWEST_TESTS} tests for each demand."
            )
    if category in "234" and subsystem.beta > _BETA:
        notes.append("ISO 13849-1's table assumes a beta of 2 %. The PFHD here uses the higher one, outside the table.")
    if category == "2" and not has_tests_per_demand(trte, TIMELY_TESTS):
        notes.append(
            "Category 2 assumes 100 tests for each demand. The PFHD here uses the lower ratio, outside the table."
        )
    row_at = partial(iso_row, category, dc=dc, beta=subsystem.beta, trte=trte, test_h=subsystem.test_h)
    row, unconfirmed = row_at(years), []
    safe_pfhd = row.pfhd
    assert row.mttfd_years and safe_pfhd
    if row.mttfd_years not in _CONFIRMED_YEARS:
        safe_pfhd = row_at(_ROWS_YEARS[_ROWS_YEARS.index(row.mttfd_years) - 1]).pfhd or safe_pfhd
        unconfirmed.append(f"the table's row of {row.mttfd_years:g} years is unconfirmed, so the row below is taken")
    if category == "2" and not has_tests_per_demand(trte, TIMELY_TESTS):
        safe_pfhd *= _FEW_TESTS_PENALTY
        unconfirmed.append("the penalty for under 100 tests a demand is unconfirmed, so a further 10 % is added")
    if (pl := lowest((row.pl, pl_of(safe_pfhd)))) != row.pl:
        notes.append(on_the_safe_side(row.pl, " and ".join(unconfirmed)))
    return row._replace(pl=pl, safe_pfhd=safe_pfhd), notes


def on_the_safe_side(pl: str | None, why: str) -> str:
    return f"The PL is on the safe side: {why}. ISO 13849-1's own table may give PL {pl}."
