"""Each contract target with its bounds and verdict, and the method, exclusions and coverage behind it."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

from fieldrel import documents as doc, service
from fieldrel.analytics.bounds import Method
from fieldrel.present import Columns, Facts, Heading, Notes, Table, by_name, cells, figures as present
from fieldrel.present.failures import CORRECTIONS, restored
from fieldrel.present.review import warnings
from fieldrel.present.statistics import rate_test_table
from fieldrel.reports.document import LineChart, Part, Report, Request, Signatures
from fieldrel.reports.wording import method_words, period, recorded_modes
from fieldrel.service.site import Site
from fieldrel.words import plural

_to_the_second = partial(cells.moment, seconds=True)
_FAILURES: Columns[doc.CountedFailure] = {
    "Asset": lambda failure: failure["asset"],
    "Began": lambda failure: (cells.day if failure["down_h"] is None else _to_the_second)(failure["started_at"]),
    "Restored": restored,
    "Down": lambda failure: cells.span(failure["down_h"]),
    "Repair": lambda failure: cells.span(failure["repair_h"]),
    "Left out": lambda failure: cells.span(failure["excluded_h"]),
    "Failure mode": lambda failure: failure["failure_mode"],
}
_CORRECTIONS: Columns[doc.DatedCorrection] = {
    "Failure began": lambda made: cells.moment(made["failure_began"]),
    **CORRECTIONS.without("Failure", "Standing", "New start", "New end").columns,
}


_SETTLED = CORRECTIONS.without("Failure", "Standing", "New start", "New end").of([], title="Doubts that were settled")


def build(site: Site, request: Request) -> Report:
    method = service.method_of(site.plant, request.confidence)
    document = service.conformance(site, request.window, request.class_, request.confidence)
    figures = {name: one["figures"] for name, one in document["classes"].items()}
    blocks: list[Part] = [_in_short(document, method), warnings(figures.values())]
    if len(figures) > 1:
        verdicts = by_name("Class", {"Targets": present.verdict_marks, "Coverage": present.FIGURES["Coverage"]})
        blocks.append(Table("verdicts", "", verdicts).of(figures.items()))
    if others := document["not_assessed"]:
        blocks.append(f"Not assessed, since they have no targets: {', '.join(others)}.")
    blocks.append(_SETTLED.of(document["settled"]))
    for name, one in document["classes"].items():
        blocks += [*_results(name, one), _exclusions(one), *_evidence(name, one)]
    blocks += [*_method(method), Signatures(["For the supplier", "For the customer"])]
    if failures := document["failures"]:
        annex = Table("failures", "", by_name("No.", _FAILURES), optional=list(_FAILURES))
        blocks += [Heading("Annex: the failures counted"), annex.of((str(n), row) for n, row in enumerate(failures, 1))]
    subtitle = period(document["from"], document["to"], site.plant.site.zone)
    return Report("Conformance report", subtitle, blocks, covers=request.window)


def _in_short(document: doc.Conformance, method: Method) -> str:
    classes = document["classes"]
    verdicts = Counter(target["verdict"] for one in classes.values() for target in one["figures"]["targets"].values())
    if not (total := verdicts.total()):
        sentence = "No target is set, so the figures carry no verdict."
    elif verdicts[doc.Verdict.MET] == total:
        sentence = f"All {total} targets are met." if total > 1 else "The target is met."
    else:
        counts = ", ".join(f"{verdicts[verdict]} {verdict}" for verdict in doc.Verdict if verdicts[verdict])
        sentence = f"Of {plural(total, 'target')}: {counts}."
    sentence += f" Under a figure are its bounds, at {method_words(method)}."
    if doubtful := [name for name, one in classes.items() if one["statistics"]["constant_rate"] == "rejected"]:
        sentence += f" They assume a constant failure rate; the tests below reject that for {', '.join(doubtful)}."
    return sentence


def _results(name: str, conformance: doc.ClassConformance) -> Iterator[Part]:
    figures, contract = conformance["figures"], conformance["figures"]["contract"]
    yield from (Heading(f"Class {name}"), conformance["description"] or "")
    yield present.TARGETS.without("Class").of(present.target_rows({name: figures}), title="")
    note = "With no phase left out" if contract else ""
    yield present.CLASSES.without("Class", "Running").of([(name, figures)], title="The record", note=note)
    yield present.TIME_IN_STATES.without("Name").of([(name, figures)], title="")
    means = {
        "MTTR (contract)" if contract else "MTTR": (contract or figures)["mttr_lognormal_h"],
        "MRT": figures["mrt_lognormal_h"],
    }
    lognormal = by_name("Figure", {"As a lognormal mean": partial(cells.bounded, why="")})
    fitted = [pair for pair in means.items() if pair[1]["value"] is not None]
    yield Table("lognormal", "Beside the chi-square bounds", lognormal, across=True).of(fitted)
    yield Notes(present.other_notes(figures))


def _exclusions(conformance: doc.ClassConformance) -> Facts:
    figures, standings = conformance["figures"], conformance["not_counted"]
    left_out = [f"{standing.label}: {standings[standing]:,}" for standing in doc.Standing if standing in standings]
    phases = "None."
    if named := conformance["excluded_phases"]:
        excluded_h = figures["contract"]["excluded_h"] if figures["contract"] else 0
        phases = f"{', '.join(named).capitalize()}: {excluded_h:,.1f} h as recorded, counted as neither up nor down."
    facts = {"Phases left out": phases, "Outages not counted": f"{'; '.join(left_out)}." if left_out else "None."}
    if burning := conformance["with_burn_in"]:
        facts["Burn-in"] = f"The first part of the life of {plural(burning, 'asset')} is left out."
    if unruled := conformance["without_rules"]:
        source = "known from work orders alone, and taken as running whenever no order says otherwise."
        facts["Source"] = f"{plural(unruled, 'asset is', 'assets are')} {source}"
    return Facts("Left out", facts)


def _evidence(name: str, conformance: doc.ClassConformance) -> Iterator[Part]:
    yield Table("corrections", "Corrections to the record", _CORRECTIONS, items=conformance["corrections"])
    if not conformance["figures"]["failures"]:
        return
    progression = conformance["progression"]
    statistics, periods = conformance["statistics"], progression["periods"]
    target = conformance["figures"]["targets"].get("mtbf_h")
    if len(periods) > 2:
        form = {"year": "%Y", "quarter": "%Y-%m", "month": "%Y-%m"}.get(progression["period"], "%Y-%m-%d")
        title = f"MTBF of {name}, from the start to the end of each {progression['period']}"
        lower, values, upper = doc.ends_apart(row["cumulative"]["mtbf_h"] for row in periods)
        labels = [row["from"].strftime(form) for row in periods]
        yield LineChart(title, "Hours", labels, values, lower, upper, target["required"] if target else None)
    if statistics["constant_rate"] != "too few failures":
        yield rate_test_table(statistics)
    yield from (Notes(statistics["warnings"]), recorded_modes(statistics["failure_modes"]).without("Cost"))


def _method(method: Method) -> list[Part]:
    degrees = "2N" if method.failure_terminated else "2N + 2"
    return [
        Heading("Method"),
        Notes(
            [
                "A target is met when the pessimistic bound meets it, missed when even the optimistic bound does not, "
                "and otherwise not yet shown. Where the record is in doubt, it is met only if it is met under the "
                "other reading too.",
                f"MTBF is T / N, for N failures in T running hours of all units together. Its bounds are "
                f"2T / χ²({1 - method.tail:.10g}; {degrees}) and 2T / χ²({method.tail:.10g}; 2N). They assume a "
                "constant failure rate. A failure counts in the period in which it began.",
                "MTTR is the mean time from failure to restoration, and MRT the mean hands-on repair time, over "
                "the failures that began in the period and are finished by now. Their bounds use the same formulas.",
                "Availability is up time over up time plus failed time; planned maintenance is in neither. Its bounds "
                "pair the worst up time per failure with the worst MTTR, and the best with the best. This is "
                "conservative.",
                "Chi-square bounds are too narrow for widely scattered repair times. So a target on MTTR, MRT or "
                "availability is met only if bounds on the lognormal mean meet it too. Open outages are taken in at "
                "their length so far where that is worse.",
                "Coverage is the share of the time in service for which the state is known. Unknown time is neither up "
                "nor down.",
                "The chi-square method is that of CESI report A7031146 (2007).",
            ]
        ),
    ]
