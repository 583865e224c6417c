"""The live readings of one connection, polled or notified."""

import asyncio
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

from fieldrel.ingest import Sample, Sink, now_us
from fieldrel_connectors.bacnet.decoding import Decoder, Quality, quality_in, quality_of, quality_references
from fieldrel_connectors.bacnet.device import Device
from fieldrel_connectors.bacnet.objects import (
    BINARY_TYPES,
    MULTI_STATE_TYPES,
    OWN_DEVICE,
    ObjectId,
    Property,
    Reference,
)
from fieldrel_connectors.bacnet.reading import Answer
from fieldrel_connectors.bacnet.services import Notification, single_value
from fieldrel_connectors.bacnet.settings import BacnetSource
from fieldrel_connectors.bacnet.tags import Value

_NOTIFIED = (Property.PRESENT_VALUE, Property.STATUS_FLAGS)


@dataclass
class Watched:
    """An object and its points."""

    decoders: list[Decoder] = field(default_factory=list)
    quality: Quality = field(default_factory=Quality)
    notified_s: float = 0
    notified_state: Value = None
    missed_change: bool = False
    """A poll found a new state that no notification had brought."""

    @cached_property
    def references(self) -> list[Reference]:
        """Values come before their flags, so that a fault that begins between two requests spoils them."""
        needed = dict.fromkeys(reference for decoder in self.decoders for reference in decoder.needs)
        return sorted(needed, key=lambda reference: reference in quality_references(reference.object))

    def do_without(self, absent: Reference) -> None:
        """An optional property is not asked for again, unless it is a point."""
        if all(decoder.reference != absent for decoder in self.decoders):
            self.references = [reference for reference in self.references if reference != absent]

    @property
    def notified_points(self) -> list[str]:
        return [decoder.name for decoder in self.decoders if decoder.reference.property in _NOTIFIED]


def decoders(source: BacnetSource, device: Device) -> list[Decoder]:
    return [
        Decoder(name, device.located(point.reference()), source.conversion(name))
        for name, point in source.points.items()
    ]


class Poller:
    def __init__(self, source: BacnetSource, device: Device, sink: Sink) -> None:
        self.objects: dict[ObjectId, Watched] = {}
        self.first: dict[str, Sample] = {}
        self.last: dict[str, Sample] = {}
        self.cue = asyncio.Event()
        """Set while some objects should be read before the next poll."""
        self._cued: dict[ObjectId, None] = {}
        self._device, self._sink = device, sink
        for decoder in decoders(source, device):
            self.objects.setdefault(decoder.reference.object, Watched()).decoders.append(decoder)

    async def poll(self) -> None:
        await self._read(self.objects, self._device.identity if self._device.id != OWN_DEVICE else None)

    def read_soon(self, targets: Iterable[ObjectId]) -> None:
        self._cued |= dict.fromkeys(targets)
        self.cue.set()

    async def read_cued(self) -> None:
        cued, self._cued = self._cued, {}
        self.cue.clear()
        await self._read(cued, None)

    async def _read(self, targets: Iterable[ObjectId], identity: Reference | None) -> None:
        waiting = {target: self.objects[target].references for target in targets}
        wanted = [reference for references in waiting.values() for reference in references]
        answers: dict[Reference, Answer] = {}
        async for batch in self._device.reader.each([identity, *wanted] if identity else wanted):
            answers |= batch
            if identity in batch:
                self._device.check_identity(batch[identity])
            for target in dict.fromkeys(reference.object for reference in batch):
                if target in waiting and all(reference in answers for reference in waiting[target]):
                    self._polled(target, {reference: answers[reference] for reference in waiting.pop(target)})

    def _polled(self, target: ObjectId, answers: dict[Reference, Answer]) -> None:
        watched, quality = self.objects[target], quality_in(target, answers)
        flags, reliability = (answers.get(reference) for reference in quality_references(target))
        if flags and not flags.error and reliability and reliability.absent:
            watched.do_without(Reference(target, Property.RELIABILITY))
        asked_s = {answer.asked_s for answer in answers.values()}
        time_us = max(answer.received_us for answer in answers.values())
        decoders = watched.decoders
        if watched.notified_s > min(asked_s):
            # The notification may be the newer of the two.
            if quality != watched.quality:
                self.read_soon([target])
            decoders = [decoder for decoder in decoders if decoder.reference.property not in _NOTIFIED]
            quality = quality if watched.quality.good else watched.quality
        else:
            was_good, watched.quality = watched.quality.good, quality
            if quality.good and not was_good and len(asked_s) > 1:
                self.read_soon([target])  # the value may have been read while the fault lasted
                return
            present = answers.get(Reference(target, Property.PRESENT_VALUE))
            if present and present.number is not None and watched.notified_state not in (None, present.number):
                watched.missed_change, watched.notified_state = True, None
        self._put([(decoder, answers[decoder.reference].value) for decoder in decoders], quality, time_us)

    def notified(self, notification: Notification) -> None:
        target, values = notification.object, notification.values
        watched = self.objects[target]
        flags = single_value(values.get(Property.STATUS_FLAGS, ()))
        quality = quality_of(flags)
        if target.type in BINARY_TYPES + MULTI_STATE_TYPES:
            watched.notified_state = single_value(values.get(Property.PRESENT_VALUE, ()))
        # It does not carry the reliability, which may be what makes the value bad.
        seems_mended = quality.good and not watched.quality.good
        if seems_mended or Property.PRESENT_VALUE not in values or not isinstance(flags, int):
            self.read_soon([target])
            return
        watched.quality, watched.notified_s = quality, time.monotonic()
        carried = [decoder for decoder in watched.decoders if decoder.reference.property in _NOTIFIED]
        readings = [(decoder, single_value(values[decoder.reference.property])) for decoder in carried]
        self._put(readings, quality, now_us())
        if len(carried) < len(watched.decoders) or not quality.good:
            self.read_soon([target])

    def _put(self, values: list[tuple[Decoder, Value]], quality: Quality, time_us: int) -> None:
        samples = []
        for decoder, raw in values:
            value, note = decoder(raw, quality)
            samples.append(sample := Sample(decoder.name, time_us, value, value is not None, note))
            self.first.setdefault(decoder.name, sample)
            self.last[decoder.name] = sample
        self._sink.put(samples)
