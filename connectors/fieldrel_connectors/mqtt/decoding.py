"""From a payload to values and times. No I/O."""

import re
from datetime import datetime, tzinfo
from typing import Any

from pydantic_core import from_json

from fieldrel.ingest import Sample, timed_sample, to_us
from fieldrel_connectors.mqtt.settings import MqttPoint

LARGEST_PAYLOAD_BYTES = 2**20
DEEPEST = 64
LONGEST_TEXT = 1000
ABSENT: Any = object()

_NUMBER = re.compile(r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|nan|inf|infinity)", re.IGNORECASE | re.ASCII)
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"


class PayloadError(ValueError):
    """The text completes "The payload ...". It never quotes the payload, which may hold anything."""


def check_size(payload: bytes) -> None:
    if len(payload) > LARGEST_PAYLOAD_BYTES:
        raise PayloadError(f"is larger than the limit of {LARGEST_PAYLOAD_BYTES // 2**20} MiB")


def json_document(payload: bytes) -> Any:
    check_size(payload)
    try:
        # Firmware written in C often sends the NUL that ends its string.
        document = from_json(payload.removeprefix(_BYTE_ORDER_MARK).rstrip(b"\0"))
    except ValueError as error:
        if "recursion limit" not in str(error):
            raise PayloadError(f"is not JSON ({error})") from None
    else:
        if len(payload) <= 2 * DEEPEST or not _too_deep(document, payload):
            return document
    raise PayloadError(f"is nested deeper than the limit of {DEEPEST} levels")


def _too_deep(document: Any, payload: bytes) -> bool:
    if payload.count(b"{") + payload.count(b"[") <= DEEPEST:
        return False
    level = [document] if type(document) in (dict, list) else []
    for _ in range(DEEPEST):
        inside = (item for box in level for item in (box.values() if type(box) is dict else box))
        level = [item for item in inside if type(item) in (dict, list)]
    return bool(level)


def plain_content(payload: bytes) -> Any:
    """A payload that is one value: a JSON scalar, or else its text."""
    check_size(payload)
    try:
        text = payload.decode("utf-8-sig").strip(" \t\r\n\0")
    except UnicodeDecodeError:
        raise PayloadError("is not UTF-8 text") from None
    if not text:
        raise PayloadError("is empty")
    if text[0] in "{[" and text[-1] in "}]":
        raise PayloadError("is a JSON document, so the point needs a value: the path to its value")
    if text in ("true", "false", "null") or text[0] == '"':
        try:
            return from_json(text)
        except ValueError:
            return text
    return text


def find(document: Any, path: str) -> Any:
    """What is at a path such as output.load or phases.0.volts, or ABSENT. A key may itself hold dots."""
    if type(document) is dict and path in document:
        return document[path]
    dot = -1
    if type(document) is dict:
        while (dot := path.find(".", dot + 1)) > 0:
            if path[:dot] in document and (found := find(document[path[:dot]], path[dot + 1 :])) is not ABSENT:
                return found
    elif type(document) is list:
        index, more, rest = path.partition(".")
        if index.isdecimal() and int(index) < len(document):
            return find(document[int(index)], rest) if more else document[int(index)]
    return ABSENT


def says(found: Any, written: str) -> bool:
    """Whether a JSON value is what the plant file wrote, where every scalar is text."""
    if type(found) in (int, float):
        return bool(_NUMBER.fullmatch(written)) and found == (int(written) if written.isdecimal() else float(written))
    if type(found) is bool:
        return written.lower() == str(found).lower()
    return bool(found == written)


def value_of(found: Any) -> tuple[float | str | None, str | None]:
    """The value to store, or None and why."""
    if type(found) is str:
        if len(found) > LONGEST_TEXT:
            return None, f"text longer than the limit of {LONGEST_TEXT} characters"
        if not (text := found.strip()):
            return None, "empty text"
        if not _NUMBER.fullmatch(text):
            return text, None
    elif found is None:
        return None, "null"
    elif type(found) in (dict, list):
        return None, "not a single value"
    try:
        number = float(found)
    except OverflowError:
        return None, "not a finite number"
    return (None, "not a finite number") if number - number else (number, None)


def instant_us(found: Any, zone: tzinfo, near_us: int) -> int | None:
    """An ISO 8601 time, or a count from 1970 whose size tells its unit. None if it is neither."""
    if type(found) is str and len(found) < 64:
        text = found.strip()
        if not _NUMBER.fullmatch(text):
            return _iso_us(text, zone, near_us)
        found = int(text) if text.isdecimal() else float(text)
    if type(found) not in (int, float) or not 0 <= found < 10**20:
        return None
    if found >= 10**17:
        return int(found // 1000)
    time_us: int = round(found * (10**6 if found < 10**11 else 1000 if found < 10**14 else 1))
    return time_us


def _iso_us(text: str, zone: tzinfo, near_us: int) -> int | None:
    try:
        moment = datetime.fromisoformat(text.upper())
    except ValueError:
        return None
    if len(text) <= len("2026-01-31"):  # a day is not an instant
        return None
    # In the hour that comes twice in autumn, the reading is from the one that is nearer to now.
    moments = [moment] if moment.tzinfo else [moment.replace(tzinfo=zone, fold=fold) for fold in (0, 1)]
    return min(map(to_us, moments), key=lambda us: abs(us - near_us))


def read_points(
    payload: bytes, points: list[tuple[str, MqttPoint]], zone: tzinfo, received_us: int
) -> tuple[list[Sample], PayloadError | None]:
    """The samples in one payload, and why it is refused if any of `points` cannot read it.

    A point whose path is absent has no sample: many devices send only what changed.
    """
    samples: list[Sample] = []
    document, refusal, unreadable = ABSENT, None, False
    time_path = time_us = None
    for name, point in points:
        try:
            if point.value is None:
                found = plain_content(payload)
            elif unreadable:
                continue
            else:
                if document is ABSENT:
                    document = json_document(payload)
                found = find(document, point.value)
        except PayloadError as error:
            refusal, unreadable = error, unreadable or point.value is not None
            continue
        if found is ABSENT or (point.where and not all(says(find(document, p), v) for p, v in point.where.items())):
            continue
        value, note = value_of(found)
        if point.time is None:
            samples.append(Sample(name, received_us, value, value is not None, note))
            continue
        if point.time != time_path:
            time_path, time_us = point.time, instant_us(find(document, point.time), zone, received_us)
        samples.append(timed_sample(name, value, time_us, received_us, note))
    return samples, refusal
