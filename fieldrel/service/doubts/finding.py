"""Finding the doubts of a window, and saying which figures each bears on."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

from fieldrel import documents as doc
from fieldrel.clock import Window, local
from fieldrel.derive.readings import Conduct
from fieldrel.plant.model import Plant
from fieldrel.service.doubts import (
    chatter,
    failed_start,
    frozen,
    gap_in_outage,
    joint_failures,
    long_phases,
    lost_history,
    order_disagrees,
    orders_end,
    runs_anyway,
    stray_time,
    unexplained,
)
from fieldrel.service.doubts.doubt import Doubt, Scope, Subject
from fieldrel.store.database import Connection
from fieldrel.store.derivation import derived_window
from fieldrel.store.review.doubts import settlements
from fieldrel.store.review.findings import point_findings

Finder = Callable[[Scope], Iterable[Doubt]]
_KINDS = (
    order_disagrees,
    runs_anyway,
    long_phases,
    gap_in_outage,
    chatter,
    failed_start,
    unexplained,
    frozen,
    stray_time,
    orders_end,
    lost_history,
    joint_failures,
)
_NO_ASSETS: Mapping[str, Conduct] = {}


class Doubts:
    """Those that nobody has settled. Once it is made, it needs the connection no longer."""

    def __init__(
        self,
        connection: Connection,
        plant: Plant,
        window: Window,
        conduct: Mapping[str, Conduct] = _NO_ASSETS,
        more: Sequence[Finder] = (),
        as_of_us: int | None = None,
    ) -> None:
        """Of the assets in `conduct` and their classes, and of all zones and points. Derivation gives `as_of_us`."""
        as_of_us = as_of_us or derived_window(connection, Window()).end_us
        self._scope = Scope(
            connection, plant, window, as_of_us, conduct, point_findings(connection), settlements(connection)
        )
        self.found: list[Doubt] = []
        self.settled_by: set[int] = set()
        """The corrections that have settled doubts on the figures of assets and classes."""
        self._on: dict[Subject, dict[Doubt, None]] = defaultdict(dict)
        self._documents: dict[Doubt, doc.Doubt] = {}
        for find in (*(kind.find for kind in _KINDS), *more):
            self._keep(sorted(find(self._scope), key=lambda doubt: -doubt.hours))

    def _keep(self, doubts: Iterable[Doubt]) -> None:
        plant = self._scope.plant
        for doubt in doubts:
            if rulings := list(filter(doubt.is_settled_by, self._scope.settlements(doubt.code, doubt.subject))):
                if any(kind in ("asset", "class") for kind, _ in doubt.on):
                    self.settled_by.add(rulings[-1].correction_id)
                continue
            self.found.append(doubt)
            classes = [Subject("class", plant.assets[name].class_) for kind, name in doubt.on if kind == "asset"]
            for subject in (*doubt.on, *classes):
                self._on[subject][doubt] = None
            self._documents[doubt] = {
                "id": doubt.id,
                "code": doubt.code,
                "subject_kind": doubt.subject.kind,
                "subject": doubt.subject.name,
                "from": local(doubt.span[0], plant.site.zone),
                "to": local(doubt.span[1], plant.site.zone),
                "hours": doubt.hours,
                "message": doubt.message,
            }

    def bearing_on(self, *subjects: Subject) -> list[Doubt]:
        return list(dict.fromkeys(doubt for subject in subjects for doubt in self._on.get(subject, ())))

    def _written(self, doubts: Iterable[Doubt]) -> list[doc.Doubt]:
        return [self._documents[doubt] for doubt in doubts]

    def on(self, kind: doc.SubjectKind, name: str) -> list[doc.Doubt]:
        return self._written(self.bearing_on(Subject(kind, name)))

    def on_system(self, name: str, assets: Sequence[str], classes: Collection[str]) -> list[doc.Doubt]:
        """Its observed view rests on its assets, and its field view on their classes and the zones of those."""
        system, settings = Subject("system", name), self._scope.plant.classes
        behind = [Subject("asset", asset) for asset in assets] + [Subject("class", one) for one in classes]
        behind += [Subject("zone", zone) for one in classes if (zone := settings[one].zone)]
        doubts = self.bearing_on(system, *behind)
        if not any(doubt.code is doc.DoubtCode.JOINT_FAILURES for doubt in doubts):
            self._keep(joint_failures.among(self._scope, system, assets))
        self._on[system] |= dict.fromkeys(doubts)
        return self.on(*system)

    def of_fleet(self, assets: Collection[str] | None = None) -> list[doc.Doubt]:
        """Those on some assets, by default all that were asked about, and on each class that is whole among them."""
        plant, chosen = self._scope.plant, set(self._scope.conduct if assets is None else assets)
        partial = {asset.class_ for name, asset in plant.assets.items() if name not in chosen}
        subjects = [Subject("class", name) for name in plant.classes if name not in partial]
        on_them = set(self.bearing_on(*subjects, *(Subject("asset", name) for name in chosen)))
        return self._written(doubt for doubt in self.found if doubt in on_them)

    def every(self) -> list[doc.Doubt]:
        return self._written(self.found)

    def listed(self) -> list[tuple[Doubt, doc.ListedDoubt]]:
        on: dict[Doubt, list[str]] = defaultdict(list)
        for subject, doubts in self._on.items():
            for doubt in doubts:
                on[doubt].append(subject.name)
        return [(doubt, {**self._documents[doubt], "on": on[doubt]}) for doubt in self.found]
