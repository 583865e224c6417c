"""A system as its record shows it: its classes' rates, and the common causes that were seen."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

from fieldrel import documents as doc
from fieldrel.analytics.rbd import DiagramError
from fieldrel.analytics.rbd.updating import Evidence
from fieldrel.clock import HOUR_US, MINUTE_US, Window
from fieldrel.service.figures.records import Records
from fieldrel.service.systems.evidence import AsSpare, Joint, class_evidence, seeded
from fieldrel.service.systems.joint_trips import JointTrips, drawn_trips, failed_spares, joint_trips
from fieldrel.service.systems.model import PlantModel, Rates, Scheme
from fieldrel.service.systems.now import Condition, assets_of, condition_view, now_view
from fieldrel.service.zones.figures import net_x_factors
from fieldrel.store.database import Connection
from fieldrel.store.derivation import derived_window
from fieldrel.store.failures import failure_marks

_KEPT_US = 10 * MINUTE_US


def classes_of(scheme: Scheme) -> list[str]:
    try:
        return scheme.classes
    except DiagramError:  # its views give the reason
        return []


class Field:
    def __init__(
        self, records: Records, designed: Scheme, x_factors: Mapping[str, float | None], more: Collection[str]
    ) -> None:
        """It has the rates of the system's own classes, and of `more`."""
        plant, self.designed = records.plant, designed
        self.trips: list[JointTrips] = []
        joint: dict[str, Joint] = {}
        spares: dict[str, AsSpare] = {}
        self._spares: dict[str, Evidence] = {}
        with suppress(DiagramError):  # its views give the reason
            self.trips, joint = joint_trips(records, designed)
            for group, units in designed.standbys.items():
                if whole := failed_spares(records, designed, group):
                    self._spares[group.changeover] = whole
                for name in {designed.members[unit][0] for unit in units}:
                    dormant_per_h, failed_starts = spares.get(name, (0.0, 0.0))
                    spares[name] = AsSpare(
                        max(dormant_per_h, group.dormant_per_h), max(failed_starts, 1 - group.switch)
                    )
        self.scheme = designed.having_seen(tuple(trips.cause for trips in self.trips))
        self.evidence = {
            name: class_evidence(
                plant,
                name,
                records.record(records.members[name]),
                x_factors.get(plant.classes[name].zone or ""),
                joint.get(name, Joint()),
                spares.get(name),
            )
            for name in (*classes_of(designed), *more)
        }
        self.rates = {name: known.rates for name, known in self.evidence.items()}
        self.rates |= {trips.cause.name: trips.rates for trips in self.trips}
        self.rates |= {name: Rates(None, None, failed_starts=min(1.0, own.per_h)) for name, own in self._spares.items()}
        self._now: dict[Condition, doc.NowView] = {}

    def drawn(self, draws: int) -> dict[str, Rates]:
        rates, random = {name: known.drawn(name, draws) for name, known in self.evidence.items()}, seeded("spares")
        for name, own in self._spares.items():
            rates[name] = Rates(None, None, failed_starts=own.draw(random, draws).clip(max=1))
        return rates | drawn_trips(self.trips, draws)

    @property
    def _is_early(self) -> bool:
        """Whether a class with no design rate has too short a record to give one."""
        classes = self.designed.plant.classes
        hours = [own.record.up_h for name, own in self.evidence.items() if classes[name].design.failures_per_h is None]
        return min(hours, default=doc.EARLY_H) < doc.EARLY_H

    def now_view(self, condition: Condition) -> doc.NowView:
        """With the chance of loss at field rates too. The caller must not change it."""
        condition = condition.among(assets_of([self.designed]))
        if condition not in self._now:
            designed = now_view(self.designed, condition)
            own = (
                designed
                if self._is_early
                else condition_view(self.scheme, condition, self.rates, designed["horizon_h"])
            )
            view = self._now[condition] = designed | {"field_loss_probability": own["loss_probability"]}
            if own["loss_probability"] is not None:
                view["loss_with_common_cause"] = own["loss_with_common_cause"]
                view["notes"] = list(dict.fromkeys([*designed["notes"], *own["notes"]]))
        return self._now[condition]


def fields_of(
    connection: Connection, records: Records, schemes: Iterable[Scheme], more: Collection[str] = ()
) -> dict[str, Field]:
    """`records` has all assets of the systems' classes."""
    plant = records.plant
    zones = {own.zone for own in plant.classes.values() if own.zone}
    x_factors = net_x_factors(connection, plant, records.window, zones)
    return {scheme.name: Field(records, scheme, x_factors, more) for scheme in schemes}


class KeptFields(NamedTuple):
    as_of_us: int
    marks: Hashable
    fields: dict[str, Field]


def present_fields(connection: Connection, model: PlantModel, *, in_haste: bool = False) -> dict[str, Field]:
    """From all history. They are kept for ten minutes, unless a failure changes or a person does something.

    `in_haste`, any from the last hour will do.
    """
    if not (schemes := model.schemes()):
        return {}
    history, kept = derived_window(connection, Window()), model.kept_fields
    marks, _ = failure_marks(connection)
    lasts_us = HOUR_US if in_haste else _KEPT_US
    if kept and 0 <= history.end_us - kept.as_of_us < lasts_us and (in_haste or kept.marks == marks):
        return kept.fields
    classes = {name for scheme in schemes for name in classes_of(scheme)}
    assets = [name for name, asset in model.plant.assets.items() if asset.class_ in classes]
    fields = fields_of(connection, Records(connection, model.plant, history, assets), schemes)
    if not in_haste:  # derivation is in haste, and may yet be rolled back
        model.kept_fields = KeptFields(history.end_us, marks, fields)
    return fields
