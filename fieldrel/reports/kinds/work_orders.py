"""A period's open and closed work orders, with phases, backlog, failure modes and cost."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from statistics import fmean, median
from typing import Any

from fieldrel.analytics.pareto import Incident, known_sum, pareto
from fieldrel.clock import BEGINNING_US, DAY_US, END_US, Window, to_us
from fieldrel.plant.assets import PHASES
from fieldrel.reports import sections
from fieldrel.reports.document import BarChart, Block, Cell, Facts, Heading, Mark, Notes, Report, Request, Table, fixed
from fieldrel.reports.wording import moment, order_name, period
from fieldrel.service.figures.maintainability import PHASE_NAMES
from fieldrel.service.figures.scope import chosen_assets
from fieldrel.service.orders.orders import order_list
from fieldrel.service.site import Site
from fieldrel.store.derivation import progress

TAKES = ("class",)

Order = Mapping[str, Any]
_AGES_D = (7, 30, 90)
_AGE_NAMES = ("Under 7 days", "7 to 30 days", "30 to 90 days", "90 days or more")
_MOST_ASSETS = 10


def build(site: Site, request: Request) -> Report:
    plant = site.plant
    chosen_assets(plant, class_=request.class_)
    with site.database.snapshot() as connection:
        window = request.window.within(BEGINNING_US, progress(connection).now_us)
        listed = order_list(connection, plant, window, limit=None)["items"]
    orders = [order for order in reversed(listed) if request.class_ in (None, order["class"])]
    orders.sort(key=_raised_us)
    if window.start_us == BEGINNING_US and orders:
        window = window.within(_raised_us(orders[0]), END_US)
    backlog = [order for order in orders if _done_us(order) >= window.end_us]
    done = [order for order in orders if _done_us(order) < window.end_us]
    raised = [order for order in orders if _raised_us(order) >= window.start_us]
    real = [order for order in raised if order["status"] != "cancelled"]
    costed = sum(order["cost"] is not None for order in real)
    blocks: list[Block] = [
        Facts(
            [
                ("Open at the start", len(orders) - len(raised)),
                ("Raised", len(raised)),
                ("Closed", sum(order["status"] == "closed" for order in done)),
                ("Cancelled", sum(order["status"] == "cancelled" for order in done)),
                ("Open at the end", len(backlog)),
                ("Of those, overdue", sum(_overdue(order, window) for order in backlog)),
                ("Cost recorded", fixed(known_sum(order["cost"] for order in real), 2)),
                ("Orders with a cost", f"{costed:,} of {len(real):,}"),
            ]
        ),
        Notes(
            [
                "Cost, phases and failure modes are those of the orders raised in the period and not cancelled, so "
                "that periods add up. A time or cost that was not recorded is left out, not taken as 0."
            ]
        ),
        *_analysis(real),
        *_backlog(backlog, window),
        Heading("Closed and cancelled orders"),
        _done(done),
    ]
    title = "Work orders" if request.class_ is None else f"Work orders: {request.class_}"
    return Report(title, period(window, plant.site.zone), blocks, landscape=True)


def _us(written: str) -> int:
    return to_us(datetime.fromisoformat(written))


def _raised_us(order: Order) -> int:
    """An imported order was created long after its work, and a planned one before."""
    return min(_us(order["started_at"] or order["due_at"] or order["created_at"]), _us(order["created_at"]))


def _done_us(order: Order) -> int:
    if order["status"] in ("open", "in_progress"):
        return END_US
    return _us(
        next(order[key] for key in ("closed_at", "ended_at", "started_at", "due_at", "created_at") if order[key])
    )


def _overdue(order: Order, window: Window) -> bool:
    return order["due_at"] is not None and _us(order["due_at"]) < window.end_us


def _totals(orders: Sequence[Order], key: str) -> list[tuple[str, int, float | None, float | None]]:
    """For each value of `key`: its orders, their time out of service and their cost."""
    groups: dict[str, list[Order]] = defaultdict(list)
    for order in orders:
        groups[order[key]].append(order)
    return [
        (name, len(own), known_sum(order["down_h"] for order in own), known_sum(order["cost"] for order in own))
        for name, own in sorted(groups.items())
    ]


def _analysis(orders: Sequence[Order]) -> list[Block]:
    corrective = [order for order in orders if order["type"] == "corrective"]
    phases: list[list[Cell]] = []
    for phase in (*PHASES, "down"):
        hours = [order[f"{phase}_h"] for order in corrective if order[f"{phase}_h"] is not None]
        if hours:
            figures = (fmean(hours), median(hours), max(hours), sum(hours))
            phases.append([PHASE_NAMES.get(phase, "Out of service"), len(hours), *(fixed(one, 2) for one in figures)])
    modes = pareto(Incident(order["failure_mode"], order["down_h"], order["cost"]) for order in corrective)
    worst = sorted(_totals(corrective, "asset"), key=lambda row: (-row[1], -(row[2] or 0)))[:_MOST_ASSETS]
    by_type, by_asset = (
        [[name, count, fixed(down_h), fixed(cost, 2)] for name, count, down_h, cost in rows]
        for rows in (_totals(orders, "type"), worst)
    )
    totals = ["Orders", "Out of service, h", "Cost"]
    blocks: list[Block] = [Table("Orders raised", ["Type", *totals], by_type, "No order was raised in the period.")]
    if corrective:
        blocks += [
            Heading("Corrective work"),
            Table("Phases", ["Phase", "Recorded", "Mean, h", "Median, h", "Longest, h", "Total, h"], phases),
            *sections.failure_modes(modes, "Orders", cost=True, chart=True),
            Table("Assets with the most corrective orders", ["Asset", *totals], by_asset),
        ]
    return blocks


def _backlog(orders: Sequence[Order], window: Window) -> list[Block]:
    ages_d = [(window.end_us - _raised_us(order)) / DAY_US for order in orders]
    bands = [bisect_right(_AGES_D, age_d) for age_d in ages_d]
    bars = [(name, bands.count(index)) for index, name in enumerate(_AGE_NAMES)]
    rows: list[list[Cell]] = [
        [
            order_name(order),
            order["asset"],
            order["type"],
            moment(order["started_at"], date_only=order["date_only"]),
            moment(order["due_at"]),
            fixed(age_d),
            Mark("overdue", "bad") if _overdue(order, window) else "open",
            order["status"].replace("_", " "),
            order["technician"] or "",
            order["description"] or order["failure_mode"] or "",
        ]
        for order, age_d in zip(orders, ages_d, strict=True)
    ]
    columns = ["Order", "Asset", "Type", "Began", "Due", "Age, days", "At the end", "Now", "Technician", "Description"]
    return [
        Heading("Backlog at the end of the period"),
        BarChart("Open orders by age", "Orders", bars if len(orders) > len(bars) else []),
        Table("", columns, rows, "No order was open."),
    ]


def _done(orders: Sequence[Order]) -> Table:
    rows: list[list[Cell]] = [
        [
            order_name(order),
            order["asset"],
            order["type"] + (", cancelled" if order["status"] == "cancelled" else ""),
            moment(order["started_at"], date_only=order["date_only"]),
            fixed(order["down_h"], 2),
            fixed(order["repair_h"], 2),
            order["failure_mode"] or "",
            order["description"] or "",
            order["action"] or "",
            fixed(order["cost"], 2),
        ]
        for order in orders
    ]
    columns = ["Order", "Asset", "Type", "Began", "Out of service, h", "Repair, h", "Failure mode", "Description"]
    columns += ["Action", "Cost"]
    return sections.listing(columns, rows, "No order was closed.")
