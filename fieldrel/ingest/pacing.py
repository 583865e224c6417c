"""How fast a connector polls, and delivers history."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import suppress
from datetime import timedelta
from itertools import islice

from fieldrel.ingest.interface import Sink
from fieldrel.plant.section import Problem
from fieldrel.plant.sources import SourceSettings
from fieldrel.samples import Sample

_BATCH = 2000
_REST_AFTER_CUE_S = 0.5  # a storm of cues must not become one of polls


def short_holds(source: SourceSettings, every: timedelta) -> Iterator[Problem]:
    """For the `problems` of a source that is polled."""
    for name, point in source.points.items():
        if (hold := source.hold(name)) is not None and hold <= every:
            at = ("points", name, "stale_after") if point.stale_after else ("stale_after",)
            yield Problem(at, "Values would go stale between polls. Make it longer than `every`.")


async def poll_times(every: timedelta, sink: Sink, cue: asyncio.Event | None = None) -> AsyncIterator[None]:
    """Yields at once, and then whenever a poll is due. Those that a slow poll has overrun are skipped and counted.

    Setting `cue` brings one more poll, soon.
    """
    loop, every_s = asyncio.get_running_loop(), every.total_seconds()
    due_s = loop.time()
    while True:
        yield
        due_s += every_s
        if (skipped := int((loop.time() - due_s) / every_s)) > 0:
            due_s += skipped * every_s
            # A machine that was suspended for a day must not spend minutes counting.
            for _ in range(min(skipped, 1000)):
                sink.count("skipped_polls", "A poll took longer than `every`.")
        while cue and await _is_cued(cue, due_s):
            yield
            await asyncio.sleep(min(_REST_AFTER_CUE_S, due_s - loop.time()))
        await asyncio.sleep(due_s - loop.time())


async def _is_cued(cue: asyncio.Event, until_s: float) -> bool:
    if asyncio.get_running_loop().time() < until_s:
        with suppress(TimeoutError):
            async with asyncio.timeout_at(until_s):
                await cue.wait()
            cue.clear()
            return True
    return False


async def put_history(sink: Sink, samples: Iterable[Sample]) -> None:
    """Waits for each batch to reach the disk, so that a long gap neither fills memory nor delays live readings."""
    loop, durable, rest = asyncio.get_running_loop(), asyncio.Event(), iter(samples)

    def on_durable() -> None:
        with suppress(RuntimeError):  # the loop has closed
            loop.call_soon_threadsafe(durable.set)

    while batch := list(islice(rest, _BATCH)):
        durable.clear()
        sink.put(batch, on_durable)
        await durable.wait()
