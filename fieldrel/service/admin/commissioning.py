"""Trials that store nothing, and so need no database: reading each source once, and rules on made-up series."""

import asyncio
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count, groupby
from pathlib import Path

import numpy as np
import yaml

from fieldrel import documents as doc
from fieldrel.clock import BEGINNING_US, SECOND_US, Window, span_us
from fieldrel.derive.logic import raw_codes
from fieldrel.derive.outages import Timing, find_outages
from fieldrel.derive.series import Series, align
from fieldrel.derive.spans import Steps
from fieldrel.derive.states import Raw, State
from fieldrel.derive.timeline import Life, derive_timeline
from fieldrel.errors import FieldrelError, not_found
from fieldrel.ingest import Finding, LiveSource, ProbeOptions, SourceError
from fieldrel.plant.assets import Alarm, Asset
from fieldrel.plant.model import Plant
from fieldrel.plant.rule_tests import Gap, RuleTest, read_rule_tests
from fieldrel.plant.rules import Rule
from fieldrel.samples import Sample


def probe(plant: Plant, names: Sequence[str], options: ProbeOptions) -> doc.Probe:
    """Reads the sources called `names`, or all live ones, at the same time."""
    live = {name: source for name, source in plant.sources.items() if isinstance(source, LiveSource)}
    for name in names:
        if name not in live:
            raise not_found("live source", name, live)
    if not live:
        raise FieldrelError("The plant has no live source to probe. Add one under sources:.")
    chosen = {name: live[name] for name in names or live}
    taken = set(plant.points)

    async def read_all() -> list[doc.ProbedSource]:
        return await asyncio.gather(*(_read(name, source, plant, options, taken) for name, source in chosen.items()))

    results = dict(zip(chosen, asyncio.run(read_all()), strict=True))
    ok = all(not one["error"] and all(row["value"] is not None for row in one["points"]) for one in results.values())
    return {"ok": ok, "sources": results}


async def _read(
    name: str, source: LiveSource, plant: Plant, options: ProbeOptions, taken: set[str]
) -> doc.ProbedSource:
    findings: list[Finding] = []
    error = None
    try:
        findings = await source.connector(name, plant.site.name).probe(options)
    except (SourceError, FieldrelError, LookupError, OSError) as failure:
        error = str(failure) or type(failure).__name__
    except Exception as failure:  # one connector's fault must not hide the other sources
        error = f"The connector failed with {type(failure).__name__}."  # a library's text may quote a secret
    offers = [one for one in findings if one.suggestion is not None]
    findings = [one for one in findings if one.suggestion is None]
    return {
        "protocol": source.protocol,
        "error": error,
        "points": [_row(one, source.points[one.name].unit) for one in findings if one.name in source.points],
        "found": [_row(one, None) for one in findings if one.name not in source.points],
        "suggested": _to_paste(offers, taken),
    }


def _to_paste(offers: list[Finding], taken: set[str]) -> str:
    """YAML for under a source's `points`, each line with what it read. No name is one that is `taken`."""
    lines = []
    for offer in offers:
        names = chain([offer.name], (f"{offer.name}_{number}" for number in count(2)))
        taken.add(name := next(name for name in names if name not in taken))
        line = yaml.safe_dump(
            {name: offer.suggestion}, default_flow_style=True, sort_keys=False, allow_unicode=True, width=math.inf
        )
        value = f"{offer.value:.15g}" if isinstance(offer.value, float) else offer.value and offer.value[:60]
        remark = "; ".join(" ".join(part.split()) for part in (value, offer.problem) if part)
        lines.append(f"      {line.strip()[1:-1]}  # {''.join(filter(str.isprintable, remark))}".rstrip("# "))
    return "\n".join(lines)


def _row(finding: Finding, unit: str | None) -> doc.ProbedPoint:
    finite = not isinstance(finding.value, float) or math.isfinite(finding.value)
    return {
        "name": finding.name,
        "address": finding.address,
        "raw": finding.raw,
        "value": finding.value if finite else None,
        "unit": unit,
        "problem": finding.problem if finite else finding.problem or "not a finite number",
        "details": finding.details,
    }


def run_rule_tests(plant: Plant, files: Sequence[Path]) -> doc.RuleTrials:
    """Each test's outcome. A test passes if all that it expects holds."""
    tests = [test for file in files for test in read_rule_tests(file, plant)]
    outcomes = [_Trial(plant, test).outcome() for test in tests]
    return {"ok": all(outcome["passed"] is not False for outcome in outcomes), "tests": outcomes}


def _terse(states: Iterable[str]) -> str:
    runs = ((state, len(list(run))) for state, run in groupby(states))
    return " ".join(state if times == 1 else f"{state}*{times}" for state, times in runs)


class _Trial:
    """One test. Its time starts at 0."""

    def __init__(self, plant: Plant, test: RuleTest) -> None:
        self._plant = plant
        self._test = test
        self._end_us = test.steps * test.every_us
        self._starts_us = np.arange(test.steps, dtype=np.int64) * test.every_us
        self._series = {point: self._series_of(point) for point in test.series}
        self._mismatches: list[str] = []

    def outcome(self) -> doc.RuleTrial:
        plant, test = self._plant, self._test
        given = test.series.keys()
        assets = {n: a for n, a in plant.assets.items() if given & a.points or n in test.states or n in test.failures}
        alarms = {n: a for n, a in plant.alarms.items() if given & a.when.points or n in test.alarms}
        tried_assets = {name: self._asset(name, asset) for name, asset in assets.items()}
        tried_alarms = {name: self._alarm(name, alarm) for name, alarm in alarms.items()}
        return {
            "name": test.name,
            "place": test.place,
            "passed": not self._mismatches if test.states or test.failures or test.alarms else None,
            "mismatches": self._mismatches,
            "assets": tried_assets,
            "alarms": tried_alarms,
            "notes": list(self._notes(assets, alarms)),
        }

    def _notes(self, assets: dict[str, Asset], alarms: dict[str, Alarm]) -> Iterator[str]:
        read = {point for asset in assets.values() for point in asset.points}
        read |= {point for alarm in alarms.values() for point in alarm.when.points}
        if missing := sorted(read - self._series.keys()):
            yield f"With no series, these are unknown throughout: {', '.join(missing)}."
        if unread := sorted(self._series.keys() - read):
            yield f"No rule of an asset or alarm reads {', '.join(unread)}."

    def _series_of(self, point: str) -> Series:
        every_us, hold_us = self._test.every_us, self._plant.holds_us[point]
        samples = (
            Sample(point, index * every_us, None if isinstance(step, Gap) else step)
            for index, step in enumerate(self._test.series[point])
            if step is not Gap.SILENT
        )
        # A step of an hour stands for an hour of polls, so its value must not go stale within it.
        return Series.of(samples, None if hold_us is None else max(hold_us, every_us))

    def _raw(self, *rules: Rule | None) -> Steps:
        points = {point for rule in rules if rule for point in rule.points}
        series = {point: self._series.get(point) or Series.of([], None) for point in points}
        times_us, values = align(series, Window(0, self._end_us))
        codes = raw_codes(rules[0], rules[1], rules[2], values, len(times_us))
        return Steps(np.insert(times_us, 0, BEGINNING_US), np.insert(codes, 0, Raw.UNKNOWN)).thinned()

    def _at_each_step(self, steps: Steps) -> list[int]:
        codes: list[int] = steps.codes[steps.times_us.searchsorted(self._starts_us, side="right") - 1].tolist()
        return codes

    def _asset(self, name: str, asset: Asset) -> doc.TriedAsset:
        raw = self._raw(*asset.state_rules)
        timeline = derive_timeline(raw, Life(_timing(asset), in_service_us=0), self._end_us)
        states = [State(code).name.lower() for code in self._at_each_step(timeline.states)]
        self._compare(name, self._test.states.get(name), states)
        counted = sum(failure.standing == "counted" for failure in timeline.failures)
        if (expected := self._test.failures.get(name, counted)) != counted:
            self._mismatches.append(f"{name}: the count of failures is {counted}, not {expected}.")
        outages: list[doc.TriedOutage] = [
            {
                "start_s": failure.start_us / SECOND_US,
                "end_s": None if failure.end_us is None else failure.end_us / SECOND_US,
                "counted": failure.standing == "counted",
            }
            for failure in timeline.failures
        ]
        return {"states": _terse(states), "failures": counted, "blips": len(timeline.blips), "outages": outages}

    def _alarm(self, name: str, alarm: Alarm) -> doc.TriedAlarm:
        found = find_outages(self._raw(alarm.when, None, None), _timing(alarm), self._end_us)
        spans = [(one.start_us, self._end_us if one.end_us is None else one.end_us) for one in found.outages]
        raised = Steps.of([(BEGINNING_US, 0)]).painted([(span, 1) for span in spans], self._end_us)
        states = ["raised" if code else "clear" for code in self._at_each_step(raised)]
        self._compare(name, self._test.alarms.get(name), states)
        return {"states": _terse(states)}

    def _compare(self, name: str, expected: list[str] | None, states: list[str]) -> None:
        if expected is not None and expected != states:
            step = next(index for index, state in enumerate(states) if state != expected[index])
            self._mismatches.append(
                f"{name}: step {step + 1} is {states[step]}, not {expected[step]}. Expected {_terse(expected)}."
            )


def _timing(subject: Asset | Alarm) -> Timing:
    return Timing(span_us(subject.confirm_after), span_us(subject.restore_after))
