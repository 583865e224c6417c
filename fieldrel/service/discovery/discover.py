"""The use case: ask, draft, write, and then read the written file back to see what its rules give."""

import asyncio
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from fieldrel import documents as doc
from fieldrel.derive.logic import raw_codes, truth
from fieldrel.derive.states import FAULT, State
from fieldrel.errors import FieldrelError
from fieldrel.ingest import SourceError
from fieldrel.ingest.redaction import Redaction
from fieldrel.plant.loading import load_plant
from fieldrel.plant.model import Plant
from fieldrel.samples import link_point
from fieldrel.service.discovery.asking import Address, survey, values_of
from fieldrel.service.discovery.drafting import Device, Draft, drafts
from fieldrel.service.discovery.models import check_model, read_models
from fieldrel.service.discovery.writing import file_text


def discover(address: Address, name: str | None = None, own_models: Sequence[Path] = ()) -> doc.Discovery:
    models = [model for model in read_models(own_models) if model.source.protocol == address.keys["protocol"]]
    for model in models if own_models else ():
        check_model(model, address.keys)
    try:
        surveys = asyncio.run(survey(address, models))
    except (SourceError, LookupError, OSError) as error:
        (redaction := Redaction(address.source({}))).refresh()
        raise FieldrelError(redaction(str(error) or type(error).__name__)) from None
    if not surveys:
        raise FieldrelError("The server answers, but lists no device.")
    sources = drafts(surveys, name)
    text = file_text(sources, address.secrets)
    plant = _read_back(text)
    devices = [_device(plant, draft, device) for draft in sources for device in draft.devices]
    return {"devices": devices, "secrets": address.secrets, "text": text}


def _read_back(text: str) -> Plant:
    with TemporaryDirectory() as folder:
        path = Path(folder) / "discovered.yaml"
        path.write_text(text + "site: {name: discover}\n", encoding="utf-8")
        return load_plant(path)


def _device(plant: Plant, draft: Draft, device: Device) -> doc.DiscoveredDevice:
    readings = {name: point.finding.value for name, point in device.points.items() if point.collected}
    values = values_of(readings | {link_point(draft.name): 1.0})
    state = doc.AssetState.UNKNOWN
    if device.asset:
        code = int(raw_codes(*plant.assets[device.name].state_rules, values, 1)[0])
        state = doc.AssetState.FAILED if code & FAULT else State(code).term
    raised = [name for name in device.alarms if truth(plant.alarms[name].when, values, 1)[0] == 1]
    return {
        "name": device.name,
        "kind": device.kind,
        "maker": device.maker,
        "model": device.model,
        "state": state,
        "load_percent": device.load_percent,
        "charge_percent": device.charge_percent,
        "alarms": [_in_words(device, name, readings) for name in raised],
        "profile": draft.model.name if draft.model else None,
        "has_rule": bool(device.asset),
        "points": len(readings),
        "notes": device.notes,
    }


def _in_words(device: Device, alarm: str, readings: Mapping[str, float | str | None]) -> str:
    text = readings.get(str(device.alarms[alarm].get("text")))
    return alarm.removeprefix(f"{device.name}.") + (f": {text}" if text else "")
