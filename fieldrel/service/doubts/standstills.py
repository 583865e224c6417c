"""Finding where a measurement that used to move has stood still, without reading all its samples again.

Time is cut into cells of half a point's `frozen_after`, so a standstill that long fills at least one. A cell in which
the value moves is ruled out by its first few samples.
"""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from fieldrel import documents as doc
from fieldrel.clock import BEGINNING_US, END_US, Window, span_us
from fieldrel.plant.model import Plant
from fieldrel.store.database import Connection
from fieldrel.store.review import probes
from fieldrel.store.review.findings import PointFinding, held_until_us, point_findings, replace_findings
from fieldrel.store.samples import point_ids
from fieldrel.store.series import first_sample_us

_CODE = doc.DoubtCode.FROZEN
_PROBES, _FEWEST = 50, 10
_UNEVEN = (5**0.5 - 1) / 2  # evenly spaced probes could keep step with a daily cycle


@dataclass(frozen=True)
class Measurement:
    point: str
    after_us: int
    step_us: int
    hold_us: int | None
    fewest_levels: int
    """Whole numbers with fewer different values than this are taken for a state."""

    def cell_us(self, time_us: int) -> int:
        """The start of the cell that holds an instant. Points have different cells, which spreads the work."""
        return time_us - (time_us - zlib.crc32(self.point.encode()) * 1000) % self.step_us

    def rescan(self, connection: Connection, from_us: int, expired_to_us: int, as_of_us: int) -> None:
        """Finds its standstills again, as far back as a change at `from_us` can reach."""
        if (first_us := first_sample_us(connection, [self.point])) is None:
            replace_findings(connection, _CODE, self.point, expired_to_us, ())
            return
        start_us = max(self.cell_us(max(from_us, first_us)) - self.step_us, self.cell_us(expired_to_us) + self.step_us)
        kept = [one for one in point_findings(connection, self.point) if one.code == _CODE and one.start_us < start_us]
        kept = kept if from_us > first_us or expired_to_us > first_us else []
        carried = kept.pop() if kept and (kept[-1].end_us or END_US) >= start_us else None
        found = list(self._standstills(connection, carried, Window(start_us, as_of_us), bool(kept or carried)))
        replace_findings(connection, _CODE, self.point, kept[-1].start_us + 1 if kept else BEGINNING_US, found)

    def _standstills(
        self, connection: Connection, carried: PointFinding | None, window: Window, froze_before: bool
    ) -> Iterator[PointFinding]:
        point_id = point_ids(connection, [self.point])[self.point]
        runs = [(window.start_us, window.start_us, carried.value or 0.0)] if carried else []
        for cell_us, value in probes.still_cells(connection, point_id, self.hold_us, window, self.step_us):
            first_us = runs.pop()[0] if runs and runs[-1][1:] == (cell_us, value) else cell_us
            runs.append((first_us, cell_us + self.step_us, value))
        if len(runs) > _FEWEST and not froze_before and self._is_log_of_states(connection, point_id):
            return
        for index, (first_us, last_us, value) in enumerate(runs):
            if carried and not index:
                start_us = carried.start_us
            else:
                start_us = probes.standing_since_us(
                    connection, point_id, value, Window(first_us - self.step_us, first_us)
                )
                start_us = start_us if start_us < last_us else first_us
                if not (froze_before or self._used_to_move(connection, point_id, start_us)):
                    continue
            after = Window(last_us, min(last_us + self.step_us, window.end_us))
            end_us = probes.first_other_us(connection, point_id, value, after)
            if end_us is not None or last_us + self.step_us <= window.end_us:
                end_us = held_until_us(connection, self.point, self.hold_us, end_us or after.end_us)
            if end_us is None or end_us - start_us >= self.after_us:
                froze_before = True
                yield PointFinding(self.point, _CODE, start_us, end_us, value)

    def _has_levels(self, values: list[float]) -> bool:
        return len(set(values)) >= (self.fewest_levels if all(value.is_integer() for value in values) else 2)

    def _is_log_of_states(self, connection: Connection, point_id: int) -> bool:
        """A short cut for a point with few samples, each of which starts a standstill."""
        values = probes.values_before(connection, point_id, END_US, 5000)
        return len(values) < 5000 and not self._has_levels(values)

    def _used_to_move(self, connection: Connection, point_id: int, before_us: int) -> bool:
        """Whether it changed in most samples, or for a slow point that is read often, between most looks at it."""
        instants_us = [before_us - round(self.after_us * (index * _UNEVEN % 1)) for index in range(_PROBES)]
        pairs = probes.pairs_before(connection, point_id, instants_us)
        if len(pairs) < _FEWEST:
            pairs = list(pairwise(probes.values_before(connection, point_id, before_us, 2 * _FEWEST + 1)))
        looks = [value for value, _ in pairs]
        changes = max(sum(a != b for a, b in pairs), sum(a != b for a, b in pairwise(looks)))
        return len(pairs) >= _FEWEST and 2 * changes > len(pairs) and self._has_levels([*sum(pairs, ())])


def measurements_of(plant: Plant) -> dict[str, Measurement]:
    """The points whose size some figure rests on."""
    # Three cells must still have their samples when the last of them is over.
    longest_us = span_us(plant.storage.keep_samples) // 4 if plant.storage.keep_samples else END_US
    measurements = {}
    for point, readers in plant.readers.items():
        settings = plant.points.get(point)
        if settings and (after_us := settings.frozen_after_us) and any(reader.measures for reader in readers):
            levels = 2 if any(reader.kind == "zone" for reader in readers) else 4 if settings.unit else 6
            step_us = min(after_us // 2, longest_us)
            measurements[point] = Measurement(point, after_us, step_us, plant.holds_us[point], levels)
    return measurements
