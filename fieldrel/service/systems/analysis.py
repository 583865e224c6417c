"""Where a system is weak: cut sets, importance, R(t) and A(t), and how the scheme is classified."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fieldrel.analytics.classification import corbellini_index, scheme_label, tier_indication
from fieldrel.analytics.rbd import Diagram, DiagramError, Unit
from fieldrel.clock import YEAR_H
from fieldrel.service.systems.model import Rates, Scheme
from fieldrel.service.systems.rates import finite, missing_rates

MOST_CUT_SETS = 100
_ORDERS_COUNTED = 12
_CURVE_POINTS = 25

Document = dict[str, Any]


def weak_points(diagram: Diagram, units: Mapping[str, Unit] | None) -> Document:
    """Without `units`, only what follows from the structure."""
    found: Document = {"single_points": diagram.single_failures(), "cut_set_counts": None, "cut_sets": []}
    found |= {"importance": [], "notes": []}

    def cuts() -> None:
        counts = list(diagram.cut_set_counts().items())
        # Counts are floats where they pass what JSON's readers can hold as whole numbers.
        found["cut_set_counts"] = {
            str(k): n if n < 2**53 else float(min(n, 10**308)) for k, n in counts[:_ORDERS_COUNTED]
        }
        if len(counts) > _ORDERS_COUNTED:
            found["notes"].append(f"There are further cut sets, up to order {counts[-1][0]}.")
        found["cut_sets"] = [
            {"blocks": list(cut.units), "unavailability": cut.unavailability}
            for cut in diagram.cut_sets(units, MOST_CUT_SETS)
        ]

    def importance() -> None:
        found["importance"] = [
            {
                "block": name,
                "birnbaum": own.birnbaum,
                "fussell_vesely": finite(own.fussell_vesely),
                "risk_achievement": finite(own.risk_achievement),
                "failures_per_year": finite(own.failures_per_h * YEAR_H),
            }
            for name, own in (diagram.importance(units) if units else {}).items()
        ]

    _each(found["notes"], cuts, importance)
    return found


def _each(notes: list[str], *steps: Callable[[], None]) -> None:
    """One step that cannot be done leaves the others standing."""
    for step in steps:
        try:
            step()
        except DiagramError as error:
            notes += [str(error)] * (str(error) not in notes)


def analysis(scheme: Scheme, rates: Mapping[str, Rates], mission_h: float) -> Document:
    found: Document = {"single_points": [], "cut_set_counts": None, "cut_sets": [], "importance": [], "mttf_h": None}
    found |= {"curve": None, "classification": None}
    notes: list[str] = []

    def checked(*, repairs: bool) -> dict[str, Unit]:
        if reason := missing_rates(scheme.classes, rates, repairs=repairs):
            raise DiagramError(reason)
        return scheme.units(rates)

    def structure() -> None:
        has_rates = not missing_rates(scheme.classes, rates, repairs=True)
        found.update(weak_points(scheme.diagram, scheme.units(rates) if has_rates else None))
        notes.extend(found.pop("notes"))
        found["classification"] = classification(scheme, rates)

    def curve() -> None:
        times_h = np.linspace(0, mission_h, _CURVE_POINTS)
        lasting = scheme.diagram.reliability(checked(repairs=False), times_h)
        found["curve"] = {"time_h": times_h.tolist(), "reliability": lasting.up.tolist(), "availability": None}
        then = scheme.diagram.availability_at(checked(repairs=True), times_h)
        found["curve"]["availability"] = then.up.tolist()
        if errors := [chance.standard_error.max() for chance in (lasting, then) if chance.standard_error is not None]:
            notes.append(
                f"The curves are simulated, with standard errors up to {max(errors):.1e}. "
                "Importance and the label may rest on simulation too."
            )

    def mttf() -> None:
        found["mttf_h"] = finite(scheme.diagram.mttf_h(checked(repairs=False)))

    _each(notes, structure, curve, mttf)
    return found | {"notes": notes}


def classification(scheme: Scheme, rates: Mapping[str, Rates]) -> Document:
    declared, diagram = scheme.plant.systems[scheme.name].classification, scheme.diagram
    tier = tier_indication(
        diagram,
        {name for name, (class_name, _) in scheme.members.items() if class_name in declared.capacity_classes},
        both_paths_live=declared.both_paths_live,
        compartments=declared.compartments,
        continuous_cooling=declared.continuous_cooling,
    )
    index = corbellini_index(list(declared.corbellini.model_dump().values()))
    label = None
    if not missing_rates(scheme.classes, rates, repairs=False):
        lasting = diagram.reliability(scheme.units(rates), YEAR_H).up
        label = scheme_label(
            diagram, lasting, cable_shafts=declared.cable_shafts, supply=declared.supply, monitoring=declared.monitoring
        )
    return {
        **tier._asdict(),
        "corbellini": {"running": index.running, "class": index.grade} if index.running else None,
        "label": label,
        "notes": ["This is an indication, not a certification."],
    }
