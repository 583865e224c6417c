"""Where a system is weak: cut sets, importance, R(t) and A(t), and how the scheme is classified."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from fieldrel import documents as doc
from fieldrel.analytics.classification import corbellini_index, scheme_label, tier_indication
from fieldrel.analytics.rbd import Diagram, DiagramError, Unit
from fieldrel.clock import YEAR_H
from fieldrel.service.systems.model import Rates, Scheme
from fieldrel.service.systems.rates import missing_rates

MOST_CUT_SETS = 100
_ORDERS_COUNTED = 12
_CURVE_POINTS = 25


@contextmanager
def _noting(notes: list[str]) -> Iterator[None]:
    """One step that cannot be done leaves the others standing."""
    try:
        yield
    except DiagramError as error:
        if str(error) not in notes:
            notes.append(str(error))


def weak_points(diagram: Diagram, units: Mapping[str, Unit] | None) -> doc.WeakPoints:
    """Without `units`, only what follows from the structure."""
    points = doc.blank(doc.WeakPoints) | {"single_points": diagram.single_failures()}
    with _noting(points["notes"]):
        counts = list(diagram.cut_set_counts().items())
        # Counts are floats where they pass what JSON's readers can hold as whole numbers.
        points["cut_set_counts"] = {
            str(k): n if n < 2**53 else float(min(n, 10**308)) for k, n in counts[:_ORDERS_COUNTED]
        }
        if len(counts) > _ORDERS_COUNTED:
            points["notes"].append(f"There are further cut sets, up to order {counts[-1][0]}.")
        cuts = diagram.cut_sets(units, MOST_CUT_SETS)
        points["cut_sets"] = [{"blocks": list(cut.units), "unavailability": cut.unavailability} for cut in cuts]
    with _noting(points["notes"]):
        points["importance"] = [
            {
                "block": name,
                "birnbaum": block.birnbaum,
                "fussell_vesely": doc.finite(block.fussell_vesely),
                "risk_achievement": doc.finite(block.risk_achievement),
                "failures_per_year": doc.finite(block.failures_per_h * YEAR_H),
            }
            for name, block in (diagram.importance(units) if units else {}).items()
        ]
    return points


def analysis(scheme: Scheme, rates: Mapping[str, Rates], basis: doc.Basis, mission_h: float) -> doc.Analysis:
    def checked(*, repairs: bool) -> dict[str, Unit]:
        if reason := missing_rates(scheme.classes, rates, repairs=repairs):
            raise DiagramError(reason)
        return scheme.units(rates)

    points, grade, mttf_h = doc.blank(doc.WeakPoints), None, None
    curve: doc.Curves | None = None
    notes: list[str] = []
    with _noting(notes):
        has_rates = not missing_rates(scheme.classes, rates, repairs=True)
        points = weak_points(scheme.diagram, scheme.units(rates) if has_rates else None)
        notes += points["notes"]
        grade = classification(scheme, rates)
    with _noting(notes):
        times_h = np.linspace(0, mission_h, _CURVE_POINTS)
        lasting = scheme.diagram.reliability(checked(repairs=False), times_h)
        curve = {"time_h": times_h.tolist(), "reliability": lasting.up.tolist(), "availability": None}
        then = scheme.diagram.availability_at(checked(repairs=True), times_h)
        curve["availability"] = then.up.tolist()
        if errors := [chance.standard_error.max() for chance in (lasting, then) if chance.standard_error is not None]:
            notes.append(
                f"The curves are simulated, with standard errors up to {max(errors):.1e}. "
                "Importance and the label may rest on simulation too."
            )
    with _noting(notes):
        mttf_h = doc.finite(scheme.diagram.mttf_h(checked(repairs=False)))
    return {"rates": basis, **points, "mttf_h": mttf_h, "curve": curve, "classification": grade, "notes": notes}


def classification(scheme: Scheme, rates: Mapping[str, Rates]) -> doc.Classification:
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
        "tier": tier.tier,
        "blocked_by": tier.blocked_by,
        "undeclared": tier.undeclared,
        "corbellini": {"running": index.running, "class": index.grade} if index.running else None,
        "label": label,
        "notes": ["This is an indication, not a certification."],
    }
