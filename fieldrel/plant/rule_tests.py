"""Files of rule tests: made-up series, and what the plant's rules should make of them."""

import math
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from enum import Enum
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from fieldrel.clock import DAY_US, span_us
from fieldrel.errors import FieldrelError, likely_fix
from fieldrel.plant.document import read_document
from fieldrel.plant.model import Plant
from fieldrel.plant.section import NOT_A_MAPPING, KeyPath, Problem, undefined
from fieldrel.plant.units import parse_duration, parse_integer
from fieldrel.samples import link_point

MOST_STEPS = 100_000
ASSET_STATES = ("running", "standby", "failed", "maintenance", "unknown")
ALARM_STATES = ("clear", "raised")

_LONGEST_TEST_US = 100 * 365 * DAY_US
_TERM = re.compile(r"""\s*(?:"(?P<text>[^"]*)"|(?P<word>[^\s"*]+))(?:\*(?P<times>[1-9]\d{0,11}))?(?=\s|$)""")
_OFFLINE = re.compile(r"offline\(\s*[`\"']?(.*?)[`\"']?\s*\)")
_T = TypeVar("_T")


class Gap(Enum):
    SILENT = "_"
    BAD = "bad"


Step = float | str | Gap


@dataclass
class RuleTest:
    name: str
    place: str
    every_us: int = 0
    series: dict[str, list[Step]] = field(default_factory=dict)
    states: dict[str, list[str]] = field(default_factory=dict)
    failures: dict[str, int] = field(default_factory=dict)
    alarms: dict[str, list[str]] = field(default_factory=dict)

    @property
    def steps(self) -> int:
        return max(map(len, self.series.values()), default=0)


def read_rule_tests(path: Path, plant: Plant) -> list[RuleTest]:
    """Raises `PlantError`, with the file and line of each problem."""
    if not path.exists():
        raise FieldrelError(f"There is no file {path}. `fieldrel test-rules --help` shows what goes in one.")
    document = read_document(path)
    reader = _Reader(plant)
    written = reader.mapping(reader.mapping(document.content, (), ("tests",)).get("tests"), ("tests",))
    tests = [reader.test(name, str(document.place(("tests", name))), keys) for name, keys in written.items()]
    if reader.problems or not tests:
        raise document.error(reader.problems or [Problem((), "There are no tests here. List them under tests:.")])
    return tests


def parse_series(written: object) -> list[Step]:
    """The steps of a series such as `0*3 0x0008 20..30*6 FAULT "on battery" _ bad`."""
    steps: list[Step] = []
    for word, quoted, times in _terms(written):
        first, dots, last = word.partition("..")
        if quoted:
            steps += [word] * times
        elif word in ("_", "bad"):
            steps += [Gap(word)] * times
        elif dots:
            start, end = _value(first), _value(last)
            if isinstance(start, str) or isinstance(end, str) or times < 2:
                raise ValueError(f"'{word}' is not a ramp. Write 20..30*6 for six values from 20 to 30.")
            steps += [(start * (times - 1 - step) + end * step) / (times - 1) for step in range(times)]
        else:
            steps += [_value(word)] * times
    return steps


def _terms(written: object) -> Iterator[tuple[str, bool, int]]:
    """Each value, whether it was in quotes, and how often it is repeated."""
    if not isinstance(written, str) or not written.strip():
        raise ValueError("This is one line of values with spaces between them, such as: 0*3 1 0*2")
    text, at, total = written.rstrip(), 0, 0
    while at < len(text):
        if not (term := _TERM.match(text, at)):
            raise ValueError(f"'{text[at:].split()[0][:40]}' cannot be read. Write VALUE, or VALUE*3 to repeat it.")
        at, times = term.end(), int(term["times"] or 1)
        if (total := total + times) > MOST_STEPS:
            raise ValueError(f"This passes the limit of {MOST_STEPS:,} steps. Use a longer `every`.")
        yield term["word"] or term["text"], term["word"] is None, times


def _value(word: str) -> float | str:
    if word.lower() in ("true", "false"):
        return float(word.lower() == "true")
    if word[:1].isalpha() and "," not in word:
        return word
    if re.fullmatch(r"0x\d{1,3}", word):
        raise ValueError(f"'{word}' could be a repeat or a number. Write 0*{word[2:]}, or 0x{word[2:]:0>4}.")
    try:
        number = float(parse_integer(word) if word[:2].lower() in ("0x", "0b") else word)
    except (ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"'{word}' is not a number. Put spaces between values, 1*3 to repeat, and text in quotes.")
    return number


def _every_us(written: object) -> int:
    if written is None or not (every_us := span_us(parse_duration(written))):
        raise ValueError("A test needs the length of one step, such as `every: 1s`.")
    return every_us


def _link(written: object) -> list[Step]:
    offline = parse_series(written)
    if any(step not in (0, 1, *Gap) for step in offline):
        raise ValueError("A source is offline (1), online (0) or not known to be either (bad).")
    return [step if isinstance(step, Gap) else float(not step) for step in offline]


def _states(choices: Collection[str], steps: int, written: object) -> list[str]:
    states = [word for word, _, times in _terms(written) for _ in range(times)]
    for state in dict.fromkeys(states):
        if state not in choices:
            raise ValueError(f"There is no state '{state}'.{likely_fix(state, choices)}")
    if steps and len(states) != steps:
        raise ValueError(f"This has {len(states)} steps, and the series have {steps}.")
    return states


class _Reader:
    def __init__(self, plant: Plant) -> None:
        self.problems: list[Problem] = []
        self._plant = plant

    def mapping(self, written: object, path: KeyPath, keys: Collection[str] = ()) -> dict[str, Any]:
        if not isinstance(written, dict):
            if written is not None:
                self.problems.append(Problem(path, NOT_A_MAPPING))
            return {}
        for key in written if keys else ():
            if key not in keys:
                self.problems.append(Problem((*path, key), f"Unknown key '{key}'.{likely_fix(key, keys)}"))
        return written

    def test(self, name: str, place: str, written: object) -> RuleTest:
        test, path, plant = RuleTest(name, place), ("tests", name), self._plant
        keys = self.mapping(written, path, ("every", "series", "expect"))
        test.every_us = self._parsed(_every_us, keys.get("every"), (*path, "every")) or 0
        self._series(test, keys.get("series"), (*path, "series"))
        if test.steps * test.every_us > _LONGEST_TEST_US:
            self.problems.append(Problem((*path, "every"), "The test passes the limit of 100 years."))
        at = (*path, "expect")
        expect = self.mapping(keys.get("expect"), at, ("states", "failures", "alarms"))
        assets = [name for name, asset in plant.assets.items() if asset.rules]
        for key, kind, names, parse in (
            ("states", "asset with rules", assets, partial(_states, ASSET_STATES, test.steps)),
            ("failures", "asset with rules", assets, parse_integer),
            ("alarms", "alarm", list(plant.alarms), partial(_states, ALARM_STATES, test.steps)),
        ):
            for subject, text in self.mapping(expect.get(key), (*at, key)).items():
                self.problems += undefined(kind, subject, names, *at, key, subject)
                getattr(test, key)[subject] = self._parsed(parse, text, (*at, key, subject))
        return test

    def _series(self, test: RuleTest, written: object, path: KeyPath) -> None:
        plant, keys = self._plant, {}
        if not written:
            self.problems.append(Problem(path, "A test needs `series`: a line of values for each point."))
        for key, text in self.mapping(written, path).items():
            offline = None if key in plant.points else _OFFLINE.fullmatch(key)
            if offline:
                live = [name for name in plant.sources if link_point(name) in plant.holds_us]
                self.problems += undefined("live source", offline[1], live, *path, key)
            else:
                self.problems += undefined("point", key, plant.points, *path, key)
            if steps := self._parsed(_link if offline else parse_series, text, (*path, key)):
                keys[key] = test.series[link_point(offline[1]) if offline else key] = steps
        for key, steps in keys.items():
            if len(steps) < test.steps:
                fix = f"Make them equal; _*{test.steps - len(steps)} is silence."
                self.problems.append(Problem((*path, key), f"This has {len(steps)} steps of {test.steps}. {fix}"))

    def _parsed(self, parse: Callable[[object], _T], written: object, path: KeyPath) -> _T | None:
        try:
            return parse(written)
        except ValueError as error:
            self.problems.append(Problem(path, str(error)))
            return None
