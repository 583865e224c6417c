"""The figures in which two metrics documents of one period differ."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

from fieldrel import documents as doc

Json = dict[str, Any]
_SECTIONS: dict[str, doc.SubjectKind] = {"classes": "class", "assets": "asset", "zones": "zone", "systems": "system"}
# Words may change. The two bounds behind a verdict grow by the second while a failure is open, and the verdict stays.
_NO_FIGURES = {"notes", "reason", "pessimistic", "optimistic", "overturned_by_h", "draws"}

_BY_NAME = {"down", "outages_by_asset", "classes", "targets", "quantities", "held_back_by"}


class Difference(NamedTuple):
    figure: doc.ChangedFigure
    old: doc.FigureValue
    new: doc.FigureValue


def as_sent(document: doc.Metrics) -> Json:
    return dict(json.loads(doc.as_json(document)))


def differences(old: Json, new: Json, renamed: Mapping[str, str]) -> Iterator[Difference]:
    """What `old` says and `new` does not. A subject that only `new` has changes no figure of `old`.

    `renamed` has the present name for each former name of an asset.
    """
    for section, kind in _SECTIONS.items():
        for name, figures in old[section].items():
            subject = renamed.get(name, name) if kind == "asset" else name
            present = new[section].get(subject)
            if present is None and figures.get("coverage", 1) is None:
                continue  # it had no time in the period
            for path, before, after in _leaves(
                _renamed(figures, renamed) if kind == "system" else figures, present, ()
            ):
                key = ".".join(path)
                figure: doc.ChangedFigure = {
                    "figure": f"{section}.{subject}.{key}",
                    "subject_kind": kind,
                    "subject": subject,
                    "key": key,
                }
                yield Difference(figure, before, after)


def _renamed(value: Any, renamed: Mapping[str, str], key: str = "") -> Any:
    """A system's figures name its assets."""
    if isinstance(value, dict):
        named = renamed if key in ("down", "outages_by_asset") else {}
        return {named.get(own, own): _renamed(item, renamed, own) for own, item in value.items()}
    if isinstance(value, list):
        return [renamed.get(item, item) if isinstance(item, str) else _renamed(item, renamed) for item in value]
    return value


def _leaves(old: Any, new: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any, Any]]:
    if old == new or (path and path[-1] in _NO_FIGURES):
        return
    if path == ("doubts",):
        sides = [
            sorted((doubt["code"], datetime.fromisoformat(doubt["from"])) for doubt in side or ())
            for side in (old, new)
        ]
        old, new = ([code for code, _ in side] for side in sides)
        if old == new and sides[0] != sides[1]:
            old, new = ([f"{code} from {start:%Y-%m-%d %H:%M}" for code, start in side] for side in sides)
    if isinstance(old, list) or isinstance(new, list):
        old, new = (_list(side or []) for side in (old, new))
    if isinstance(old, dict) or isinstance(new, dict):
        # A key that a later release has added to a document is no change. One that names a thing or a place is.
        gained = [key for key in new or () if old is None or key.isdigit() or _BY_NAME.intersection((key, *path[-1:]))]
        for key in dict.fromkeys([*(old or ()), *gained]):
            yield from _leaves((old or {}).get(key), (new or {}).get(key), (*path, key))
    elif not _is_same(old, new):
        yield path, old, new


def _list(items: list[Any]) -> Json | str | None:
    return (
        ", ".join(items) or None
        if all(isinstance(item, str) for item in items)
        else {str(n): x for n, x in enumerate(items)}
    )


def _is_same(old: object, new: object) -> bool:
    if isinstance(old, int | float) and isinstance(new, int | float):
        return math.isclose(old, new, rel_tol=1e-11)
    if isinstance(old, str) and isinstance(new, str):
        with suppress(ValueError):  # one instant, in another time zone
            return datetime.fromisoformat(old) == datetime.fromisoformat(new)
    return old == new
