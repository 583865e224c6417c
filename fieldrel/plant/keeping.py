"""The `earlier` and `formerly` lines that would keep the past through an edit of the plant file."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from fieldrel.plant.assets import RULE_KEYS, Asset
from fieldrel.plant.dated import Dated
from fieldrel.plant.systems import System
from fieldrel.plant.versions import Content, Written, as_yaml
from fieldrel.plant.zones import Zone

_DATED: dict[str, type[Dated]] = {"assets": Asset, "zones": Zone, "systems": System}
_NO_FIGURE = ("description", "earlier", "formerly")
_WORD = re.compile(r"`([^`]+)`|\w[\w.]*")
_GUESS = "That {} was formerly {} is a guess, and moves the record for good. If it is another, {} instead."
_POINT_KEYS = ("unit", "stale_after", "frozen_after")


def lines_to_keep(older: Written, newer: Written, until: str) -> tuple[str, list[str]]:
    """YAML to merge into the newer file, and notes on what no such line can keep."""
    old, new, lines, notes = older.content, newer.content, Content(), []
    old_points, new_points = _points(old), _points(new)
    points = _heirs(old_points, new_points, lambda was, now: was[1] == now[1], _may_be_same_point)
    for former, name in points.items():
        source, settings = new_points[name]
        if former not in (formerly := _names(settings.get("formerly"))):
            _at(lines, "sources", source, "points", name)["formerly"] = [*formerly, former]
            notes.append(_GUESS.format(name, former, "keep the old point under an `import` source"))
    for point in [point for point in old_points if point not in new_points and point not in points]:
        source, settings = old_points[point]
        held = {key: own[key] for own in (old["sources"][source], settings) for key in _POINT_KEYS if key in own}
        _at(lines, "sources", "former-points")["protocol"] = "import"
        _at(lines, "sources", "former-points", "points")[point] = held
    old_assets, new_assets = _renamed(_section(old, "assets"), points), _section(new, "assets")
    assets = _heirs(old_assets, new_assets, lambda was, now: _told(was) == _told(now), _may_be_same_asset)
    for former, was in old_assets.items():
        if former in assets and former not in (formerly := _names(new_assets[assets[former]].get("formerly"))):
            _at(lines, "assets", assets[former])["formerly"] = [*formerly, former]
            notes.append(_GUESS.format(assets[former], former, "keep the old asset, with a `retired` date"))
        elif former not in assets and former not in new_assets:
            _at(lines, "assets")[former] = {"retired": until} | was
    for section, model in _DATED.items():
        present = _section(new, section)
        for former, was in _renamed(_section(old, section), assets if section == "systems" else points).items():
            name = assets.get(former, former) if section == "assets" else former
            was |= {key: _renamed(was[key], assets) for key in was.keys() & {"depends_on"}}
            if name in present and _told(was) != _told(now := present[name]):
                if earlier := _earlier(model, was, now, until):
                    _at(lines, section, name)["earlier"] = earlier
                undated = [key for key in model.undated if key not in _NO_FIGURE and was.get(key) != now.get(key)]
                notes += [
                    f"{name} is now retired, which takes out only the time from that date on."
                    if key == "retired" and not was.get(key)
                    else f"'{key}' of {name} holds for all time, so no line keeps what it was."
                    for key in undated
                ]
    return as_yaml(lines) if lines else "", notes


def _earlier(model: type[Dated], was: Content, now: Content, until: str) -> list[Content] | None:
    """The whole of the new `earlier`, or None if what the file has is enough."""
    entries, dated = now.get("earlier") or [], model.before(was, {})
    if entries != (was.get("earlier") or []) and entries and _told(model.before(now, entries[-1])) == _told(dated):
        return None
    entry = {key: dated.get(key) for key in {**dated, **model.before(now, {})} if dated.get(key) != now.get(key)}
    if entry.keys() & set(model.together):
        entry = {key: value for key, value in entry.items() if key not in model.together}
        entry |= {key: value for key, value in dated.items() if key in model.together}
    return [*(was.get("earlier") or []), {"until": until, **_told(entry)}] if _told(entry) else None


def _may_be_same_point(was: tuple[str, Content], now: tuple[str, Content]) -> bool:
    """Samples are stored as they came, so another unit would misread them."""
    return was[0] == now[0] and was[1].get("unit") == now[1].get("unit")


def _may_be_same_asset(was: Content, now: Content) -> bool:
    return all(was.get(key) == now.get(key) for key in ("class", "in_service"))


def _heirs(old: Mapping[str, Any], new: Mapping[str, Any], *likenesses: Callable[[Any, Any], bool]) -> dict[str, str]:
    """For each name that is gone, the new one that has it under `formerly`, or else the only new one like it."""
    added = {name: value[-1] if isinstance(value, tuple) else value for name, value in new.items() if name not in old}
    heirs = {former: name for name, own in added.items() for former in _names(own.get("formerly")) if former in old}
    for is_like in likenesses:
        gone, free = [name for name in old if name not in new and name not in heirs], added.keys() - heirs.values()
        fits = {former: [name for name in free if is_like(old[former], new[name])] for former in gone}
        claims = [name for names in fits.values() for name in names]
        heirs |= {former: names[0] for former, names in fits.items() if len(names) == 1 == claims.count(names[0])}
    return heirs


def _section(content: Content, name: str) -> dict[str, Content]:
    return {key: value or {} for key, value in (content.get(name) or {}).items()}


def _points(content: Content) -> dict[str, tuple[str, Content]]:
    sources = _section(content, "sources").items()
    return {
        point: (name, settings) for name, source in sources for point, settings in _section(source, "points").items()
    }


def _names(written: str | list[str] | None) -> list[str]:
    return [written] if isinstance(written, str) else written or []


def _told(settings: Mapping[str, object]) -> Content:
    """The keys that bear on figures."""
    return {key: value for key, value in settings.items() if key not in (*_NO_FIGURE, "until")}


def _at(lines: Content, *path: str) -> Content:
    for key in path:
        lines = lines.setdefault(key, {})
    return lines


def _renamed(value: Any, names: Mapping[str, str], key: str = "") -> Any:
    """With the names that it mentions, alone or in a rule, replaced."""

    def in_rule(match: re.Match[str]) -> str:
        name = names.get(match[1] or match[0])
        return match[0] if name is None else name if _WORD.fullmatch(name) else f"`{name}`"

    if isinstance(value, dict):
        return {own: _renamed(item, names, own) for own, item in value.items()}
    if isinstance(value, list):
        return [_renamed(item, names, key) for item in value]
    if not isinstance(value, str) or key in ("class", "parts"):
        return value
    return _WORD.sub(in_rule, value) if key in RULE_KEYS else names.get(value, value)
