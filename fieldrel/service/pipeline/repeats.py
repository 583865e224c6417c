"""Most polls only repeat a value. The rules that read such a point need not be evaluated again."""

from itertools import pairwise

from fieldrel.clock import END_US
from fieldrel.derive.series import Series
from fieldrel.service.pipeline.tick import Tick
from fieldrel.store.series import read_recent


def note_repeats(tick: Tick) -> None:
    """Fills `tick.repeated`. A rule is still looked at when the hold that it last saw runs out."""
    plant, latest_us = tick.plant, tick.memory.latest_samples_us
    starts_us = {point: min(spans)[0] for point, spans in tick.changes.items() if point in tick.memory.ruled_points}
    jobs = [({point: plant.holds_us[point]}, min(at, latest_us.get(point, END_US))) for point, at in starts_us.items()]
    for (point, start_us), recent in zip(starts_us.items(), read_recent(tick.connection, jobs), strict=True):
        seen_us = latest_us.pop(point, END_US)
        if recent and len((series := recent[point]).times_us):
            latest_us[point] = int(series.times_us[-1])
            if seen_us < start_us and tick.previous_us and _only_repeats(series, seen_us, tick.previous_us):
                tick.repeated.add(point)


def _only_repeats(series: Series, seen_us: int, derived_us: int) -> bool:
    """Whether the samples after the one at `seen_us` carry its value on, with no break before or between them."""
    series = series[series.times_us.searchsorted(seen_us) :]
    times_us, texts = series.times_us.tolist(), series.values.texts
    if times_us[:1] != [seen_us] or len(set(series.values.numbers.view("u8").tolist())) > 1:
        return False
    if texts is not None and len(set(texts.tolist())) > 1:
        return False
    waits_us = [derived_us - seen_us, *(later - earlier for earlier, later in pairwise(times_us))]
    return series.hold_us is None or max(waits_us) < series.hold_us
