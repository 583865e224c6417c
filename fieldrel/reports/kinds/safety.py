"""Safety functions as they stand now: levels by design and in real use, wear, tests and findings."""

from fieldrel import service
from fieldrel.present import Heading, Notes
from fieldrel.present.safety import FUNCTIONS, findings, use_blocks
from fieldrel.reports.document import BarChart, Part, Report, Request, Signatures
from fieldrel.reports.wording import largest
from fieldrel.service.site import Site
from fieldrel.words import clock_time

_METHOD = (
    "PFHD is the mean frequency of dangerous failure, per hour. The SIL follows from the higher of the IEC 62061 and "
    "Markov figures, or at low demand from PFDavg, and never passes the architectural cap. Real use takes no credit "
    "for fewer cycles or more tests than assumed. Time that was not observed wears a part at the higher of its "
    "assumed and observed rates."
)


def build(site: Site, request: Request) -> Report:
    document = service.safety_in_use(site)
    functions, notice = document["safety_functions"], document["notice"]
    blocks: list[Part] = [notice, FUNCTIONS.of(functions.items()), findings(document)]
    for name, function in functions.items():
        used = largest((part, 100 * (wear["b10d_used"] or 0)) for part, wear in function["parts"].items())
        blocks += [Heading(name), *use_blocks(function, notice), BarChart("Share of B10d used", "%", used)]
    blocks += [Heading("Method"), Notes([_METHOD, notice]), Signatures(["Prepared by", "Reviewed by"])]
    subtitle = f"As of {clock_time(document['as_of'])} ({site.plant.site.zone})"
    return Report("Safety functions", subtitle, blocks, landscape=True)
