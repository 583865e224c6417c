"""Tests of the constant failure rate that chi-square bounds assume, and what they find in plain words."""

import math
from collections.abc import Sequence

from fieldrel import documents as doc
from fieldrel.analytics.bounds import Bounds, Method
from fieldrel.analytics.lifetimes import Curve, WeibullFit, fit_weibull, kaplan_meier
from fieldrel.analytics.pareto import SIGNIFICANCE
from fieldrel.analytics.recurrence import (
    CrowAmsaa,
    History,
    Laplace,
    crow_amsaa,
    laplace,
    lives_between,
    mean_cumulative,
    spread_out,
)

ENOUGH_FAILURES = 10
CURVE_POINTS = 200
_MOSTLY_JOINT = 1.5


def rate_tests(histories: Sequence[History], method: Method) -> doc.RateTests:
    """Trend tests, the Weibull fit and both curves, ready for JSON.

    `constant_rate` is "rejected", "not rejected" or "too few failures", and `warnings` says why.
    """
    lives = lives_between(histories)
    trend, growth, weibull = (
        laplace(histories, method.event_size),
        crow_amsaa(histories, method),
        fit_weibull(lives, method),
    )
    failures = sum(len(history.ages_h) for history in histories)
    notes = [
        f"{name} needs {need}."
        for name, found, need in (
            ("The Laplace test", trend, "three failures within the running time"),
            ("Crow-AMSAA", growth, "two failures, spread over the running time"),
            ("The Weibull fit", weibull, "two failures, after different running times"),
        )
        if found is None
    ]
    if left_out := failures - len(lives.failed_h):
        notes.append(f"Failures with no running time before them are left out of the lives: {left_out:,}.")

    independent, are_joint = round(len(lives.failed_h) / method.event_size), method.event_size >= _MOSTLY_JOINT
    if method.event_size > 1:
        notes.append("Failures that began together count as one in the tests.")
    if too_few := independent < ENOUGH_FAILURES:
        counted = "independent ones" if independent < len(lives.failed_h) else "with running time before them"
        warnings = [
            f"There are too few failures ({independent} {counted}) to tell whether the "
            f"rate is constant, as the bounds assume. That takes {ENOUGH_FAILURES} or more."
        ]
    else:
        warnings = _objections(trend, growth, weibull, are_joint)
    return {
        "constant_rate": "too few failures" if too_few else "rejected" if warnings else "not rejected",
        "laplace": trend and {"statistic": trend.statistic, "p_value": trend.p_value},
        "crow_amsaa": growth
        and {
            "beta": growth.beta.as_dict(),
            "scale_h": growth.scale_h,
            "p_value": growth.p_value,
            "current_mtbf_h": growth.current_mtbf_h,
        },
        "weibull": weibull
        and {
            "shape": weibull.shape.as_dict(),
            "scale_h": weibull.law.scale_h,
            "mean_h": weibull.law.mttf_h,
            "b10_h": weibull.law.life_h(0.1),
            "p_value": weibull.p_value,
            "failures": len(lives.failed_h),
            "censored": len(lives.left_h) - len(lives.failed_h),
        },
        "kaplan_meier": _points(kaplan_meier(lives, method)),
        "mean_cumulative": _points(mean_cumulative(histories, method, CURVE_POINTS)),
        "warnings": warnings,
        "notes": notes,
    }


def _points(curve: Curve) -> list[doc.CurvePoint]:
    shown = spread_out(len(curve.ages_h), CURVE_POINTS)
    return [
        {"age_h": age_h, "at_risk": at_risk, **Bounds(*map(doc.finite, ends)).as_dict()}
        for age_h, at_risk, *ends in zip(*(column[shown].tolist() for column in curve), strict=True)
    ]


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"


def _objections(
    trend: Laplace | None, growth: CrowAmsaa | None, weibull: WeibullFit | None, are_joint: bool
) -> list[str]:
    objections = []
    rising = evidence = None
    if trend and trend.p_value < SIGNIFICANCE:
        rising, evidence = trend.statistic > 0, f"Laplace test, {_p(trend.p_value)}"
    elif growth and growth.p_value < SIGNIFICANCE:
        rising, evidence = (
            (growth.beta.value or 0) > 1,
            f"Crow-AMSAA beta {growth.beta.value:.2f}, {_p(growth.p_value)}",
        )
    if evidence:
        objections.append(
            f"Failures come {'faster' if rising else 'more slowly'} with age ({evidence}). The MTBF is an average "
            f"over the window, and is too {'high' if rising else 'low'} for the equipment as it is now."
        )
    # A trend alone moves the Weibull shape off 1, so the shape says something new only where it lies further off.
    explained = abs(math.log(growth.beta.value or 1)) if evidence and growth else 0.0
    if weibull and weibull.p_value < SIGNIFICANCE and abs(math.log(weibull.law.shape)) > explained:
        evidence = f"Weibull shape {weibull.law.shape:.2f}, {_p(weibull.p_value)}"
        objections.append(
            f"Failures come at regular intervals ({evidence}), and to several assets at once. Look for what recurs, "
            "such as a test or a switching."
            if weibull.law.shape > 1 and are_joint
            else f"The chance of failing grows with the time since the last repair ({evidence}), as in wear-out. "
            "Replacement before failure may pay."
            if weibull.law.shape > 1
            else f"Failures come in clusters ({evidence}), as with repairs that do not last, early failures or "
            "unlike units in one class. The bounds on MTBF are too narrow."
        )
    return objections
