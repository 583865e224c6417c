"""From a safety function's subsystems to its PFHD, PFDavg, SIL and PL."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass

from fieldrel import documents as doc
from fieldrel.analytics.safety import formulas, levels
from fieldrel.analytics.safety.formulas import Channel
from fieldrel.analytics.safety.iso import iso_result, on_the_safe_side
from fieldrel.analytics.safety.subsystem import DAILY_H, TIMELY_TESTS, RatedSubsystem, Subsystem, in_series
from fieldrel.clock import YEAR_H

NOTICE = (
    "This is an indication, not a certification. The ISO 13849-1 figure is computed by the Markov model on the "
    "assumptions of the standard's table, and not read from that table."
)
LONGEST_MISSION_H = 20 * YEAR_H
# The shortest MTTFd in years that architecture C allows its monitor, for a coverage from each of these.
_MONITOR_DC = (0.60, 0.65, 0.70, 0.75, 0.80, 0.85, 0.90, 0.95)
_MONITOR_YEARS = (44, 59, 100, 170, 300, 550, 1200, 5900)


@dataclass(frozen=True)
class Duty:
    """How a function is used and kept."""

    mission_h: float = LONGEST_MISSION_H
    proof_h: float | None = None
    demands_per_h: float | None = None
    """Needed where a single channel is tested periodically."""
    low_demand: bool = False
    """The SIL then follows from PFDavg, which needs `proof_h`."""


def _architecture_c_notes(subsystem: Subsystem, channel: Channel, pfhd: float) -> list[str]:
    notes = []
    if subsystem.monitor:
        dc, monitor_years = round(channel.dc, 12), formulas.mttfd_years(subsystem.monitor_rate)
        needed_years = (0, *_MONITOR_YEARS)[bisect_right(_MONITOR_DC, dc)]
        conditions = {
            "beta is over 2 %": subsystem.beta > 0.02,
            "the coverage is over 99 %": dc > 0.99,
            "the channel's MTTFd is over 1,000 years": formulas.mttfd_years(channel.rate) > 1000,
            f"the monitor's MTTFd is under {needed_years:,} years": monitor_years < needed_years,
        }
        if broken := [text for text, is_broken in conditions.items() if is_broken]:
            outcome = (
                "allows one such departure" if len(broken) == 1 else "allows only one of these, so it does not apply"
            )
            notes.append(f"For IEC 62061's architecture C, {' and '.join(broken)}. The formula {outcome}.")
    if pfhd > channel.rate:
        notes.append(
            "The IEC 62061 figure is above that of the channel alone: the monitor is too poor for its formula."
        )
    return notes


def _built(subsystem: Subsystem, duty: Duty) -> doc.SubsystemLevels:
    channels = [in_series(parts) for parts in subsystem.channels]
    mission_h = min(duty.mission_h, subsystem.t10d_h)
    t1_h = min(mission_h, duty.proof_h or math.inf)
    beta, test_h, monitor_rate = subsystem.beta, subsystem.test_h, subsystem.monitor_rate
    trte, pfd_avg = 1.0, None
    if len(channels) == 1:
        if test_h:
            if duty.demands_per_h is None:
                raise ValueError("A single channel with periodic tests needs a demand rate.")
            trte = formulas.share_tested_first(1 / test_h, duty.demands_per_h)
        iec = formulas.iec_1oo1d(channels[0], monitor_rate, beta, t1_h)
        markov = formulas.markov_1oo1d(channels[0], monitor_rate, beta, mission_h, trte)
        notes = _architecture_c_notes(subsystem, channels[0], iec)
        if duty.proof_h:
            pfd_avg = formulas.pfd_1oo1d(channels[0], duty.proof_h, test_h, monitor_rate, beta)
    else:
        a, b = channels
        iec = formulas.iec_1oo2d(a, b, beta, t1_h, min(test_h, t1_h))
        periodic = test_h > DAILY_H
        markov = (formulas.markov_1oo2d_simplified if periodic else formulas.markov_1oo2d)(
            a, b, beta, mission_h, test_h
        )
        notes = ["Tests are rarer than daily, so the Markov figure is the simplified, higher one."] if periodic else []
        if duty.proof_h:
            pfd_avg = formulas.pfd_1oo2d(a, b, beta, duty.proof_h, test_h)
    iso, iso_notes = iso_result(subsystem, trte)
    timely = formulas.has_tests_per_demand(trte, TIMELY_TESTS)
    if not timely:
        notes.append(
            f"It has under {TIMELY_TESTS} tests for each demand, so its SIL cap counts only the faults that a test "
            "finds before a demand does."
        )
    fault_tolerance, sff = len(channels) - 1, subsystem.safe_failure_fraction(1.0 if timely else trte)
    pfhd: doc.Pfhd = {"iec_62061": iec, "markov": markov, "iso_13849": iso.pfhd}
    sil_cap = levels.sil_cap(sff, fault_tolerance, subsystem.well_tried)
    return {
        **_levels(pfhd, pfd_avg, sil_cap, iso.pl, notes + iso_notes, duty),
        "iso_safe_pfhd": iso.safe_pfhd,
        "category": iso.category,
        "iso_mttfd_years": iso.mttfd_years,
        "iso_published_pfhd": iso.published_pfhd,
        "fault_tolerance": fault_tolerance,
        "safe_failure_fraction": sff,
        "dc": in_series(subsystem.parts).dc,
        "mttfd_years": formulas.mttfd_years(max(channel.rate for channel in channels)),
        "mission_years": mission_h / YEAR_H,
        "trte": trte if len(channels) == 1 and channels[0].dc else None,
    }


def _rated(subsystem: RatedSubsystem, duty: Duty) -> doc.SubsystemLevels:
    sil: int | None = subsystem.sil
    pl, notes = subsystem.pl, []
    if sil and not pl:
        pl, notes = levels.matching_pl(sil), ["No PL is stated for it, so it is held to the one that matches its SIL."]
    elif pl and not sil:
        sil, notes = levels.matching_sil(pl), ["No SIL is stated for it, so it is held to the one that matches its PL."]
    elif not pl:
        sil, pl, notes = 3, "e", ["No SIL or PL is stated for it, so only its PFHD limits the level."]
    pfhd: doc.Pfhd = {"iec_62061": subsystem.pfhd, "markov": subsystem.pfhd, "iso_13849": subsystem.pfhd}
    pfd_avg = formulas.pfd_1oo1d(Channel(subsystem.pfhd), duty.proof_h) if duty.proof_h else None
    return {
        **doc.blank(doc.SubsystemLevels),
        **_levels(pfhd, pfd_avg, sil, levels.lowest((levels.pl_of(subsystem.pfhd), pl)), notes, duty),
        "iso_safe_pfhd": subsystem.pfhd,
    }


def _total(values: list[float | None]) -> float | None:
    return None if None in values else sum(value for value in values if value is not None)


def _levels(
    pfhd: doc.Pfhd, pfd_avg: float | None, sil_cap: int | None, pl: str | None, notes: list[str], duty: Duty
) -> doc.Levels:
    if duty.low_demand:
        assert pfd_avg is not None  # low demand has a proof test
        uncapped = levels.low_demand_sil_of(pfd_avg)
    else:
        uncapped = levels.sil_of(max(pfhd["iec_62061"], pfhd["markov"]))
    return {
        "sil": levels.lowest((uncapped, sil_cap)),
        "sil_uncapped": uncapped,
        "sil_cap": sil_cap,
        "pl": None if duty.low_demand else pl,
        "pfhd": pfhd,
        "pfd_avg": pfd_avg,
        "notes": notes,
    }


def assess(subsystems: Mapping[str, Subsystem | RatedSubsystem], duty: Duty) -> doc.Assessment:
    """Subsystems add their PFHD, and the function's level is no higher than any of theirs.

    The SIL follows from the higher of the IEC 62061 and Markov figures. A level of None is no level at all.
    """
    if duty.low_demand and not duty.proof_h:
        raise ValueError("Low demand needs a proof-test interval.")
    each = {
        name: _built(one, duty) if isinstance(one, Subsystem) else _rated(one, duty) for name, one in subsystems.items()
    }
    pfhd: doc.Pfhd = {
        "iec_62061": sum(one["pfhd"]["iec_62061"] for one in each.values()),
        "markov": sum(one["pfhd"]["markov"] for one in each.values()),
        "iso_13849": _total([one["pfhd"]["iso_13849"] for one in each.values()]),
    }
    sums = pfhd["iso_13849"], _total([one["iso_safe_pfhd"] for one in each.values()])
    pls = [one["pl"] for one in each.values()]
    by_table, pl = (levels.lowest((None if total is None else levels.pl_of(total), *pls)) for total in sums)
    pfd_avg = _total([one["pfd_avg"] for one in each.values()])
    notes = [NOTICE]
    if duty.low_demand:
        notes.append(
            "At low demand the SIL follows from PFDavg. PFHD and PL assume a demand at least yearly, and the "
            "cap on a subsystem built of parts is still IEC 62061's, which ends at SIL 3."
        )
    elif pl != by_table:
        notes.append(on_the_safe_side(by_table, "the sum takes the worse case of each unconfirmed row and penalty"))
    sil_cap = levels.lowest(one["sil_cap"] for one in each.values())
    whole = _levels(pfhd, pfd_avg and min(pfd_avg, 1), sil_cap, pl, notes, duty)
    return {**whole, "low_demand": duty.low_demand, "subsystems": each}


def shortfalls(assessment: doc.Levels, required_sil: int | None, required_pl: str | None) -> list[str]:
    """How an assessment falls short of what is required, in words. Empty if it does not."""
    found = []
    for name, reached, required in (("SIL", assessment["sil"], required_sil), ("PL", assessment["pl"], required_pl)):
        if required is not None and (reached is None or str(reached) < str(required)):  # each is one digit or letter
            found.append(f"{f'{name} {reached}' if reached else f'no {name}'} where {name} {required} is required")
    return found
