"""Commissioning: each point read once."""

from collections.abc import Mapping

from fieldrel.ingest import SECOND_US, DeviceClock, Finding
from fieldrel_connectors.bacnet import trend_log
from fieldrel_connectors.bacnet.decoding import Decoder, quality_in
from fieldrel_connectors.bacnet.device import Device
from fieldrel_connectors.bacnet.faults import BadReplyError, RefusalError
from fieldrel_connectors.bacnet.objects import TREND_LOG, ObjectId, Property, Reference
from fieldrel_connectors.bacnet.polling import decoders
from fieldrel_connectors.bacnet.reading import Answer
from fieldrel_connectors.bacnet.settings import BacnetSource
from fieldrel_connectors.bacnet.tags import Unreadable

_LONGEST_RAW = 80


def finding(decoder: Decoder, answers: Mapping[Reference, Answer]) -> Finding:
    reference = decoder.reference
    answer = answers[reference]
    value, note = decoder(answer.value, quality_in(reference.object, answers))
    address = str(reference.object if reference.property == Property.PRESENT_VALUE else reference)
    raw = "" if isinstance(answer.value, Unreadable) else str(answer.value)[:_LONGEST_RAW]
    if value is not None:
        return Finding(decoder.name, address, raw, value, details={"note": note} if note else {})
    return Finding(decoder.name, address, raw, None, note, passing=bool(raw or (answer.error and not answer.absent)))


async def probe_points(source: BacnetSource, device: Device) -> list[Finding]:
    points = decoders(source, device)
    answers = await device.reader.read(reference for decoder in points for reference in decoder.needs)
    findings = [finding(decoder, answers) for decoder in points]
    logs = [(decoder, log) for decoder in points if (log := source.points[decoder.name].trend_log) is not None]
    for decoder, instance in logs:
        log_id = ObjectId(TREND_LOG, instance)
        try:
            await trend_log.open_log(device, log_id, decoder.reference)
        except (RefusalError, BadReplyError) as error:
            findings.append(Finding(f"trend log of {decoder.name}", str(log_id), problem=str(error)))
    if logs and source.clock == "checked":
        findings += await _clock(source, device)
    return findings


async def _clock(source: BacnetSource, device: Device) -> list[Finding]:
    address = str(Reference(device.id, Property.LOCAL_TIME))
    if (times_us := await trend_log.device_time_us(device, source.zone)) is None:
        return [Finding("device clock", address, problem="not given, so trend logs are read only with `clock: device`")]
    clock = DeviceClock(source, trend_log.CLOCK_TOLERANCE_US)
    clock.compare(*times_us)
    note = f"off by {clock.error_us / SECOND_US:+.0f} s: check it and `timezone`. Logged times are moved by as much"
    return [Finding("device clock", address, details={"note": note})] if clock.error_us else []
