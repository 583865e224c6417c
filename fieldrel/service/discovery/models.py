"""Device models: profiles with a `discover` part, which says when they fit. Each protocol ships its own."""

from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Self

from pydantic import JsonValue, ValidationError, model_validator

from fieldrel import documents as doc
from fieldrel.errors import FieldrelError
from fieldrel.plant.document import read_document
from fieldrel.plant.loading import explained, plant_from
from fieldrel.plant.rules import RuleText
from fieldrel.plant.section import Problem, Section
from fieldrel.plant.sources import package_of, protocols

Keys = dict[str, JsonValue]
"""A mapping as the plant file has it."""


class Recognition(Section):
    """A profile's `discover` part. docs/discover.md explains its keys."""

    kind: doc.DeviceKind | None = None
    maker: str | None = None
    fits: RuleText | None = None
    general: bool = False
    points: dict[str, Keys] = {}
    instead: dict[str, Keys] = {}
    each: str | None = None
    faults: list[str] | None = None
    browse: bool = False
    proposes: Keys = {}
    note: str | None = None


class _Source(Section, extra="allow"):
    protocol: str
    points: dict[str, Keys] = {}


class Model(Section):
    name: str
    file: Path
    description: str = ""
    discover: Recognition
    source: _Source
    asset: Keys = {}
    alarms: dict[str, Keys] = {}

    @property
    def points(self) -> dict[str, Keys]:
        """All that `discover` asks for."""
        return self.source.points | self.discover.points

    @model_validator(mode="after")
    def _names_its_own_points(self) -> Self:
        own = self.discover
        named = {*(own.fits.points if own.fits else ()), *own.instead, *(own.faults or ()), *filter(None, [own.each])}
        if strange := sorted(named - self.points.keys()):
            raise ValueError(f"Its `discover` part names '{strange[0]}', which is not one of its points.")
        return self


def read_models(own: Sequence[Path] = ()) -> list[Model]:
    """In the order in which they are tried: the user's, vendors' and general ones. A user's replaces its namesake."""
    shipped = [model for file in _shipped_files() for model in _models_in(file)]
    added: list[Model] = []
    for file in (file for path in own for file in (sorted(path.glob("*.y*ml")) if path.is_dir() else [path])):
        if not file.is_file():
            raise FieldrelError(f"There is no file or folder of models at {file}.")
        added += _models_in(file)
    if own and not added:
        raise FieldrelError(f"{own[0]} holds no model. A model is a profile that has a `discover` part.")
    kept = [model for model in shipped if all(model.name != other.name for other in added)]
    return sorted([*added, *kept], key=lambda model: model.discover.general)


def check_model(model: Model, source: Keys) -> None:
    """Tries it as a profile of `source`, so that a mistake is reported at its line."""
    document = read_document(model.file)
    profile = document.content["profiles"][model.name]
    profile["source"]["points"] = model.points
    document.content = {
        "site": {"name": "discover"},
        "profiles": {model.name: profile},
        "classes": {str(model.asset.get("class")): {}},
        "sources": {model.name: {**source, "profile": model.name, "with": {"row": "1"}}},
    }
    plant_from(document)


def list_models(own: Sequence[Path] = ()) -> list[doc.DeviceModel]:
    return [
        {
            "name": model.name,
            "protocol": model.source.protocol,
            "kind": model.discover.kind,
            "description": model.description,
            "file": str(model.file),
        }
        for model in read_models(own)
    ]


def _shipped_files() -> Iterator[Path]:
    for protocol in protocols():
        package = protocol != "import" and package_of(protocol)
        spec = find_spec(package) if package else None
        for folder in (spec and spec.submodule_search_locations) or ():
            yield from sorted(Path(folder).glob("models/*.yaml"))


def _models_in(file: Path) -> Iterator[Model]:
    document = read_document(file)
    profiles = document.content.get("profiles")
    for name, profile in profiles.items() if isinstance(profiles, dict) else ():
        if isinstance(profile, dict) and "discover" in profile:
            try:
                yield Model.model_validate(profile | {"name": name, "file": file})
            except ValidationError as error:
                problems = explained(error, profile, Model)
                raise document.error([Problem(("profiles", name, *path), why) for path, why in problems]) from None
