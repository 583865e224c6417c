"""The past year as two CSV files, such as a site would export from its own systems."""

import csv
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from fieldrel.clock import DAY_US, HOUR_US, iso
from fieldrel.demo.episodes import GENERATOR_TEST_US, WEEK_US, YEAR_US, Episode
from fieldrel.demo.signals import STOP_TESTS_US, Value, earlier_readings, readings
from fieldrel.plant.assets import PHASES

_ORDER_COLUMNS = (
    *("id", "asset", "type", "status", "failed_at", "restored_at"),
    *(f"{phase}_time" for phase in PHASES),
    *("description", "failure_mode", "cause", "action", "technician", "parts", "cost"),
)
# No figure rests on these, and their hourly readings would add a fifth to the import.
_NOT_LOGGED = {"ahu1.outside_air", "ahu1.supply_air"}


def write_samples(path: Path, episodes: Sequence[Episode], end_us: int, points: Collection[str]) -> None:
    """`points` are those of the folder's plant file."""
    logged = set(points) - _NOT_LOGGED
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(("time", "point", "value", "quality"))
        writer.writerows(row for row in _sample_rows(episodes, end_us) if row[1] in logged)


def _sample_rows(episodes: Sequence[Episode], end_us: int) -> Iterator[tuple[str, str, Value, str]]:
    """Quantities each hour and at each event; states at each change and once a day."""
    start_us = end_us - YEAR_US
    weeks = range(start_us // WEEK_US * WEEK_US, end_us, WEEK_US)
    times = {
        *(start_us, end_us),
        *range(start_us // HOUR_US * HOUR_US, end_us, HOUR_US),
        *(week_us + into_us for week_us in weeks for test in (*STOP_TESTS_US, GENERATOR_TEST_US) for into_us in test),
        *(edge_us for episode in episodes for edge_us in (episode.start_us, episode.end_us)),
    }
    before: dict[str, Value] = {}
    for time_us in sorted(time_us for time_us in times if start_us <= time_us <= end_us):
        troubles = {episode.asset: episode.kind for episode in episodes if episode.start_us <= time_us < episode.end_us}
        moment = iso(time_us)
        if "unheard" in troubles.values():
            yield from ((moment, point, "", "bad") for point in before)
            before = {}
            continue
        values = readings(troubles, time_us) | earlier_readings(troubles)
        for point, value in values.items():
            if isinstance(value, float) or value != before.get(point) or time_us % DAY_US == 0:
                yield moment, point, value, "good"
        before = values


def write_work_orders(path: Path, episodes: Sequence[Episode]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, _ORDER_COLUMNS)
        writer.writeheader()
        for number, episode in enumerate((episode for episode in episodes if episode.crew), start=1001):
            row = {
                "id": f"WO-{number}",
                "asset": episode.asset,
                "type": "preventive",
                "status": "closed",
                "failed_at": iso(episode.start_us),
                "restored_at": iso(episode.end_us),
                "description": "Half-yearly service",
                "technician": episode.crew,
                "cost": episode.cost,
                **{f"{phase}_time": f"{hours}h" for phase, hours in episode.phases_h.items()},
            }
            if mode := episode.mode:
                row |= {"type": "corrective", "description": f"{episode.asset}: {mode.name.lower()}"}
                row |= {"failure_mode": mode.name, "cause": mode.cause, "action": mode.action, "parts": mode.parts}
            writer.writerow(row)
