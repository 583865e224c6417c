"""Points that a source lists in a file of its own, such as a vendor's register map.

They are merged into the document before it is validated, so that they get the same checks as any other point, with
errors at their own file and line, and so that a change to the file reloads the plant.
"""

from pathlib import Path
from typing import Any, NamedTuple, get_args

from pydantic import ValidationError

from fieldrel.plant.document import Document, Place
from fieldrel.plant.section import PlantPath, Section
from fieldrel.plant.sources import protocols, settings_model


class PointList(NamedTuple):
    file: Path
    points: dict[str, dict[str, Any]]
    """Each point's keys, as they would be written in the plant file."""
    lines: dict[str, int]


class PointFile(Section):
    """The settings of such a file. A source's model has one by declaring an optional field of a subclass."""

    file: PlantPath

    def read(self) -> PointList:
        """Raises `PlantError`."""
        raise NotImplementedError


class PointLists:
    """Those of one document. A file that forty sources name is read once."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._read: dict[str, PointList] = {}

    def add_to(self, name: str) -> None:
        """A point that the plant file names too keeps the keys that are written there."""
        document = self._document
        source = document.content["sources"][name]
        written = source.get("points") or {}
        if not isinstance(written, dict) or (listed := self._list_of(source)) is None:
            return
        source["points"] = listed.points | written
        for point, keys in listed.points.items():
            path, place = ("sources", name, "points", point), Place(listed.file, listed.lines[point])
            document.places.setdefault(path, place)
            if point in written and isinstance(written[point] or {}, dict):
                source["points"][point] = keys | (written[point] or {})
                for key in keys:
                    document.places.setdefault((*path, key), place)

    def _list_of(self, source: dict[str, Any]) -> PointList | None:
        if source.get("protocol") not in protocols():
            return None
        for key, field in settings_model(source["protocol"]).model_fields.items():
            for model in get_args(field.annotation) if source.get(key) else ():
                if isinstance(model, type) and issubclass(model, PointFile):
                    return self._file(model, source[key])
        return None

    def _file(self, model: type[PointFile], written: object) -> PointList | None:
        try:
            settings = model.model_validate(written, context={"folder": self._document.path.parent})
        except ValidationError:
            return None  # it is reported, at its line, when the plant is validated
        if (key := repr(settings)) not in self._read:
            self._document.files.append(settings.file)
            self._read[key] = settings.read()
        return self._read[key]
