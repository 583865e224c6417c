"""Phases of repair, tests of a constant rate, Pareto, and figures period by period."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

from fieldrel import documents as doc
from fieldrel.present import Cell, Columns, Link, Table, by_name, cells
from fieldrel.words import interval, number

PHASE_LABELS = {
    "detection": "Detection (MTD)",
    "decision": "Decision",
    "travel": "Travel",
    "waiting": "Waiting",
    "repair": "Repair (MRT)",
    "test": "Function test (MFTT)",
    "outage": "Whole outage (MTTR)",
}
NO_FAILURE = "No failure is counted in this range."
UNNAMED_MODE = "Not recorded"
_UNRECORDED = "No finished failure records it."
_NO_FIT = "The fit needs two finished failures that record it."

P = TypeVar("P", bound=doc.PhaseChances)


def _fitted_chance(value: float) -> str:
    """A fitted tail is not known to many nines, and never reaches certainty."""
    return "> 99.9 %" if value > 0.999 else "< 0.1 %" if value < 0.001 else f"{100 * value:.1f} %"


def _phase_table(title: str, columns: Columns[P], within_h: Mapping[int, float]) -> Table[tuple[str, P]]:
    """`within_h` has the allowed times to show, by their places in `chance_within`."""

    def chance_within(index: int) -> Callable[[P], Cell]:
        return lambda phase: cells.figure(phase["chance_within"][index], _fitted_chance, _NO_FIT)

    every: Columns[P] = {
        "Mean": lambda phase: cells.span(phase["mean_h"], _UNRECORDED),
        **columns,
        **{f"Within {hours:g} h": chance_within(index) for index, hours in within_h.items()},
    }
    return Table("phases", title, by_name("Phase", every, PHASE_LABELS.__getitem__))


def group_phases(group: doc.GroupStatistics, within_h: Mapping[int, float]) -> Table[tuple[str, doc.PhaseFigures]]:
    columns: Columns[doc.PhaseFigures] = {
        "Recorded": lambda phase: cells.count(phase["recorded"]),
        "Lognormal mean": lambda phase: cells.bounded(phase["lognormal_mean_h"], _NO_FIT),
    }
    recorded = [pair for pair in group["phases"].items() if pair[1]["recorded"]]
    return _phase_table("Where repair time goes", columns, within_h).of(recorded)


def system_phases(
    name: str, system: doc.SystemStatistics, within_h: Mapping[int, float]
) -> Table[tuple[str, doc.SystemPhase]]:
    columns: Columns[doc.SystemPhase] = {"Share of failures": lambda phase: cells.share(phase["coverage"])}
    table = _phase_table(f"System {name}: phases, weighted by how often each class fails", columns, within_h)
    return table.of(pair for pair in system["phases"].items() if pair[1]["mean_h"] is not None)


class RateTest(NamedTuple):
    name: str
    result: str
    p_value: float


def _shape(shape: doc.Estimate) -> str:
    return f"{number(shape['value'])} ({interval(shape['lower'], shape['upper'])})"


def rate_test_table(group: doc.RateTests) -> Table[RateTest]:
    tests = []
    if trend := group["laplace"]:
        tests.append(RateTest("Laplace trend test", f"U = {trend['statistic']:.2f}", trend["p_value"]))
    if growth := group["crow_amsaa"]:
        result = f"beta {_shape(growth['beta'])}, MTBF now {number(growth['current_mtbf_h'])} h"
        tests.append(RateTest("Crow-AMSAA", result, growth["p_value"]))
    if weibull := group["weibull"]:
        result = f"shape {_shape(weibull['shape'])}, scale {number(weibull['scale_h'])} h"
        tests.append(RateTest("Weibull, between failures", result, weibull["p_value"]))
    columns: Columns[RateTest] = {
        "Test": lambda test: test.name,
        "Result": lambda test: test.result,
        "p-value": lambda test: cells.figure(test.p_value, lambda p: "< 0.001" if p < 0.001 else f"{p:.3f}", ""),
    }
    return Table("tests", f"Constant failure rate: {group['constant_rate']}", columns, items=tests)


_LOSSES: Columns[doc.Losses] = {
    "Down": lambda row: cells.span(row["down_h"]),
    "Cost": lambda row: cells.money(row["cost"]),
}

_MODES: Columns[doc.FailureMode] = {
    "Failure mode": lambda mode: mode["name"] or UNNAMED_MODE,
    "Failures": lambda mode: cells.count(mode["failures"]),
    "Share": lambda mode: cells.share(mode["share"], bar=True),
    "Cumulative": lambda mode: cells.share(mode["cumulative_share"]),
    **_LOSSES,
}
MODES = Table("modes", "Failure modes", _MODES, optional=("Cost",))
_ACTORS: Columns[doc.BadActor] = {
    "Asset": lambda actor: cells.named("asset", actor["asset"]),
    "Failures": lambda actor: cells.count(actor["failures"]).to(Link("/failures", {"asset": actor["asset"]})),
    "Expected": lambda actor: cells.amount(actor["expected"], "It has no running hours."),
    **_LOSSES,
    "Against the class": lambda actor: Cell("Stands out", tone="warn") if actor["stands_out"] else "Within chance",
}
ACTORS = Table("actors", "Assets with the most failures", _ACTORS, optional=("Cost",))
_PERIODS: Columns[doc.PeriodFigures] = {
    "From": lambda row: cells.day(row["from"]),
    "Running": lambda row: cells.span(row["running_h"]),
    "Failures": lambda row: cells.count(row["failures"] if row["failures"] or row["running_h"] else None),
    "MTBF": lambda row: cells.bounded(row["mtbf_h"], NO_FAILURE),
    "MTTR": lambda row: cells.bounded(row["mttr_h"], NO_FAILURE),
    "MTBF so far": lambda row: cells.bounded(row["cumulative"]["mtbf_h"], NO_FAILURE),
}
PERIODS = Table("periods", "By period", _PERIODS)
