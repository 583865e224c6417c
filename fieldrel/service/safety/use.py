"""One safety function in real use: its parts' wear, its tests and demands, its level, and what needs attention."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import NamedTuple

from fieldrel import documents as doc
from fieldrel.clock import END_US, HOUR_US, YEAR_H, from_us, later_us, local, span_us, to_us
from fieldrel.derive.cycles import Meter, Use
from fieldrel.derive.spans import merged
from fieldrel.derive.wear import Pace, judged_interval_h, pace, wear
from fieldrel.plant.model import Plant
from fieldrel.plant.safety import Part, PeriodicTest, SafetyFunction, Usage
from fieldrel.service.doubts.doubt import Doubt, Subject
from fieldrel.service.doubts.finding import Doubts
from fieldrel.service.pipeline.tick import fingerprint
from fieldrel.service.safety.design import RealUse, assessment, b10d_of, function_design
from fieldrel.service.safety.meters import MeterReading, demands_topic, level_topic, part_topic, periodic_test_topic
from fieldrel.store.database import Connection
from fieldrel.store.safety import SafetyOrder
from fieldrel.words import number

_YEAR_US = round(YEAR_H) * HOUR_US
# A window must hold several intervals before its count of tests says anything of their mean.
_INTERVALS_TO_JUDGE = 4


class Finding(NamedTuple):
    """Something that needs attention."""

    topic: str
    title: str
    severity: doc.Severity
    message: str
    work: str | None = None
    """What its work order asks for, if it needs one."""
    due_us: int | None = None
    occasion_us: int | None = None
    """It gets one order for each. With none, it gets one each time that its alarm is raised."""


def order_topic(topic: str) -> str:
    return fingerprint(topic)


@dataclass
class FunctionInUse:
    connection: Connection
    plant: Plant
    name: str
    as_of_us: int
    meters: Mapping[str, Meter]
    orders: Sequence[SafetyOrder]
    distrusted: Sequence[Doubt] = ()
    """The doubts whose reading it takes."""
    findings: list[Finding] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def function(self) -> SafetyFunction:
        return self.plant.safety_functions[self.name]

    def judged(self, doubts: Doubts) -> doc.FunctionUse:
        """It meets its requirement only if it does so under the reading of its doubts too. Also gathers `findings`."""
        figures, own = self._figures(), doubts.bearing_on(Subject("safety_function", self.name))
        if own:
            real, other = figures["real"], replace(self, distrusted=own, findings=[], notes=[])._figures()["real"]
            further = [one for one in other["shortfalls"] if one not in real["shortfalls"]]
            if real["meets"] and any(doubt.has_no_reading for doubt in own):
                further.append("a use that is not known")
            if further:
                supposing = " and ".join(dict.fromkeys(doubt.code.meaning for doubt in own))
                real["shortfalls"].append(f"{' and '.join(further)} if {supposing}")
                real["meets"] = False
                message = f"It falls short, with {real['shortfalls'][-1]}. {own[0].message}"
                self.findings.append(Finding("", "in doubt", doc.Severity.WARNING, message))
        figures["findings"] = [
            {"title": one.title, "severity": one.severity, "message": one.message, "order_id": self.order_id(one.topic)}
            for one in self.findings
        ]
        return figures | {"doubts": doubts.on("safety_function", self.name)}

    def _figures(self) -> doc.FunctionUse:
        design = function_design(self.function)
        parts = {name: self._part(name, part, design["parts"][name]) for name, part in self.function.parts.items()}
        tests = [self._test(subsystem, test) for subsystem, test in self.function.tests.items()]
        demands = self._demands(self.function.demands) if self.function.demands else None
        use = RealUse(
            {name: (part["judged_cycles_per_year"] or 0) / YEAR_H for name, part in parts.items()},
            {test["subsystem"]: test["judged_interval_h"] for test in tests},
            demands["judged_per_year"] / YEAR_H if demands else None,
            bool(demands and (demands["in_last_year"] or 0) > 1),
        )
        real = assessment(self.function, use)
        if real["shortfalls"]:
            self._below_level(real["shortfalls"], bool(design["design"]["meets"]))
        # The constant rate behind every figure holds only within a part's life.
        real["shortfalls"] += [f"'{name}' past its life" for name, part in parts.items() if part["expired"]]
        if real["shortfalls"]:
            real["meets"] = False
        if not self.function.watched:
            self.notes.append(
                "Nothing of this function is counted or dated, so its real use is taken to be as assumed."
            )
        described: doc.Function = design
        return {
            **described,
            "parts": parts,
            "real": real,
            "tests": tests,
            "demands": demands,
            "findings": [],
            "doubts": [],
            "notes": self.notes,
        }

    def order_id(self, topic: str) -> int | None:
        """The order that is open for it."""
        wanted = order_topic(topic)
        return next((order.id for order in self.orders if order.topic == wanted and order.active), None)

    def _done_us(self, topic: str) -> list[int]:
        wanted = order_topic(topic)
        return [order.done_us for order in self.orders if order.topic == wanted and order.done_us is not None]

    def _time(self, time_us: int | None) -> datetime | None:
        return local(time_us, self.plant.site.zone)

    def _day(self, time_us: int) -> str:
        return from_us(time_us).astimezone(self.plant.site.zone).date().isoformat()

    def _reading(self, topic: str) -> MeterReading | None:
        if (meter := self.meters.get(topic)) is None:
            return None
        distrusted = merged(doubt.span for doubt in self.distrusted if doubt.subject.name in meter.holds_us)
        return MeterReading(self.connection, topic, meter, self.as_of_us, distrusted)

    def _pace(self, what: str, usage: Usage, reading: MeterReading | None) -> Pace:
        if reading is None:
            return Pace(None, usage.assumed)
        record_h = (self.as_of_us - reading.latest.first_us) / HOUR_US if reading.latest else 0
        found = pace(usage.assumed, reading.last_observed(span_us(self.function.rate_window)), record_h)
        if found.real_per_h is None:
            self.notes.append(f"There is no real rate of {what} until a week after its first data.")
        return found

    def _part(self, name: str, part: Part, design: doc.PartDesign) -> doc.PartUse:
        topic, b10d = part_topic(self.function.asset, name), b10d_of(part)
        reading = self._reading(topic)
        real_per_h, per_h = self._pace(f"cycles of '{name}'", part.cycles, reading) if part.cycles else (None, 0.0)
        figures: doc.PartUse = {
            **doc.blank(doc.PartUse),
            **design,
            "real_cycles_per_year": None if real_per_h is None else real_per_h * YEAR_H,
            "judged_cycles_per_year": per_h * YEAR_H or None,
            "t10d_years": b10d / (per_h * YEAR_H) if b10d else None,
        }
        if part.installed is None:
            if b10d:
                self.notes.append(f"'{name}' has no 'installed' date, so its wear and replacement date are not known.")
            return figures
        installed_us = max([to_us(part.installed), *self._done_us(topic)])
        assumed_us = replace_us = min(END_US, installed_us + round(self.function.mission * HOUR_US))
        reason = "the end of the mission time"
        if b10d and part.cycles:
            life = reading.since(installed_us) if reading else Use(max(0, self.as_of_us - installed_us) / HOUR_US)
            worn = wear(b10d, life, per_h, installed_us, self.as_of_us)
            assumed_us = min(assumed_us, installed_us + round(b10d / part.cycles.assumed * HOUR_US))
            figures |= {
                "counted_cycles": round(worn.counted) if life.observed_h else None,
                "estimated_cycles": round(worn.estimated),
                "coverage": min(1, life.observed_h / life.span_h) if life.span_h else None,
                "b10d_used": (worn.counted + worn.estimated) / b10d,
            }
            if worn.worn_us < replace_us:
                replace_us, reason = worn.worn_us, "T10d"
        expired = replace_us <= self.as_of_us
        if replace_us - self.as_of_us <= min(span_us(self.function.warn_before), (replace_us - installed_us) // 5):
            message = f"'{name}' {'reached' if expired else 'reaches'} {reason} on {self._day(replace_us)}."
            work = (
                f"Replace '{name}'. {message} Closing this order starts its life again, so cancel it if the part stays."
            )
            severity = doc.Severity.CRITICAL if expired else doc.Severity.WARNING
            self.findings.append(Finding(topic, f"replace {name}", severity, message, work, replace_us, installed_us))
        figures |= {"installed": self._time(installed_us), "assumed_replace_by": self._time(assumed_us)}
        return figures | {"replace_by": self._time(replace_us), "expired": expired}

    def _test(self, subsystem: str | None, test: PeriodicTest) -> doc.FunctionTest:
        topic, every_us = periodic_test_topic(self.name, subsystem), span_us(test.every)
        title = "proof test" if subsystem is None else f"test of {subsystem}"
        reading = self._reading(topic)
        latest = reading.latest if reading else None
        # Where a point shows the tests, closing an order is no proof of one.
        seen_us = [latest.last_event_us if latest else None] if reading else [*self._done_us(topic)]
        last_us = max((t for t in (to_us(test.last) if test.last else None, *seen_us) if t is not None), default=None)
        since_us = latest.first_us if last_us is None and latest else last_us
        window_us = max(span_us(self.function.rate_window), _INTERVALS_TO_JUDGE * every_us)
        use = reading.last_observed(window_us) if reading else Use(0)
        due_us, overdue, waited_h = None, None, 0.0
        if since_us is None:
            self.notes.append(
                f"Nothing shows when the {title} was last done, so it is not known whether it is overdue."
            )
        else:
            due_us = later_us(since_us, test.every, self.plant.site.zone)
            overdue = self.as_of_us > due_us + (every_us // 10 if test.grace is None else span_us(test.grace))
            message = f"The {title} is due on {self._day(due_us)}."
            if overdue:
                waited_h = (self.as_of_us - since_us) / HOUR_US
                message = f"The {title} was due on {self._day(due_us)}, and none has been recorded."
                if reading and (unknown_h := reading.since(since_us).unknown_h) >= waited_h / 100:
                    message += f" Its signal was unknown for {number(unknown_h, 1)} h since the last."
            if overdue or (not reading and self.as_of_us >= due_us - every_us // 10):
                work = f"Do the {title} of the safety function '{self.name}'. {message}"
                severity = doc.Severity.WARNING if overdue else doc.Severity.INFO
                self.findings.append(Finding(topic, title, severity, message, work, due_us, due_us))
        return {
            "subsystem": subsystem,
            "kind": "proof" if subsystem is None else "diagnostic",
            "interval_h": every_us / HOUR_US,
            "real_interval_h": use.observed_h / use.events if use.events else None,
            "judged_interval_h": judged_interval_h(every_us / HOUR_US, use, waited_h),
            "last": self._time(last_us),
            "due": self._time(due_us),
            "overdue": overdue,
        }

    def _demands(self, usage: Usage) -> doc.Demands:
        topic = demands_topic(self.name)
        reading = self._reading(topic)
        real_per_h, per_h = self._pace("demands", usage, reading)
        year = reading.since(self.as_of_us - _YEAR_US) if reading and reading.latest else None
        count = None if year is None else round(year.events + year.unobserved_events)
        if self.function.mode == "low-demand" and count is not None and count > 1:
            message = f"It had {count:,} demands in the last year, so it is judged as high demand."
            self.findings.append(Finding(topic, "demands", doc.Severity.WARNING, message))
        elif self.function.mode == "high-demand" and year and count == 0 and year.observed_h >= 0.9 * YEAR_H:
            message = "No demand was seen in the last year, and PFHD assumes at least one. Exercise the function."
            self.findings.append(Finding(topic, "demands", doc.Severity.WARNING, message))
        return {
            "assumed_per_year": usage.assumed * YEAR_H,
            "real_per_year": None if real_per_h is None else real_per_h * YEAR_H,
            "judged_per_year": per_h * YEAR_H,
            "in_last_year": count,
            "last": self._time(reading.latest.last_event_us if reading and reading.latest else None),
        }

    def _below_level(self, shortfalls: list[str], meets_by_design: bool) -> None:
        cause = "In real use" if meets_by_design else "Already by design"
        message = f"{cause} it reaches {' and '.join(shortfalls)}. This is an indication, not a certification."
        work = f"Review the safety function '{self.name}': its use, tests or parts must change. {message}"
        self.findings.append(
            Finding(level_topic(self.name), "below its level", doc.Severity.CRITICAL, message, work, self.as_of_us)
        )
