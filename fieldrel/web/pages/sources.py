"""The health of the live sources, and the points that can be trended."""

from collections.abc import Sequence

from fastapi import APIRouter, Response

from fieldrel.service.admin.sources import source_health
from fieldrel.web.ui.cells import Cell, Document, amount, count, local_words, moment
from fieldrel.web.ui.panels import Row, Table, listed, matches
from fieldrel.web.ui.view import CurrentView, View

router = APIRouter()


def _source(name: str, own: Document) -> Row:
    counts = ", ".join(f"{total:,} {what.replace('_', ' ')}" for what, total in own["counts"].items() if total)
    error = f"Last error, {local_words(own['error_at'])}: {own['error']}" if own["error"] and own["error_at"] else None
    collector = own["collector"]
    return (
        Cell(name, below=f"{own['protocol']}, {own['state'].replace('_', ' ')}"),
        Cell("Healthy", tone="good") if own["healthy"] else Cell("Silent", tone="unknown"),
        moment(own["last_good"], "It has given no good reading.", seconds=True),
        amount(own["lag_s"], "Nothing is being delivered.", "s", 2),
        count(own["reconnects"] if collector else None, "No collector has reported on it."),
        count(collector and collector["spool_samples"], "No collector has reported on it."),
        Cell(own["problem"] or counts or "None", below=error),
    )


@router.get("/sources")
def sources(view: CurrentView) -> Response:
    health = sorted(source_health(view.site).items(), key=lambda pair: pair[1]["healthy"])
    table = Table(
        "sources",
        "Live sources",
        ("Source", "Health", "Last good reading", "Lag", "Reconnects", "In its collector's spool", "Problems"),
        listed(_source(name, own) for name, own in health),
        "There is no live source. Add one under 'sources:' in the plant file, and try it with `fieldrel probe`.",
    )
    return view.page("Sources", [table, _points(view)], ranged=False, refresh_s=3)


def _points(view: View) -> Table:
    def rows(words: str, limit: int, offset: int) -> tuple[Sequence[Row], int]:
        found = [
            (name, source_name, point)
            for source_name, source in view.plant.sources.items()
            for name, point in source.points.items()
            if not words or matches(words, name, source_name, point.description)
        ]
        return [
            (Cell(name, view.link("/trend", point=name)), source_name, point.unit, point.description)
            for name, source_name, point in found[offset : offset + limit]
        ], len(found)

    columns = ("Point", "Source", "Unit", "Description")
    return Table("points", "Points", columns, rows, "There is no point.", note="Each leads to its trend", page_size=15)
