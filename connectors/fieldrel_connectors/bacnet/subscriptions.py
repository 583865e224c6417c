"""Subscriptions to changes of value (ASHRAE 135, clause 13.14)."""

import asyncio
import time
import zlib
from contextlib import suppress

from fieldrel.ingest import Sink, SourceError
from fieldrel_connectors.bacnet import services
from fieldrel_connectors.bacnet.device import Device
from fieldrel_connectors.bacnet.faults import BadReplyError, RefusalError, RequestError, SilenceError
from fieldrel_connectors.bacnet.objects import DEVICE, OWN_DEVICE, ObjectId
from fieldrel_connectors.bacnet.polling import Poller
from fieldrel_connectors.bacnet.settings import BacnetSource

_CANCEL_WITHIN_S = 3  # a collector that stops waits for 5
_CHECKS_PER_LIFETIME = 20
_MOST_IGNORED = 3


def process_identifier(site: str, source: str) -> int:
    """The same at every start, so that a subscription replaces the one that a crash left. Some devices keep 16 bits."""
    return zlib.crc32(f"{site}/{source}".encode()) % 65535 + 1


class Subscriptions:
    def __init__(self, source: BacnetSource, process: int, device: Device, poller: Poller, sink: Sink) -> None:
        self._process, self._device, self._poller, self._sink = process, device, poller, sink
        self._link = device.reader.link
        self._lifetime_s = round(source.cov_lifetime.total_seconds())
        objects = poller.objects.items()
        self._wanted = {
            target: watched for target, watched in objects if watched.notified_points and target.type != DEVICE
        }
        self._held: dict[ObjectId, None] = {}
        self._confirmed = True
        self._link.on_notification = self._notified
        self._link.on_doubt = lambda: poller.read_soon(self._held)

    async def keep(self) -> None:
        """Subscribes and renews until cancelled."""
        while True:
            due_s = time.monotonic() + self._lifetime_s / 2
            await self._renew()
            while True:
                await asyncio.sleep(self._lifetime_s / _CHECKS_PER_LIFETIME)
                if any(self._wanted[target].missed_change for target in self._held):
                    self._sink.count("missed_notifications")  # a device that restarts forgets them all
                    break
                if time.monotonic() >= due_s:
                    break

    async def _renew(self) -> None:
        ignored = 0
        for target, watched in self._wanted.items():
            watched.missed_change = False
            was_held = target in self._held
            self._held[target] = None  # it must be cancelled even if its acknowledgement is lost
            try:
                await self._subscribe(target)
                ignored = 0
            except (RequestError, SourceError) as error:
                if isinstance(error, RefusalError) and not was_held:
                    del self._held[target]
                self._sink.count(
                    "refused_subscriptions", f"{target} is only polled, since its subscription failed: {error}"
                )
                ignored += isinstance(error, SilenceError | SourceError)
                lacks_service = isinstance(error, RefusalError) and error.reason == "unrecognized-service"
                if ignored == _MOST_IGNORED or lacks_service:
                    return

    async def _subscribe(self, target: ObjectId) -> None:
        try:
            await self._link.ask(services.subscribe(self._process, target, self._confirmed, self._lifetime_s))
        except RefusalError:
            if len(self._held) > 1 or not self._confirmed:
                raise
            await self._link.ask(services.subscribe(self._process, target, False, self._lifetime_s))
            self._confirmed = False

    async def cancel(self) -> None:
        """Frees the device's slots. What is not reached in time ends with its lifetime."""
        self._link.on_notification = lambda body: None
        with suppress(TimeoutError, SilenceError, SourceError):
            async with asyncio.timeout(_CANCEL_WITHIN_S):
                for target in self._held:
                    with suppress(RefusalError, BadReplyError):
                        await self._link.ask(services.unsubscribe(self._process, target))

    def _notified(self, body: bytes) -> None:
        try:
            notification = services.notification(body)
        except BadReplyError as error:
            reason = f"A notification cannot be read: {error}."
            self._sink.lose([name for target in self._held for name in self._wanted[target].notified_points], reason)
            self._sink.count("bad_notifications", reason)
            self._poller.read_soon(self._held)
            return
        if notification.process != self._process or notification.object not in self._wanted:
            return
        if self._device.id == OWN_DEVICE or notification.device == self._device.id.instance:
            self._poller.notified(notification)
        else:
            self._sink.count("bad_notifications", f"A notification came from device {notification.device}.")
            self._poller.read_soon([notification.object])
