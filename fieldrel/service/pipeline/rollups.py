"""The hourly roll-ups that keep a long trend cheap and let it outlive its samples."""

from fieldrel.clock import HOUR_US, Window
from fieldrel.derive.zones import hour_end, hour_start
from fieldrel.service.pipeline.tick import Tick
from fieldrel.store import rollups

# What one tick may roll up. An hour of 10,000 points a second takes 720 ticks, so a fifth of the next hour.
_SAMPLES_A_TICK = 50_000
_POINTS_A_TICK = 50


def derive_rollups(tick: Tick) -> None:
    """Queues each hour once it is over, and again if its samples change. Then works off a slice of the queue."""
    connection, memory = tick.connection, tick.memory
    floor_us = hour_end(tick.expired_to_us)
    queued_to_us, idle = memory.rollups_queued_to_us or rollups.queued_to_us(connection), memory.rollups_idle
    late = [
        (point, max(hour_start(first_us), floor_us), min(hour_end(last_us + 1), queued_to_us))
        for point, spans in tick.changes.items()
        for first_us, last_us in spans
        if first_us < queued_to_us and last_us >= floor_us
    ]
    if late:
        rollups.queue(connection, late)
    if (hour_us := hour_start(tick.as_of_us)) > queued_to_us:
        rollups.queue_all(connection, Window(max(queued_to_us, floor_us), hour_us))
        queued_to_us, idle = hour_us, False
    due = rollups.oldest_due(connection, _POINTS_A_TICK) if late or not idle else []
    left = _SAMPLES_A_TICK
    for part in due:
        left -= rollups.roll_up(connection, part, tick.plant.holds_us.get(part.point, HOUR_US), floor_us, left)
        if left <= 0:
            break
    memory.rollups_queued_to_us, memory.rollups_idle = queued_to_us, not due
