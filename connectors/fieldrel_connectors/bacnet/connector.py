"""Collects one BACnet device."""

import asyncio
from collections.abc import AsyncIterator

from fieldrel.ingest import Connector, Finding, ProbeOptions, Sink, Unit, notes_of, poll_times
from fieldrel_connectors.bacnet.browsing import browse
from fieldrel_connectors.bacnet.device import Device, connected
from fieldrel_connectors.bacnet.filling import Filling
from fieldrel_connectors.bacnet.objects import Property, Reference
from fieldrel_connectors.bacnet.polling import Poller
from fieldrel_connectors.bacnet.probing import probe_points
from fieldrel_connectors.bacnet.reading import Limits
from fieldrel_connectors.bacnet.settings import BacnetSource
from fieldrel_connectors.bacnet.subscriptions import Subscriptions, process_identifier

_PAUSE_AFTER_CUE_S = 0.1
_DESCRIBED_BY = (Property.OBJECT_NAME, Property.VENDOR_NAME, Property.MODEL_NAME, Property.DESCRIPTION)


def _uncounted(what: str, reason: str) -> None:
    """A probe has no health."""


class BacnetConnector(Connector):
    def __init__(self, source: BacnetSource, name: str, site: str) -> None:
        self._source = source
        self._process = process_identifier(site, name)
        self._limits = Limits()
        self._filling = Filling(source)
        self._way = f"{source.url} {source.remote} {source.device} {source.local_port}"
        self._has_answered = False

    async def run(self, sink: Sink) -> None:
        notes = notes_of(sink)
        has_answered = self._has_answered or notes.get("answered_at") == self._way
        # A device knows a subscriber by its port too.
        async with connected(self._source, self._limits, sink.count, notes.get("port", 0), has_answered) as device:
            notes["answered_at"], self._has_answered = self._way, True
            if self._source.cov and not self._source.local_port:
                notes["port"] = device.reader.link.port.number
            poller = Poller(self._source, device, sink)
            try:
                await self._collect(device, poller, sink)
            finally:
                self._filling.note_readings(poller)

    async def _collect(self, device: Device, poller: Poller, sink: Sink) -> None:
        self._filling.note_gaps(sink)
        times = poll_times(self._source.every, sink)
        await anext(times)
        await poller.poll()
        sink.link(True)
        subscriptions = Subscriptions(self._source, self._process, device, poller, sink) if self._source.cov else None
        jobs = [self._keep_polling(poller, times), self._follow_cues(poller)]
        jobs.append(self._filling.keep(device, poller, sink))
        if subscriptions:
            jobs.append(subscriptions.keep())
        tasks = [asyncio.create_task(job) for job in jobs]
        try:
            try:
                await asyncio.gather(*tasks)
            finally:
                for task in tasks:
                    task.cancel()
                await asyncio.wait(tasks)
        except asyncio.CancelledError:
            if subscriptions:
                await subscriptions.cancel()
            raise

    async def _keep_polling(self, poller: Poller, times: AsyncIterator[None]) -> None:
        async for _ in times:
            await poller.poll()

    async def _follow_cues(self, poller: Poller) -> None:
        while True:
            await poller.cue.wait()
            await poller.read_cued()
            await asyncio.sleep(_PAUSE_AFTER_CUE_S)

    async def probe(self, options: ProbeOptions) -> list[Finding]:
        async with connected(self._source, Limits(), _uncounted) as device:
            findings = await probe_points(self._source, device)
            return findings + await browse(device) if options.browse else findings

    async def units(self) -> list[Unit]:
        async with connected(self._source, Limits(), _uncounted) as device:
            device.require_instance()
            answers = await device.reader.read(Reference(device.id, named) for named in _DESCRIBED_BY)
        name, maker, model, description = (answers[Reference(device.id, named)].text for named in _DESCRIBED_BY)
        return [Unit(name, {"device": device.id.instance}, maker, model, description)]
