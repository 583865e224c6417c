"""Samples as CSV that imports back to the same samples."""

import csv
from collections.abc import Sequence
from typing import IO

from fieldrel.clock import Window, iso, to_us
from fieldrel.errors import not_found
from fieldrel.importers.cells.sample_values import reads_as_itself
from fieldrel.service.site import Site
from fieldrel.spreadsheets import spreadsheet_text
from fieldrel.store.imported_samples import stored_points
from fieldrel.store.samples import sample_rows


def export_samples(site: Site, window: Window, target: IO[str], points: Sequence[str] | None = None) -> int:
    """Writes time, point, value and quality, oldest first, and returns the number of samples."""
    plant, zone = site.plant, site.plant.site.zone
    measured = {name for name, point in plant.points.items() if point.unit}
    writer = csv.writer(target)
    count = 0
    with site.database.snapshot() as connection:
        names = {name: spreadsheet_text(name) for name in (*stored_points(connection), *plant.holds_us)}
        for point in points or ():
            if point not in names:
                raise not_found("point", point, plant.points)
        writer.writerow(("time", "point", "value", "quality"))
        for rows in sample_rows(connection, window, points or None):
            stamps = {time: iso(to_us(time), zone) for time in {row[0] for row in rows}}
            for time, point, number, text, good in rows:
                if text is None:
                    value = "" if number is None else repr(number).removesuffix(".0")
                else:
                    value = text if point not in measured and reads_as_itself(text) else f"'{text}"
                writer.writerow((stamps[time], names[point], value, "good" if good else "bad"))
            count += len(rows)
    return count
