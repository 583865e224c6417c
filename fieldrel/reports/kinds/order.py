"""The sheet of one work order, to take to the job or to sign when it is done."""

from collections.abc import Mapping
from typing import Any

from fieldrel.errors import FieldrelError
from fieldrel.plant.assets import PHASES
from fieldrel.reports.document import Block, Cell, Facts, Heading, Notes, Report, Request, Signatures, Table, fixed
from fieldrel.reports.wording import moment, order_name
from fieldrel.service.figures.explain import explain_failure
from fieldrel.service.orders.orders import get_order
from fieldrel.service.site import Site

TAKES = ("order",)

_ORIGINS = {"signal": "a confirmed failure", "manual": "a person", "import": "an import", "plan": "a preventive plan"}
_WORK = {
    "description": "Description",
    "failure_mode": "Failure mode",
    "cause": "Cause",
    "action": "Action",
    "parts": "Parts",
    "technician": "Technician",
}


def build(site: Site, request: Request) -> Report:
    if request.order is None:
        raise FieldrelError("Say which work order: --order ID on the command line, or order=ID in the API.")
    order = get_order(site, request.order)
    asset = site.plant.assets.get(order["asset"])
    corrective = order["type"] == "corrective"
    work = [
        (label, order[key] or "")
        for key, label in _WORK.items()
        if corrective or key not in ("failure_mode", "cause") or order[key]
    ]
    blocks: list[Block] = [
        Facts(
            [
                ("Asset", order["asset"]),
                ("Class", order["class"]),
                ("Type", order["type"]),
                ("Status", order["status"].replace("_", " ") + (", overdue" if order["overdue"] else "")),
                ("Opened by", _ORIGINS[order["origin"]]),
                ("Failed" if corrective else "Began", moment(order["started_at"], date_only=order["date_only"])),
                ("Restored" if corrective else "Ended", moment(order["ended_at"])),
                ("Out of service, h", fixed(order["down_h"], 2)),
                ("Due", moment(order["due_at"])),
                ("Closed", moment(order["closed_at"])),
            ]
        ),
        Heading("Work"),
        Facts([*work, ("Cost", fixed(order["cost"], 2) or "")]),
        _phases(order),
        *(_failure(site, order["failure_id"]) if order["failure_id"] and asset else ()),
        Signatures(["Technician", "Accepted by"]),
    ]
    subject = f"{order['asset']}: {asset.description}" if asset and asset.description else order["asset"]
    return Report(f"Work order {order_name(order)}", f"{subject} (times in {site.plant.site.zone})", blocks)


def _phases(order: Mapping[str, Any]) -> Table:
    """What is not recorded stays blank, to be filled in on paper."""
    rows: list[list[Cell]] = []
    for phase in PHASES:
        steps = [step for step in order["steps"] if step["phase"] == phase]
        rows.append(
            [
                "Function test" if phase == "test" else phase.capitalize(),
                moment(steps[0]["started_at"]) if steps else "",
                (moment(steps[-1]["ended_at"]) or "under way") if steps else "",
                ", ".join(dict.fromkeys(step["who"] for step in steps)),
                fixed(order[f"{phase}_h"], 2) or "",
            ]
        )
    return Table("Phases", ["Phase", "First began", "Last ended", "Recorded by", "Hours"], rows)


def _failure(site: Site, failure_id: int) -> list[Block]:
    failure = explain_failure(site, failure_id)
    corrections = [f"Corrected ({one['kind']}) by {one['who']}: {one['why']}" for one in failure["corrections"]]
    return [Heading(f"Failure {failure_id}"), Notes([*failure["reasons"], *corrections])]
