"""Reading a trend log (ASHRAE 135, clause 12.25) and the clock that stamps it."""

from collections.abc import AsyncGenerator, Sequence
from datetime import datetime, tzinfo
from typing import NamedTuple

from bacpypes3.primitivedata import TagNumber

from fieldrel.ingest import SECOND_US, to_us
from fieldrel_connectors.bacnet import services, tags
from fieldrel_connectors.bacnet.device import Device
from fieldrel_connectors.bacnet.faults import BadReplyError, RefusalError
from fieldrel_connectors.bacnet.objects import ANY_INSTANCE, ObjectId, Property, Reference
from fieldrel_connectors.bacnet.reading import Answer
from fieldrel_connectors.bacnet.services import Items
from fieldrel_connectors.bacnet.tags import Date, Item, Time, Unreadable, Value

CLOCK_TOLERANCE_US = 2 * SECOND_US
_STATUS, _FAILURE, _TIME_CHANGE, _ANY = 0, 8, 9, 10
_KINDS = {
    1: TagNumber.boolean,
    2: TagNumber.real,
    3: TagNumber.enumerated,
    4: TagNumber.unsigned,
    5: TagNumber.integer,
    6: TagNumber.bitString,
    7: TagNumber.null,
}
_POLLED, _ON_CHANGE = 0, 1
_REPLY_HEADER_SIZE, _RECORD_SIZE = 26, 22
_UNSPECIFIED = 255


class Record(NamedTuple):
    wall_time: datetime | None
    """By the device's clock, in no zone."""
    value: Value = None
    flags: Value = None
    status: int | None = None
    """Of the log itself, in a record that has no value: 1 disabled, 2 purged, 4 interrupted."""
    time_change_s: float | None = None
    """By how much the clock was set, in a record that has no value. 0 is an unknown amount."""


class Log(NamedTuple):
    id: ObjectId
    length: int
    enabled: bool
    interval_us: int | None
    on_change: bool


def wall_time(date: Value, time: Value) -> datetime | None:
    if not isinstance(date, Date) or not isinstance(time, Time) or date.years_from_1900 == _UNSPECIFIED:
        return None
    second, hundredths = (0 if part == _UNSPECIFIED else part for part in (time.second, time.hundredths))
    year = 1900 + date.years_from_1900
    try:
        return datetime(year, date.month, date.day, time.hour, time.minute, second, hundredths * 10_000)
    except ValueError:
        return None


def instants_us(wall: datetime, zone: tzinfo) -> list[int]:
    """Earliest first. There are two in the hour that comes twice in autumn, and in the one that spring leaves out."""
    return sorted({to_us(wall.replace(tzinfo=zone, fold=fold)) for fold in (0, 1)})


def _wall_time_in(items: Items | None) -> datetime | None:
    return wall_time(items[0].value, items[1].value) if items and len(items) == 2 else None


async def device_time_us(device: Device, zone: tzinfo) -> tuple[int, int] | None:
    """The device's time and ours, or None if it does not say."""
    if device.id.instance == ANY_INSTANCE:
        return None
    date = Reference(device.id, Property.LOCAL_DATE)
    for _ in range(2):  # midnight may come between the two
        day = await device.reader.one(date)
        time = await device.reader.one(Reference(device.id, Property.LOCAL_TIME))
        if isinstance(time.value, Time) and time.value.second == _UNSPECIFIED:
            return None
        if (wall := wall_time(day.value, time.value)) and (await device.reader.one(date)).value == day.value:
            return min(instants_us(wall, zone), key=lambda at_us: abs(at_us - time.received_us)), time.received_us
    return None


async def restart_time(device: Device) -> datetime | None:
    answer = await device.reader.one(Reference(device.id, Property.TIME_OF_DEVICE_RESTART))
    stamp = tags.find(answer.items, 2)
    return _wall_time_in(stamp and stamp.inside)


def logged_reference(device: Device, answer: Answer) -> Reference | None:
    """What a log records, if that is a property of this device."""
    target, property_id = tags.object_in(answer.items, 0), tags.number_in(answer.items, 1)
    owner = tags.object_in(answer.items, 3)
    if target is None or property_id is None or (owner and owner.instance not in (device.id.instance, ANY_INSTANCE)):
        return None
    return Reference(target, property_id, tags.number_in(answer.items, 2))


async def open_log(device: Device, log: ObjectId, recorded: Reference) -> Log:
    """Raises RequestError if it is not a log of `recorded`."""
    properties = (
        Property.RECORD_COUNT,
        Property.ENABLE,
        Property.LOG_INTERVAL,
        Property.LOGGING_TYPE,
        Property.LOG_DEVICE_OBJECT_PROPERTY,
    )
    answers = await device.reader.read(Reference(log, named) for named in properties)
    length, enabled, interval, kind, subject = (answers[Reference(log, named)] for named in properties)
    if length.number is None:
        raise length.error or BadReplyError("its record-count is not a number")
    if subject.error and not subject.absent:
        raise subject.error
    if not subject.error and (logged := logged_reference(device, subject)) != recorded:
        raise BadReplyError(f"it records {logged or 'another device'}, not {recorded}. Correct `trend_log`")
    # Before logging-type was defined, an interval of 0 meant "on change".
    on_change = interval.number == 0 if kind.absent else kind.number == _ON_CHANGE
    is_polled = interval.number and (kind.absent or kind.number == _POLLED)
    interval_us = (interval.number or 0) * SECOND_US // 100 if is_polled else None
    return Log(log, length.number, enabled.number == 1, interval_us, on_change)


def records_in(items: Items) -> list[Record]:
    parts: list[list[Item]] = []
    for item in items:
        if not parts or (item.is_context and item.number == 0):
            parts.append([])
        parts[-1].append(item)
    return [_record(part) for part in parts]


def _record(parts: Sequence[Item]) -> Record:
    wall, data, flags = _wall_time_in(tags.group_in(parts, 0)), tags.group_in(parts, 1), tags.find(parts, 2)
    value: Value = Unreadable("a record of an unknown kind")
    if len(data) == 1 and data[0].is_context:
        (datum,) = data
        if datum.number == _STATUS:
            status = datum.read_as(TagNumber.bitString)
            return Record(wall, status=status if isinstance(status, int) else 0)
        if datum.number == _TIME_CHANGE:
            change_s = datum.read_as(TagNumber.real)
            return Record(wall, time_change_s=change_s if isinstance(change_s, float) and change_s == change_s else 0)
        if datum.number == _FAILURE:
            value = Unreadable(f"the log could not read it: {services.error_in(datum.inside or ())}")
        elif datum.number == _ANY:
            value = services.single_value(datum.inside or ())
        elif datum.number in _KINDS:
            value = datum.read_as(_KINDS[datum.number])
    if value != value:  # a record must equal itself, to be found again in the next page
        value = Unreadable("not a finite number")
    return Record(wall, value, flags and flags.read_as(TagNumber.bitString))


async def newest_first(device: Device, log: Log) -> AsyncGenerator[Record, None]:
    """A full log drops its oldest record for each new one, and all the others move down.

    So each page ends with a record that is already known, and what lies before that record is new.
    """
    page_size = max(2, (device.reader.apdu_size - _REPLY_HEADER_SIZE) // _RECORD_SIZE)
    last, known = log.length, None
    while last > (1 if known else 0):
        first = max(1, last - page_size + 1)
        count = last - first + 1
        try:
            reply = await device.reader.link.ask(services.read_range(log.id, first, count))
        except RefusalError as error:
            if not error.too_long or count <= 2:
                raise
            page_size = max(2, count // 2)
            continue
        page = records_in(services.range_read(log.id, reply))
        if 2 <= len(page) < count:  # that is as many as fit
            page_size = len(page)
            continue
        if len(page) != count or (known and known not in page and first > 1):
            raise BadReplyError("its records are not where it says they are")
        if known:
            page = page[: page.index(known)] if known in page else []
        for record in reversed(page):
            yield record
        last, known = first, page[0] if page else known
