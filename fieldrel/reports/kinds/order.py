"""The sheet of one work order, to take to the job or to sign when it is done."""

from fieldrel import documents as doc, service
from fieldrel.errors import Advice, FieldrelError
from fieldrel.present import Heading
from fieldrel.present.failures import explanation
from fieldrel.present.orders import order_facts, order_findings, order_phases
from fieldrel.reports.document import Part, Report, Request, Signatures
from fieldrel.service.site import Site


def build(site: Site, request: Request) -> Report:
    if request.order is None:
        raise FieldrelError(
            "Say which work order: ", Advice("order", "ID"), " on the command line, or order=ID in the API."
        )
    order = service.get_order(site, request.order)
    asset = site.plant.assets.get(order["asset"])
    blocks: list[Part] = [order_facts(order), Heading("Work"), order_findings(order), order_phases(order)]
    if asset and (failure_id := order["failure_id"]):
        blocks += [Heading(f"Failure {failure_id}"), explanation(service.explain_failure(site, failure_id))]
    blocks.append(Signatures(["Technician", "Accepted by"]))
    subject = f"{order['asset']}: {asset.description}" if asset and asset.description else order["asset"]
    return Report(f"Work order {doc.order_name(order)}", f"{subject} (times in {site.plant.site.zone})", blocks)
