"""Running a plant's rules over made-up series, through the derivation that live data gets. It needs no database."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from fieldrel.clock import BEGINNING_US, SECOND_US, Window, span_us
from fieldrel.derive.logic import raw_codes
from fieldrel.derive.outages import Timing, find_outages
from fieldrel.derive.series import Series, align
from fieldrel.derive.spans import Steps
from fieldrel.derive.states import Raw, State
from fieldrel.derive.timeline import Life, derive_timeline
from fieldrel.plant.assets import Alarm, Asset
from fieldrel.plant.model import Plant
from fieldrel.plant.rule_tests import Gap, RuleTest, read_rule_tests
from fieldrel.plant.rules import Rule
from fieldrel.samples import Sample


def run_rule_tests(plant: Plant, files: Sequence[Path]) -> dict[str, Any]:
    """Each test's outcome. A test passes if all that it expects holds; "passed" is null if it expects nothing."""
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

    def outcome(self) -> dict[str, Any]:
        plant, test = self._plant, self._test
        given = test.series.keys()
        assets = {n: a for n, a in plant.assets.items() if given & a.points or n in test.states or n in test.failures}
        alarms = {n: a for n, a in plant.alarms.items() if given & a.when.points or n in test.alarms}
        results = {
            "assets": {name: self._asset(name, asset) for name, asset in assets.items()},
            "alarms": {name: self._alarm(name, alarm) for name, alarm in alarms.items()},
        }
        return {
            "name": test.name,
            "place": test.place,
            "passed": not self._mismatches if test.states or test.failures or test.alarms else None,
            "mismatches": self._mismatches,
            **results,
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

    def _asset(self, name: str, asset: Asset) -> dict[str, Any]:
        raw = self._raw(asset.failed, asset.maintenance, asset.running)
        timeline = derive_timeline(raw, Life(_timing(asset), in_service_us=0), self._end_us)
        states = [State(code).name.lower() for code in self._at_each_step(timeline.states)]
        self._compare(name, self._test.states.get(name), states)
        counted = sum(failure.standing == "counted" for failure in timeline.failures)
        if (expected := self._test.failures.get(name, counted)) != counted:
            self._mismatches.append(f"{name}: the count of failures is {counted}, not {expected}.")
        outages = [
            {
                "start_s": failure.start_us / SECOND_US,
                "end_s": None if failure.end_us is None else failure.end_us / SECOND_US,
                "counted": failure.standing == "counted",
            }
            for failure in timeline.failures
        ]
        return {"states": _terse(states), "failures": counted, "blips": len(timeline.blips), "outages": outages}

    def _alarm(self, name: str, alarm: Alarm) -> dict[str, Any]:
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
