"""MTBF, MTTR, MRT and availability of an asset or a class, with bounds and a verdict on each target.

The method is that of CESI report A7031146 (2007), with bounds on the lognormal mean beside the chi-square ones.
"""

import math
from dataclasses import replace

import numpy as np

from fieldrel import documents as doc
from fieldrel.analytics.bounds import Bounds, Method, binomial_chance, exponential_mean, hours_to_show
from fieldrel.analytics.record import Record
from fieldrel.analytics.verdicts import MeanTime, Repairs, Requirements, Span, held_back, judged, overturnable
from fieldrel.words import plural

__all__ = ["Method", "Requirements", "field_figures"]

_DEFAULT_METHOD = Method()
_NO_REQUIREMENTS = Requirements()
_ENOUGH_EVENTS = 30
"""From here on, a size of event that comes once in ten is all but sure to be in the record."""
_STILL_OPEN = "A failure that began in the window is still open, and has lasted too long."
_FEW_REPAIRS = (
    "A verdict allows for a long tail of repair times, and too few independent ones are finished to bound that."
)


def field_figures(
    record: Record,
    method: Method = _DEFAULT_METHOD,
    requirements: Requirements = _NO_REQUIREMENTS,
    design_mttr_h: float | None = None,
) -> doc.FieldFigures:
    """Every field figure of a record, ready for JSON. What the data cannot give is None, with a reason in `notes`.

    `contract` repeats MTTR and availability without the phases that the contract leaves out of down time, and is
    None where nothing was left out. Targets are judged on it.
    """
    method = method.allowing_for(record)
    restorations, repairs = Repairs.of(record.restorations_h), Repairs.of(record.repairs_h)
    mtbf, mttr = exponential_mean(record.running_h, record.failures, method), restorations.exponential(method)
    assumed_h = None if record.failures or not record.up_h else design_mttr_h or requirements.mttr_h
    availability, lognormal = _availability(record, mttr, assumed_h, method), restorations.lognormal(method)

    contract: doc.Contract | None = None
    owed, owed_restorations, owed_availability = record, restorations, availability
    if record.left_out_h or record.excluded_h.any():
        owed = _without_excluded(record)
        owed_restorations = Repairs.of(owed.restorations_h)
        owed_mttr = owed_restorations.exponential(method)
        owed_availability = _availability(owed, owed_mttr, assumed_h, method)
        contract = {
            "excluded_h": record.failed_h - owed.failed_h,
            "mttr_h": owed_mttr.as_dict(),
            "mttr_lognormal_h": owed_restorations.lognormal(method).as_dict(),
            "availability": owed_availability.as_dict(),
        }

    targets: dict[doc.TargetKey, doc.Target] = {}
    if requirements.mtbf_h is not None:
        targets["mtbf_h"] = _mtbf_target(requirements.mtbf_h, record, mtbf, method)
    if requirements.mttr_h is not None or requirements.availability is not None:
        down = MeanTime.of(owed_restorations, record.open_h, method)
        if requirements.mttr_h is not None:
            targets["mttr_h"] = _mean_time_target(requirements.mttr_h, down)
    if requirements.mrt_h is not None:
        targets["mrt_h"] = _mean_time_target(requirements.mrt_h, MeanTime.of(repairs, np.empty(0), method), "repair")
    if requirements.availability is not None:
        targets["availability"] = _availability_target(
            requirements.availability, owed, owed_availability, down, assumed_h, method
        )

    if record.open_since_h.any():
        by_now = replace(record, open_h=record.open_h + record.open_since_h, open_since_h=np.empty(0))
        for key, later in field_figures(by_now, method, requirements, design_mttr_h)["targets"].items():
            if targets[key]["verdict"] is doc.Verdict.MET and later["verdict"] is not doc.Verdict.MET:
                targets[key] = held_back(targets[key], later["pessimistic"], _STILL_OPEN)

    in_service_h, observed_h = record.in_service_h, record.up_h + record.failed_h + record.maintenance_h
    return {
        "hours": {
            "running": record.running_h,
            "standby": record.standby_h,
            "failed": record.failed_h,
            "maintenance": record.maintenance_h,
            "unknown": record.unknown_h,
        },
        "external_h": record.external_h,
        "failures": record.failures,
        "events": record.events,
        "open_failures": len(record.open_h) + record.ended_later,
        "untimed_failures": record.untimed,
        "blips": record.blips,
        "coverage": 1 - record.unknown_h / in_service_h if in_service_h else None,
        "mtbf_h": mtbf.as_dict(),
        "mtbf_running_h": exponential_mean(
            record.running_h, record.failures - record.standby_failures, method
        ).as_dict(),
        "mtbf_standby_h": exponential_mean(record.spare_h, record.standby_failures, method).as_dict(),
        "starts": _starts(record, method),
        "mttr_h": mttr.as_dict(),
        "mttr_lognormal_h": lognormal.as_dict(),
        "mrt_h": repairs.exponential(method).as_dict(),
        "mrt_lognormal_h": repairs.lognormal(method).as_dict(),
        "availability": availability.as_dict(),
        "operational_availability": record.up_h / observed_h if observed_h and not _all_untimed(record) else None,
        "assumed_mttr_h": assumed_h,
        "contract": contract,
        "targets": targets,
        "notes": _notes(record, mttr, lognormal, assumed_h, "design" if design_mttr_h else "target"),
    }


def _all_untimed(record: Record) -> bool:
    return 0 < record.failures == record.untimed


def _without_excluded(record: Record) -> Record:
    """Excluded hours are neither down nor up: the asset was not working, but the contractor does not owe them."""
    excluded_h = np.minimum(record.excluded_h, record.restorations_h)
    failed_h = max(0.0, record.failed_h - record.left_out_h)
    return replace(record, restorations_h=record.restorations_h - excluded_h, failed_h=failed_h)


def _paired(record: Record, value: float, down: Span, method: Method) -> Span:
    """Pairs the worst up time per failure with the worst down time, and the best with the best; holds `value`."""
    up = exponential_mean(record.up_h, record.failures, method)
    worst = best = None
    if up.lower is not None and down.pessimistic is not None:
        worst = min(value, up.lower / (up.lower + down.pessimistic))
    if up.upper is not None and down.optimistic is not None:
        best = max(value, up.upper / (up.upper + down.optimistic))
    return Span(worst, best)


def _availability(record: Record, mttr: Bounds, assumed_h: float | None, method: Method) -> Bounds:
    if not record.up_h + record.failed_h or _all_untimed(record):
        return Bounds()
    value = record.up_h / (record.up_h + record.failed_h)
    down = Span(mttr.upper or assumed_h, mttr.lower)
    span = _paired(record, value, down, method)
    return Bounds(span.pessimistic, value, span.optimistic)


def _mtbf_target(required_h: float, record: Record, mtbf: Bounds, method: Method) -> doc.Target:
    target = judged(required_h, Span(mtbf.lower, mtbf.upper), True, "There are no running hours.")
    met = target["verdict"] is doc.Verdict.MET
    target["further_h"] = 0.0 if met else hours_to_show(required_h, record.running_h, record.failures, method)
    if met:
        after_h = exponential_mean(record.running_h, record.failures + 1, method).lower or 0
        target["overturned_by_h"] = 0.0 if after_h < required_h else None
    return target


def _mean_time_target(required_h: float, mean: MeanTime, of: str = "outage") -> doc.Target:
    target = judged(required_h, mean.span(), False, _FEW_REPAIRS)
    return overturnable(target, mean.finished.lengths.size, lambda: mean.passing_h(required_h), of)


def _starts(record: Record, method: Method) -> doc.Starts | None:
    if not record.demand_rules:
        return None
    chance = binomial_chance(record.demands - record.failed_starts, record.demands, method)
    return {
        "demands": record.demands,
        "failed": record.failed_starts,
        "left_out": record.demands_left_out,
        "probability": chance.as_dict(),
    }


def _availability_target(
    required: float, record: Record, availability: Bounds, down: MeanTime, assumed_h: float | None, method: Method
) -> doc.Target:
    if availability.value is None:
        return judged(required, Span(None, None), True, "The record gives no availability.")
    if not record.up_h:
        return judged(required, Span(0.0, 0.0), True, "")
    if record.failures:
        span = down.span(exponential_mean(record.failures, record.failures, method).upper)
        target = judged(required, _paired(record, availability.value, span, method), True, _FEW_REPAIRS)
    else:
        target = judged(required, Span(availability.lower, None), True, "There is no failure, and no MTTR to assume.")
    if assumed_h is not None:
        target["reason"] += f" It assumes an MTTR of {assumed_h:g} h, since nothing failed."

    def by_h() -> float:
        down_per_up = (1 - required) / max(required, 1e-9)
        up_h = exponential_mean(record.up_h, record.failures + 1, method).lower or 0
        step = 10 ** (math.floor(math.log10(limit_h := max(up_h * down_per_up, 1e-12))) - 4)
        limit_h = step * math.ceil(limit_h / step)  # to five digits, so that the answer is remembered as up time grows
        return max(0.0, min(down.passing_h(limit_h), record.up_h * down_per_up - record.failed_h))

    return overturnable(target, down.finished.lengths.size, by_h)


def _notes(record: Record, mttr: Bounds, lognormal: Bounds, assumed_h: float | None, assumed_from: str) -> list[str]:
    if not record.in_service_h and not record.failures:
        return ["There is no time in service in this window, so there are no figures."]
    if not record.up_h + record.failed_h and not record.failures:
        return ["It was never seen up or failed in this window, so there is no MTBF, MTTR or availability."]
    notes = []
    if record.late_starts:
        notes.append(
            f"{record.late_starts:,} of the {plural(record.failed_starts, 'failed start')} ran within five minutes "
            "more. If the signals are read too slowly to tell, raise `start_within`."
        )
    if record.demands_left_out:
        notes.append(
            f"{plural(record.demands_left_out, 'demand is', 'demands are')} left out of the starts: data was missing, "
            "or the asset was down or running already."
        )
    if not record.running_h:
        notes.append("There are no running hours, so there is no MTBF.")
    if not record.up_h:
        notes.append("There is no up time, so availability has no bounds.")
    if not record.failures:
        notes.append(
            "No failure began in this window: there is no MTTR or MRT, and MTBF and availability have no upper bound."
            + (" MTBF has a lower bound and no value." if record.running_h else "")
        )
        if assumed_h is not None:
            notes.append(f"Availability's lower bound assumes the {assumed_from} MTTR of {assumed_h:g} h.")
        elif record.up_h:
            notes.append("Availability has no lower bound, since there is no design or target MTTR to assume.")
        if record.failed_h:
            notes.append("The down time is from an outage that began before the window, or whose start is not known.")
        return notes
    if len(record.event_sizes):
        joint = f"{int(record.event_sizes.sum()):,} failures came in {plural(len(record.event_sizes), 'event')}"
        worth = plural(round(record.failures / record.event_size), "independent failure")
        notes.append(f"{joint} that failed several assets at once, so the bounds are those of about {worth}.")
        if record.events < _ENOUGH_EVENTS:
            notes.append("With so few events the bounds may be too narrow: a larger event may not have happened yet.")
    if 0 < record.running_h < record.spare_h:
        notes.append(
            "Most up time is standby, so read the MTBF on standby and the MTBF running, each from its own failures. "
            "The plain MTBF sets every failure against running hours alone."
        )
    if _all_untimed(record):
        notes.append("No failure has a known length, so there is no MTTR and no availability.")
    elif record.untimed:
        notes.append(
            f"{plural(record.untimed, 'failure has', 'failures have')} no known length: counted for MTBF, but with no "
            "down time, so availability's value is too high. Its bounds take such failures to be as long as the others."
        )
    if record.never_restored:
        lasted = plural(
            record.never_restored, "failure lasted until its asset was", "failures lasted until their assets were"
        )
        notes.append(f"{lasted} retired: down time, but left out of MTTR.")
    finished = len(record.restorations_h)
    if len(record.open_h):
        notes.append(
            f"{plural(len(record.open_h), 'failure is', 'failures are')} still open and left out of MTTR."
            + ("" if finished else " With none finished, there is no MTTR and availability has no bounds.")
        )
    if record.ended_later:
        late = plural(record.ended_later, "failure", "failures")
        notes.append(f"{late} ended after this window. MTTR has the whole length, and availability the hours in it.")
    if mttr.value == 0:
        notes.append("Every finished failure has a length of 0, so MTTR and availability have no bounds.")
    elif finished and lognormal.upper is None:
        notes.append("There are too few finished failures for an upper bound on the lognormal mean.")
    if not len(record.repairs_h):
        notes.append("No work order records hands-on repair time, so there is no MRT.")
    return notes
