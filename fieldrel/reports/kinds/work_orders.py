"""A period's open and closed work orders, with phases, backlog, failure modes and cost."""

from bisect import bisect_right

from fieldrel import documents as doc, service
from fieldrel.present import Cell, Columns, Content, Facts, Heading, Notes, Table, by_name, cells
from fieldrel.present.orders import ORDERS
from fieldrel.present.statistics import MODES, PHASE_LABELS, UNNAMED_MODE
from fieldrel.reports.document import BarChart, Part, Report, Request
from fieldrel.reports.wording import largest, period, recorded_modes
from fieldrel.service.site import Site

_AGES_D = (7, 30, 90)
_AGE_NAMES = ("Under 7 days", "7 to 30 days", "30 to 90 days", "90 days or more")
_SCOPE = (
    "Cost, phases and failure modes are those of the orders raised in the period and not cancelled, so that periods "
    "add up. Down time is that of the outages, each counted once, with its first order. A time or cost "
    "that was not recorded is left out, not taken as 0."
)
_TOTALS: Columns[doc.OrderTotals] = {
    "Orders": lambda totals: cells.count(totals["orders"]),
    "Down": lambda totals: cells.span(totals["down_h"]),
    "Cost": lambda totals: cells.money(totals["cost"]),
}
_PHASES: Columns[doc.PhaseTotals] = {
    "Recorded": lambda phase: cells.count(phase["recorded"]),
    "Mean": lambda phase: cells.span(phase["mean_h"]),
    "Median": lambda phase: cells.span(phase["median_h"]),
    "Longest": lambda phase: cells.span(phase["longest_h"]),
    "Total": lambda phase: cells.span(phase["total_h"]),
}
_WAITING: Columns[doc.WaitingOrder] = {
    **ORDERS.without("Down").columns,
    "Age": lambda order: cells.amount(order["age_d"], unit="days"),
    "At the end": lambda order: Cell("Overdue", tone="bad") if order["overdue_then"] else "Open",
}
_DONE: Columns[doc.Order] = {
    **ORDERS.without("Due", "Technician").columns,
    "Repair": lambda order: cells.span(order["repair_h"]),
    "Action": lambda order: order["action"],
    "Cost": lambda order: cells.money(order["cost"]),
}
_BY_TYPE = Table("types", "Orders raised", by_name("Type", _TOTALS, cells.label), "No order was raised in the period.")
_BY_PHASE = Table("phases", "Phases", by_name("Phase", _PHASES, PHASE_LABELS.__getitem__))
_BY_ASSET = Table("assets", "Assets with the most corrective orders", by_name("Asset", _TOTALS))


def build(site: Site, request: Request) -> Report:
    summary = service.order_summary(site, request.window, request.class_)
    backlog, done, modes = summary["backlog"], summary["done"], summary["failure_modes"]
    facts: dict[str, Content] = {
        "Open at the start": cells.count(summary["open_at_start"]),
        "Raised": cells.count(summary["raised"]),
        "Closed": cells.count(sum(order["status"] is doc.OrderStatus.CLOSED for order in done)),
        "Cancelled": cells.count(sum(order["status"] is doc.OrderStatus.CANCELLED for order in done)),
        "Open at the end": cells.count(len(backlog)),
        "Of those, overdue": cells.count(sum(order["overdue_then"] for order in backlog)),
        "Cost recorded": cells.money(summary["total"]["cost"]),
        "Orders with a cost": f"{summary['with_cost']:,} of {summary['total']['orders']:,}",
    }
    blocks: list[Part] = [Facts("Summary", facts), Notes([_SCOPE]), _BY_TYPE.of(summary["by_type"].items())]
    if modes:
        bars = largest((mode["name"] or UNNAMED_MODE, mode["failures"]) for mode in modes)
        blocks += [
            Heading("Corrective work"),
            _BY_PHASE.of(summary["phases"].items()),
            BarChart("The most frequent failure modes", "Orders", bars),
            recorded_modes(modes).without("Failures").adding({"Orders": MODES.columns["Failures"]}, at=1),
            _BY_ASSET.of(summary["by_asset"].items()),
        ]
    bands = [bisect_right(_AGES_D, order["age_d"]) for order in backlog]
    ages = [(name, bands.count(index)) for index, name in enumerate(_AGE_NAMES)]
    blocks += [
        Heading("Backlog at the end of the period"),
        BarChart("Open orders by age", "Orders", ages if len(backlog) > len(ages) else []),
        Table("backlog", "", _WAITING, "No order was open.", optional=list(_WAITING), items=backlog),
        Heading("Closed and cancelled orders"),
        Table("done", "", _DONE, "No order was closed.", optional=list(_DONE), items=done),
    ]
    title = "Work orders" if request.class_ is None else f"Work orders: {request.class_}"
    return Report(
        title,
        period(summary["from"], summary["to"], site.plant.site.zone),
        blocks,
        landscape=True,
        covers=request.window,
    )
