"""Asking one address what it is: its units, the model that fits each, and which of that model's points answer."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from pydantic import ValidationError

from fieldrel.derive.logic import truth
from fieldrel.derive.series import Series, Values
from fieldrel.errors import FieldrelError
from fieldrel.ingest import Finding, LiveSource, ProbeOptions, Unit
from fieldrel.plant.loading import explained
from fieldrel.plant.sources import protocols, settings_model
from fieldrel.samples import Sample
from fieldrel.service.discovery.models import Keys, Model

_OTHER_WAY = " instead"


@dataclass(frozen=True)
class Address:
    protocol: type[LiveSource]
    keys: Keys
    """Of a source that has no points yet."""

    @classmethod
    def of(cls, url: str) -> "Address":
        models = {name: settings_model(name) for name in protocols()}
        live = {name: model for name, model in models.items() if issubclass(model, LiveSource)}
        scheme = url.strip().partition("://")[0].lower()
        for name, model in live.items():
            if "://" in url and scheme in model.schemes:
                try:
                    address = cls(model, {"protocol": name, **_plain(model.keys_for(url.strip()))})
                except ValueError as error:
                    raise FieldrelError(str(error)) from None
                address.source({})
                return address
        schemes = ", ".join(f"{scheme}://" for model in live.values() for scheme in model.schemes)
        raise FieldrelError(f"Give the protocol and one address, such as snmp://192.0.2.7. It can ask {schemes}.")

    @property
    def secrets(self) -> list[str]:
        """The environment variables that it reads."""
        return [str(value["env"]) for value in self.keys.values() if isinstance(value, dict) and "env" in value]

    def of_unit(self, unit: Unit) -> "Address":
        return Address(self.protocol, self.keys | _plain(unit.keys))

    def source(self, points: Mapping[str, Keys]) -> LiveSource:
        try:
            return self.protocol.model_validate(keys := {**self.keys, "points": points})
        except ValidationError as error:
            raise FieldrelError(" ".join(why for _, why in explained(error, keys, self.protocol))) from None

    async def read(self, points: Mapping[str, Keys], *, browse: bool = False) -> list[Finding]:
        if not (points or browse):
            return []
        return await self.source(points).connector("discover", "discover").probe(ProbeOptions(browse=browse))


@dataclass
class Answers:
    """What one machine said."""

    row: str | None = None
    """Its index in a table of several."""
    points: dict[str, Keys] = field(default_factory=dict)
    findings: dict[str, Finding] = field(default_factory=dict)

    def value(self, point: str) -> float | str | None:
        return self.findings[point].value if point in self.findings else None

    def has(self, point: str) -> bool:
        return point in self.findings and is_answer(self.findings[point])


@dataclass
class Survey:
    """What one source said."""

    unit: Unit
    address: Address
    model: Model | None = None
    machines: list[Answers] = field(default_factory=lambda: [Answers()])
    offers: list[Finding] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def is_answer(finding: Finding) -> bool:
    return finding.value is not None or finding.passing


def values_of(readings: Mapping[str, float | str | None]) -> dict[str, Values]:
    """As rules take them, for one instant."""
    return {
        point: Series.of([Sample(point, 0, value, value is not None)], None).at(np.zeros(1, np.int64))
        for point, value in readings.items()
    }


async def survey(address: Address, models: Sequence[Model]) -> list[Survey]:
    units = await address.source({}).connector("discover", "discover").units()
    return [await _survey(Survey(unit, address.of_unit(unit)), models) for unit in units]


async def _survey(found: Survey, models: Sequence[Model]) -> Survey:
    signs = {
        f"{model.name} {point}": model.points[point]
        for model in models
        if model.discover.fits
        for point in model.discover.fits.points
    }
    findings = {finding.name: finding for finding in await found.address.read(signs)}
    found.model = model = next((model for model in models if _fits(model, findings)), None)
    found.problems = _problems(finding for finding in findings.values() if finding.passing and not model)
    if model:
        rows = await _rows(found.address, model) if model.discover.each else [None]
        found.machines = [await _answers(found.address, model, row) for row in rows] or found.machines
    if not model or model.discover.browse:
        offered = await found.address.read({}, browse=True)
        found.offers = [finding for finding in offered if finding.suggestion is not None]
        remarks = (finding for finding in offered if finding.suggestion is None and not finding.raw)
        found.problems += _problems(remarks)
    return found


def _fits(model: Model, findings: Mapping[str, Finding]) -> bool:
    if not (rule := model.discover.fits):
        return True
    readings = {point: findings[f"{model.name} {point}"].value for point in rule.points}
    return bool(truth(rule, values_of(readings), 1)[0] == 1)


async def _rows(address: Address, model: Model) -> Sequence[str | None]:
    findings = await address.read({"rows": model.points[model.discover.each or ""]})
    return findings[0].details.get("rows", "").split()


async def _answers(address: Address, model: Model, row: str | None) -> Answers:
    points = model.points | {point + _OTHER_WAY: keys for point, keys in model.discover.instead.items()}
    if row is not None:
        points = json.loads(json.dumps(points).replace("$row", row))
    answers = Answers(row, points, {finding.name: finding for finding in await address.read(points)})
    for point in model.discover.instead:
        if not answers.has(point) and answers.has(other := point + _OTHER_WAY):
            points[point], answers.findings[point] = points[other], answers.findings[other]
    return answers


def _problems(findings: Iterable[Finding]) -> list[str]:
    """A finding with no address is about the device, or about a list that was cut short."""
    texts = (finding.problem or (not finding.address and finding.details.get("note")) for finding in findings)
    return list(dict.fromkeys(f"{text[0].upper()}{text[1:].rstrip('.')}." for text in texts if text))


def _plain(keys: Mapping[str, object]) -> Keys:
    plain: Keys = json.loads(json.dumps(keys))
    return plain
