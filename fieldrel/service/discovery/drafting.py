"""From what a source answered to what its file will say."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain, count
from urllib.parse import urlsplit

from fieldrel import documents as doc
from fieldrel.ingest import Finding
from fieldrel.plant.assets import RULE_KEYS
from fieldrel.plant.rules import parse_rule
from fieldrel.service.discovery.asking import Answers, Survey, is_answer
from fieldrel.service.discovery.models import Keys, Model
from fieldrel.service.discovery.narrowing import in_rule, narrowed
from fieldrel.service.discovery.pairs import command_pairs
from fieldrel.words import plural

MOST_COLLECTED = 200
_ABOUT = ("unit", "description")
_LOAD = re.compile(r"load(_\d)?")
_NO_MODEL = "No model fits it, so there is no rule. Write one from its manual, or add a model."
_NO_VALUES = "No point has a value, so there is no rule, and its source is commented out. Try again later."
_NO_FAULTS = (
    "It gave no sign that it reports faults of its own. A failure may show only as unknown time and a doubt: "
    "record each with a work order."
)


@dataclass
class Point:
    keys: Mapping[str, object]
    finding: Finding
    collected: bool


@dataclass
class Device:
    name: str
    kind: doc.DeviceKind | None = None
    maker: str | None = None
    model: str | None = None
    load_percent: float | None = None
    charge_percent: float | None = None
    points: dict[str, Point] = field(default_factory=dict)
    asset: Keys = field(default_factory=dict)
    proposed: dict[str, Keys] = field(default_factory=dict)
    """Assets that a person must confirm."""
    alarms: dict[str, Keys] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    absent: list[str] = field(default_factory=list)
    """The model's points that it does not have."""

    @property
    def identity(self) -> str:
        return " ".join(filter(None, (self.maker, self.model)))


@dataclass
class Draft:
    """One source, with the devices behind it."""

    name: str
    keys: Keys
    model: Model | None
    devices: list[Device]

    @property
    def collects(self) -> bool:
        return any(point.collected for device in self.devices for point in device.points.values())


def drafts(surveys: list[Survey], name: str | None) -> list[Draft]:
    named: dict[str, Survey] = {}
    for found in surveys:
        own = _tidy(found.unit.name or "") or _name_by_address(found)
        named[_unused(own if not name else _tidy(name) if len(surveys) == 1 else f"{_tidy(name)}_{own}", named)] = found
    return [_draft(found, name) for name, found in named.items()]


def _tidy(text: str) -> str:
    return " ".join("".join(sign if sign.isprintable() and sign not in "`$()" else " " for sign in text).split())[:80]


def _unused(name: str, taken: Mapping[str, object]) -> str:
    return next(own for own in chain([name], (f"{name}_{number}" for number in count(2))) if own not in taken)


def _name_by_address(found: Survey) -> str:
    kind = (found.model and found.model.discover.kind) or found.address.keys["protocol"]
    return re.sub(r"\W+", "_", f"{kind} {urlsplit(str(found.address.keys['url'])).netloc}").strip("_")[:80]


def _draft(found: Survey, name: str) -> Draft:
    model, devices = found.model, []
    for answers in found.machines:
        device = Device(name if answers.row is None else f"{name}_{answers.row.replace('.', '_')}")
        device.maker = _text(answers.value("maker")) or found.unit.maker or (model.discover.maker if model else None)
        device.model = _text(answers.value("model")) or found.unit.model
        if model:
            _apply(model, answers, device, name)
        else:
            device.notes += filter(None, [_NO_MODEL, _says_of_itself(found.unit.description)])
        device.notes += found.problems
        devices.append(device)
    _add_offers(found.offers, devices[0])
    usual: Keys = (model and model.source.model_extra) or {}
    draft = Draft(name, found.address.keys | usual | found.address.keys, model, devices)
    for device in () if draft.collects else devices:
        device.alarms, device.proposed = {}, {}
        device.notes = [*found.problems, _NO_VALUES]
    return draft


def _says_of_itself(description: str | None) -> str | None:
    return description and f"It describes itself as: {description[:200]}"


def _text(value: float | str | None) -> str | None:
    return (" ".join(value.split()) or None) if isinstance(value, str) else None


def _apply(model: Model, answers: Answers, device: Device, source: str) -> None:
    names = {point: f"{device.name}.{point}" if answers.has(point) else None for point in model.source.points}
    for point, name in names.items():
        if name or (point in answers.findings and answers.findings[point].raw):
            device.points[f"{device.name}.{point}"] = Point(answers.points[point], answers.findings[point], bool(name))
        else:
            device.absent.append(point)
    loads = [value for point in names if _LOAD.fullmatch(point) and isinstance(value := answers.value(point), float)]
    charge = answers.value("charge")
    device.kind, device.load_percent = model.discover.kind, max(loads, default=None)
    device.charge_percent = charge if isinstance(charge, float) else None

    asset = _for_unit(model.asset, names, source)
    lost = model.asset.keys() - asset.keys()
    if asset.keys() & RULE_KEYS and "unexplained" not in lost:  # without that, any state would pass for sound
        device.asset = asset
        if "running" in lost:
            device.notes.append("It does not say whether it runs, so its time on standby counts as running.")
        if "failed" not in asset or not any(map(answers.has, model.discover.faults or names)):
            device.notes.append(_NO_FAULTS)
    elif not model.discover.note:
        device.notes.append("There is no rule: it gives nothing by which to tell a failure.")
    device.notes += filter(None, [model.discover.note])
    if proposed := _for_unit(model.discover.proposes, names, source):
        device.proposed[device.name] = proposed
    for name, template in model.alarms.items():
        if "when" in (alarm := _for_unit(template, names, source)):
            device.alarms[f"{device.name}.{name}"] = alarm | ({"asset": device.name} if device.asset else {})
    waiting = (finding.problem for finding in answers.findings.values() if finding.passing and finding.value is None)
    device.notes += [f"Some points have no value now: {why}" for why in dict.fromkeys(filter(None, waiting))]


def _for_unit(template: Mapping[str, object], names: Mapping[str, str | None], source: str) -> Keys:
    """An asset or alarm of a model, less what rests on points that the unit does not have."""
    keys: Keys = {}
    for key, value in template.items():
        if key in (*RULE_KEYS, "when"):
            rule = narrowed(str(value), names)
            value = rule and rule.replace("$name", in_rule(source))
        elif key == "text":
            value = names.get(str(value))
        elif isinstance(value, str):
            value = value.replace("$name", source)
        if isinstance(value, str | list):
            keys[key] = value
    return keys


def _add_offers(offers: Iterable[Finding], device: Device) -> None:
    written = [{key: str(value) for key, value in point.keys.items()} for point in device.points.values()]
    by_name: dict[str, Finding] = {}
    for offer in offers:
        place = {key: str(value) for key, value in (offer.suggestion or {}).items() if key not in _ABOUT}
        if not any(place.items() <= keys.items() for keys in written):
            by_name[_unused(offer.name[:100], by_name)] = offer
    names: dict[str, str] = {}
    for name, offer in by_name.items():
        names[name] = _unused(f"{device.name}.{name}", device.points)
        device.points[names[name]] = Point(offer.suggestion or {}, offer, collected=False)

    proposals: dict[str, Mapping[str, str]] = {name: offer.rules for name, offer in by_name.items() if offer.rules}
    spoken_for = " ".join(rule for rules in proposals.values() for rule in rules.values())
    switches = [name for name, offer in by_name.items() if offer.switch and f"`{name}`" not in spoken_for]
    for machine, (command, status) in command_pairs(switches).items():
        demand, running = f"`{command}`", f"`{status}`"
        rules = {"failed": f"{demand} and not {running}", "running": running, "demand": demand}
        proposals.setdefault(machine, rules | {"confirm_after": "2m"})
    needed: set[str] = set()
    for machine, proposal in proposals.items():
        asset = _for_unit({"class": "machine", **proposal}, names, device.name)
        device.proposed[f"{device.name} {machine.removesuffix('.feedback')}"] = asset
        needed.update(*(parse_rule(asset[key]).points for key in RULE_KEYS if key in asset))

    usable = [names[name] for name, offer in by_name.items() if is_answer(offer) or names[name] in needed]
    for name in sorted(usable, key=lambda name: name not in needed)[: max(MOST_COLLECTED, len(needed))]:
        device.points[name].collected = True
    if left_out := sum(not device.points[name].collected for name in names.values()):
        device.notes.append(
            f"{plural(left_out, 'point is', 'points are')} commented out: those that gave no value, and any after the "
            f"first {MOST_COLLECTED}."
        )
    if proposals:
        device.notes.append(f"The file proposes {plural(len(proposals), 'asset')} from commands and their statuses.")
