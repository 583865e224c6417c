from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from fieldrel.clock import local


def test_local_times_keep_their_order_and_distance_when_the_clocks_go_back():
    earlier, later = (datetime(2026, 10, 25, *time, tzinfo=UTC) for time in ((0, 45), (1, 15)))
    first, second = (local(time, ZoneInfo("Europe/Berlin")) for time in (earlier, later))
    assert (first.isoformat(), second.isoformat()) == ("2026-10-25T02:45:00+02:00", "2026-10-25T02:15:00+01:00")
    assert second - first == timedelta(minutes=30)
