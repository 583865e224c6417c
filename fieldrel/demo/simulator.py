"""Runs the demo's devices on a thread of their own, and moves the simulated plant on each second."""

import asyncio
import logging
import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from typing import Self

from fieldrel.demo.air_handler import air_handler
from fieldrel.demo.devices import Show, modbus_device, mqtt_device, opcua_device
from fieldrel.demo.episodes import FAULT_TARGETS, Episode, Kind, script
from fieldrel.demo.folder import Source
from fieldrel.demo.signals import earlier_readings, readings
from fieldrel.demo.ups_card import ups_card
from fieldrel.errors import FieldrelError
from fieldrel.wall_clock import now_us

log = logging.getLogger(__name__)

_DEVICES = {
    "modbus": modbus_device,
    "opcua": opcua_device,
    "mqtt": mqtt_device,
    "snmp": ups_card,
    "bacnet": air_handler,
}
_STEP_S = 1.0
_LONGEST_STOP_S = 10


class Simulator:
    """While the folder `faults` exists, exactly the assets that have a file in it are failed. Else the script runs."""

    def __init__(self, sources: Mapping[str, Source], faults: Path) -> None:
        self._sources, self._faults = sources, faults
        self._script: Iterator[Episode] | None = None
        self._incident: Episode | None = None
        self._failed: set[str] = set()
        self._serving: Future[None] = Future()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run()), name="simulator", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join(_LONGEST_STOP_S)

    def wait_until_serving(self) -> None:
        if error := self._serving.exception():
            raise FieldrelError(f"The demo's devices cannot start: {error}") from error

    def start_script(self, seed: int) -> None:
        self._script = script(seed, now_us())

    async def _run(self) -> None:
        try:
            async with AsyncExitStack() as stack:
                devices = {
                    name: await stack.enter_async_context(_DEVICES[source["protocol"]](source))
                    for name, source in self._sources.items()
                }
                await self._step(devices)
                self._serving.set_result(None)
                while not await asyncio.to_thread(self._stopping.wait, _STEP_S):
                    await self._step(devices)
        except Exception as error:
            if self._serving.done():
                log.exception("The demo's devices have stopped.")
            else:
                self._serving.set_exception(error)

    async def _step(self, devices: Mapping[str, Show]) -> None:
        time_us = now_us()
        failed = self._failed_at(time_us)
        for asset in sorted(failed ^ self._failed):
            log.info("Simulated: %s %s.", asset, "fails" if asset in failed else "is repaired")
        self._failed = failed
        troubles: dict[str, Kind] = dict.fromkeys(failed, "failed")
        values = readings(troubles, time_us) | earlier_readings(troubles)
        for name, show in devices.items():
            await show(None if name == "rtu" and "RTU-1" in failed else values, time_us)

    def _failed_at(self, time_us: int) -> set[str]:
        with suppress(OSError):
            return {path.name for path in self._faults.iterdir()}.intersection(FAULT_TARGETS)
        if self._script is None:
            return set()
        while self._incident is None or self._incident.end_us <= time_us:
            self._incident = next(self._script)
        return {self._incident.asset} if self._incident.start_us <= time_us else set()
