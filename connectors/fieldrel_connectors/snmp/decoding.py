"""What one poll's objects and columns say about each point. No I/O."""

from collections.abc import Mapping
from typing import NamedTuple

from fieldrel.ingest import Conversion, says
from fieldrel_connectors.snmp.messages import Missing, Value
from fieldrel_connectors.snmp.oids import Oid, dotted, oid_in
from fieldrel_connectors.snmp.reading import Unread, Walk
from fieldrel_connectors.snmp.settings import SnmpPoint

_LONGEST_RAW = 200


class Answer(NamedTuple):
    """With no `raw` and not `passing`, the device does not have the point."""

    raw: str = ""
    value: float | str | None = None
    problem: str | None = None
    passing: bool = False


def plain(value: Value) -> int | float | str:
    return dotted(value) if isinstance(value, tuple) else "" if isinstance(value, Missing) else value


def real_rows(walk: Walk) -> dict[Oid, Value]:
    """Some cards keep a table full, with NULL or an OID of zeros in the rows that are not in use."""
    return {
        index: value
        for index, value in walk.rows.items()
        if not isinstance(value, Missing) and (not isinstance(value, tuple) or any(value))
    }


def _converted(value: Value, convert: Conversion) -> Answer:
    raw = plain(value)
    bits = 32 if isinstance(raw, int) and -(2**31) <= raw < 2**32 else None
    return Answer(str(raw)[:_LONGEST_RAW], *convert(raw, bits))


def _without_instance(oid: Oid) -> Oid:
    return oid[:-1] if oid[-1] == 0 else oid


class Snapshot(NamedTuple):
    values: Mapping[Oid, Value | Unread]
    walks: Mapping[Oid, Walk]

    def answer(self, point: SnmpPoint, convert: Conversion) -> Answer:
        if point.column is None:
            return self._of_object(point, convert)
        walk = self.walks[point.column]
        if point.has:
            return self._of_search(point, walk, convert)
        labels = self.walks[point.where.column] if point.where else walk
        if problem := walk.problem or labels.problem:
            return Answer(problem=problem, passing=True)
        rows = real_rows(walk)
        if point.where:
            named = [index for index, label in labels.rows.items() if says(plain(label), point.where.is_)]
            if len(named) > 1:
                return Answer(problem=f"{len(named)} rows have that label: give one of them by `oid`")
            return _converted(rows[named[0]], convert) if named and named[0] in rows else Answer(problem="no such row")
        return _converted(len(rows), convert) if point.rows == "count" else _summed_up(point, rows, convert)

    def _of_object(self, point: SnmpPoint, convert: Conversion) -> Answer:
        value = self.values[point.oid or ()]
        if isinstance(value, Unread):
            return Answer(problem=value.why)
        if isinstance(value, Missing):
            hint = "" if (point.oid or ())[-1:] == (0,) else ". The OID of a single value ends in .0"
            return Answer(problem=Missing.OBJECT.value + hint)
        if point.flag is None:
            return _converted(value, convert)
        flags = str(plain(value)).strip("\0 ")
        if flags.strip("01") or not isinstance(value, str):
            return Answer(flags[:_LONGEST_RAW], None, "it is no text of 0s and 1s", passing=flags == "UNKNOWN")
        if point.flag > len(flags):
            return Answer(problem=f"the device has {len(flags)} flags")
        return Answer(flags, *convert(int(flags[point.flag - 1])))

    def _of_search(self, point: SnmpPoint, walk: Walk, convert: Conversion) -> Answer:
        rows = [plain(value) for value in real_rows(walk).values()]
        problem = walk.problem
        if sought := point.sought_oids:
            rows = [row for row in rows if str(row).strip("0.x\0 ")]
            oids = [oid_in(str(row)) for row in rows]
            is_found = any(oid and _without_instance(oid) in map(_without_instance, sought) for oid in oids)
            problem = problem or ("a row holds no OID" if None in oids else None)
        else:
            is_found = any(says(row, written) for row in rows for written in point.has)
        raw = " ".join(map(str, rows))[:_LONGEST_RAW] or "no rows"
        count = self.values[point.count] if point.count else None
        if isinstance(count, int) and 0 <= count < 0xFFFF and (is_found if count == 0 else not rows):
            return Answer(raw, None, f"the device counts {count} rows, and lists {len(rows)}", passing=True)
        if problem and not is_found:
            return Answer(raw, None, problem, passing=True)
        return Answer(raw, *convert(int(is_found)))


def _summed_up(point: SnmpPoint, rows: Mapping[Oid, Value], convert: Conversion) -> Answer:
    """The highest or lowest leaves out a phase with no reading. A sum would then be too small, so it cannot."""
    answers = [_converted(value, convert) for value in rows.values()]
    raw = " ".join(answer.raw for answer in answers)[:_LONGEST_RAW]
    numbers = [answer.value for answer in answers if isinstance(answer.value, float)]
    if not numbers or (point.rows == "sum" and len(numbers) < len(answers)):
        problems = (answer.problem or "a row holds text" for answer in answers if not isinstance(answer.value, float))
        return Answer(raw, None, next(problems, "the column has no rows"))
    return Answer(raw, sum(numbers) if point.rows == "sum" else max(numbers) if point.rows == "max" else min(numbers))
