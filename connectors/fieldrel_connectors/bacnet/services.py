"""The four requests that fieldrel makes, and what comes back (ASHRAE 135, clauses 13 and 15). No I/O."""

from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from bacpypes3.primitivedata import ApplicationTag, TagNumber

from fieldrel_connectors.bacnet import tags
from fieldrel_connectors.bacnet.faults import BadReplyError, RefusalError, error_of
from fieldrel_connectors.bacnet.objects import DEVICE, OWN_DEVICE, ObjectId, Property, Reference
from fieldrel_connectors.bacnet.tags import Item, Unreadable, Value

Items = Sequence[Item]
_NO_INDEX = 2**32 - 1  # not in the standard, but some stacks send it
_OTHER_ANSWER = "the answer is about something that was not asked for"


class Service(IntEnum):
    """None of them changes a value."""

    SUBSCRIBE_COV = 5
    READ_PROPERTY = 12
    READ_PROPERTY_MULTIPLE = 14
    READ_RANGE = 26


class Request(NamedTuple):
    service: Service
    body: bytes


class Notification(NamedTuple):
    process: int
    device: int
    object: ObjectId
    values: dict[int, Items]


def single_value(items: Items) -> Value:
    return items[0].value if len(items) == 1 else Unreadable("not a single value" if items else "no value")


def read_property(reference: Reference) -> Request:
    target, property_id, element = reference
    body = tags.object_tag(0, target) + tags.number_tag(1, property_id) + tags.number_tag(2, element)
    return Request(Service.READ_PROPERTY, tags.encode(body))


def property_read(reference: Reference, reply: Items) -> Items:
    if not _is_about(reference, tags.object_in(reply, 0), tags.number_in(reply, 1), tags.number_in(reply, 2)):
        raise BadReplyError(_OTHER_ANSWER)
    return tags.group_in(reply, 3)


def _is_about(asked: Reference, target: ObjectId | None, property_id: int | None, element: int | None) -> bool:
    same_object = target == asked.object or (asked.object == OWN_DEVICE and target and target.type == DEVICE)
    # Some devices leave the index out of their answer.
    return bool(same_object) and property_id == asked.property and element in (asked.element, None, _NO_INDEX)


@lru_cache(maxsize=1024)  # every poll asks the same
def read_multiple(references: tuple[Reference, ...]) -> Request:
    body = []
    for target, of_object in groupby(references, lambda reference: reference.object):
        wanted = []
        for reference in of_object:
            wanted += tags.number_tag(0, reference.property) + tags.number_tag(1, reference.element)
        body += tags.object_tag(0, target) + tags.grouped(1, wanted)
    return Request(Service.READ_PROPERTY_MULTIPLE, tags.encode(body))


def multiple_read(references: Sequence[Reference], reply: Items) -> dict[Reference, Items | RefusalError]:
    """Results are matched by what they say they are, and not by their place. Some may be missing."""
    results: dict[Reference, Items | RefusalError] = {}
    asked, target = set(references), None
    for part in reply:
        if part.inside is None:
            target = tags.object_in([part], 0)
            continue
        property_id = element = None
        for item in part.inside:
            if item.inside is None and item.number == 2:
                property_id, element = tags.number_in([item], 2), None
            elif item.inside is None and item.number == 3:
                element = tags.number_in([item], 3)
            elif item.inside is not None and item.number in (4, 5) and target and property_id is not None:
                reference = Reference(target, property_id, None if element == _NO_INDEX else element)
                if reference not in asked or reference in results:
                    raise BadReplyError(_OTHER_ANSWER)
                results[reference] = item.inside if item.number == 4 else error_in(item.inside)
            else:
                raise BadReplyError("the answer is not a list of results")
    return results


def error_in(items: Items) -> RefusalError:
    if items and items[0].inside is not None:  # some devices wrap it, as the errors of other services are
        items = items[0].inside
    match [item.value for item in items[:2]]:
        case [int(error_class), int(code)] if 0 <= error_class < 2**16 and 0 <= code < 2**16:
            return error_of(error_class, code)
    return RefusalError("error", "no reason that can be read")


def subscribe(process: int, target: ObjectId, confirmed: bool, lifetime_s: int) -> Request:
    body = tags.number_tag(2, int(confirmed)) + tags.number_tag(3, lifetime_s)
    return Request(Service.SUBSCRIBE_COV, unsubscribe(process, target).body + tags.encode(body))


def unsubscribe(process: int, target: ObjectId) -> Request:
    return Request(Service.SUBSCRIBE_COV, tags.encode(tags.number_tag(0, process) + tags.object_tag(1, target)))


def notification(body: bytes) -> Notification:
    items = tags.parse(body)
    process, device, target = tags.number_in(items, 0), tags.object_in(items, 1), tags.object_in(items, 2)
    if process is None or device is None or target is None:
        raise BadReplyError("it does not say what it is about")
    values: dict[int, Items] = {}
    property_id = None
    for item in tags.group_in(items, 4):
        if item.inside is not None and property_id is not None:
            values[property_id] = item.inside
        if tags.number_in([item], 1) != _NO_INDEX:
            property_id = tags.number_in([item], 0)
    return Notification(process, device.instance, target, values)


def read_range(log: ObjectId, first: int, count: int) -> Request:
    """By position, which needs no clock and which every log supports. The oldest record is 1."""
    place = [
        ApplicationTag(TagNumber.unsigned, tags.unsigned_bytes(first)),
        ApplicationTag(TagNumber.integer, count.to_bytes(1 if count < 128 else 2)),
    ]
    named = read_property(Reference(log, Property.LOG_BUFFER)).body
    return Request(Service.READ_RANGE, named + tags.encode(tags.grouped(3, place)))


def range_read(log: ObjectId, reply: Items) -> Items:
    if (tags.object_in(reply, 0), tags.number_in(reply, 1)) != (log, Property.LOG_BUFFER):
        raise BadReplyError(_OTHER_ANSWER)
    return tags.group_in(reply, 5) if tags.number_in(reply, 4) else ()
