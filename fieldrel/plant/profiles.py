"""Device profiles: the points, rules and alarms of a kind of device, written once for all its units.

A source that names a profile is written out in the document before that is validated. Each value keeps the place
where it was typed, so an error points into the profile or into the source, whichever holds the mistake.
"""

import re
from collections.abc import Collection, Iterator
from typing import Any

from fieldrel.errors import likely_fix
from fieldrel.plant.assets import RULE_KEYS
from fieldrel.plant.document import MOST_VALUES, Document
from fieldrel.plant.point_lists import PointLists
from fieldrel.plant.rules import parse_rule
from fieldrel.plant.section import NOT_A_MAPPING, KeyPath, Problem, undefined
from fieldrel.samples import LINK_PREFIX

_PARTS = ("description", "source", "asset", "alarms", "discover")
_RULE_KEYS = (*RULE_KEYS, "when")
_PLACEHOLDER = re.compile(r"\$(?:\$|(?P<bare>[A-Za-z_]\w*)|\{(?P<braced>\w+)\})")
_RULE_PART = re.compile(
    r"""(?P<text>"[^"]*"|'[^']*')|`(?P<quoted>[^`]+)`|(?P<word>(?:[\w.$]|\{\w+\})+)(?P<call>\s*\()?"""
)
_NUMBER = re.compile(r"[-+]?(?:0[xX][0-9a-fA-F]+|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)")


def expand_profiles(document: Document) -> list[Problem]:
    """Writes out every source's profile and listed points in `document`, and takes the profiles away."""
    profiles = document.content.pop("profiles", {})
    if problems := list(_shape_problems(profiles)):
        return problems
    sources = document.content.get("sources")
    units: list[_Unit] = []
    lists = PointLists(document)
    for name, source in sources.items() if isinstance(sources, dict) else ():
        if not isinstance(source, dict):
            continue
        if "profile" not in source:
            lists.add_to(name)
        elif misuses := list(_use_problems(("sources", name), source, profiles)):
            problems += misuses
        else:
            units.append(unit := _Unit(document, name, profiles, problems))
            unit.write_source(lists)
        if len(document.places) > MOST_VALUES:
            return [Problem(("sources", name), f"Written out, the plant passes the limit of {MOST_VALUES:,} values.")]
    if units and not problems:
        points = {point for source in document.content["sources"].values() for point in _points_of(source)}
        for unit in units:
            unit.write_asset_and_alarms(points)
    return problems


def _points_of(source: object) -> Collection[str]:
    points = source.get("points") if isinstance(source, dict) else None
    return points if isinstance(points, dict) else ()


def _shape_problems(profiles: object) -> Iterator[Problem]:
    if not isinstance(profiles, dict):
        yield Problem(("profiles",), NOT_A_MAPPING)
        return
    for name, profile in profiles.items():
        if not isinstance(profile, dict):
            yield Problem(("profiles", name), "A profile is a mapping with source:, asset: and alarms:.")
            continue
        for part, value in profile.items():
            if part not in _PARTS:
                fix = likely_fix(part, _PARTS) if part != "points" else " Points go under source:."
                yield Problem(("profiles", name, part), f"Unknown key '{part}'.{fix}")
            elif part != "description" and not isinstance(value or {}, dict):
                yield Problem(("profiles", name, part), NOT_A_MAPPING)


def _use_problems(path: KeyPath, source: dict[str, Any], profiles: dict[str, Any]) -> Iterator[Problem]:
    yield from undefined("profile", str(source["profile"]), profiles, *path, "profile")
    values = source.get("with") or {}
    if not isinstance(values, dict) or not all(isinstance(value, str) for value in values.values()):
        yield Problem((*path, "with"), "This gives a text or number for each placeholder, such as {room: A, bay: 3}.")
    elif any("`" in value for value in values.values()):
        yield Problem((*path, "with"), "A rule cannot hold a backtick, so a placeholder's value has none.")
    elif "name" in values:
        yield Problem((*path, "with", "name"), "$name is always the source's name. Call this something else.")
    if "`" in str(path[-1]):
        yield Problem(path, "A rule cannot name a point that has a backtick in its name. Rename this source.")


class _Unit:
    """One source that has a profile."""

    def __init__(self, document: Document, name: str, profiles: dict[str, Any], problems: list[Problem]) -> None:
        source = document.content["sources"][name]
        self._document = document
        self._name = name
        self._origin: KeyPath = ("profiles", source["profile"])
        self._profile = profiles[source.pop("profile")]
        self._values: dict[str, str] = {"name": name, **(source.pop("with", None) or {})}
        self._problems = problems
        self._own_points: Collection[str] = ()
        self._plant_points: Collection[str] = ()

    def write_source(self, lists: PointLists) -> None:
        document, path = self._document, ("sources", self._name)
        sources = document.content["sources"]
        sources[self._name] = self._merged(self._profile.get("source"), sources[self._name], ("source",), path)
        lists.add_to(self._name)
        source = sources[self._name]
        self._own_points = _points_of(source)
        if self._own_points:
            for point, keys in source["points"].items():
                self._move_places(keys, (*path, "points", point), (*path, "points", f"{self._name}.{point}"))
            source["points"] = {f"{self._name}.{point}": keys for point, keys in source["points"].items()}

    def write_asset_and_alarms(self, plant_points: Collection[str]) -> None:
        self._plant_points = plant_points
        asset = self._profile.get("asset")
        if asset:
            self._write("assets", self._name, asset, ("asset",))
        for name, alarm in (self._profile.get("alarms") or {}).items():
            written = self._write("alarms", f"{self._name}.{name}", alarm, ("alarms", name))
            if asset and isinstance(written, dict):
                written.setdefault("asset", self._name)

    def _write(self, section: str, name: str, template: Any, at: KeyPath) -> Any:
        entries = self._document.content.setdefault(section, {})
        if isinstance(entries, dict):  # validation reports anything else
            entries[name] = self._merged(template, entries.get(name), at, (section, name))
            return entries[name]
        return None

    def _merged(self, template: Any, over: Any, at: KeyPath, path: KeyPath) -> Any:
        """What the profile says at `at`, with what the plant file says at `path` on top of it."""
        if over is not None and not (isinstance(template, dict) and isinstance(over, dict)):
            return over
        if over is None and (place := self._document.places.get((*self._origin, *at))):
            self._document.places[path] = place
        if isinstance(template, dict):
            over = over or {}
            # A secret is in one place or another, so its two keys are never combined.
            if over.keys() & {"env", "file"} and len(over) == len(template) == 1 and template.keys() <= {"env", "file"}:
                return over
            return over | {
                key: self._merged(item, over.get(key), (*at, key), (*path, key)) for key, item in template.items()
            }
        if isinstance(template, list):
            return [self._merged(item, None, (*at, index), (*path, index)) for index, item in enumerate(template)]
        if not isinstance(template, str):
            return template
        if path[0] == "alarms" and path[2:] == ("text",):
            point = self._filled(template, at)
            return f"{self._name}.{point}" if point in self._own_points else point
        is_rule = path[0] != "sources" and path[-1] in _RULE_KEYS
        return self._rule(template, at) if is_rule else self._filled(template, at)

    def _move_places(self, value: Any, old: KeyPath, new: KeyPath) -> None:
        if place := self._document.places.pop(old, None):
            self._document.places[new] = place
        if isinstance(value, dict | list):
            for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                self._move_places(item, (*old, key), (*new, key))

    def _filled(self, text: str, at: KeyPath) -> str:
        def value(match: re.Match[str]) -> str:
            key = match["bare"] or match["braced"]
            if key is None:
                return "$"
            if key not in self._values:
                where = self._document.place((*self._origin, *at))
                message = f"Its profile uses ${key} at {where}. Add `with: {{{key}: ...}}`, or write $$ for a $."
                self._problems.append(Problem(("sources", self._name), message))
            return self._values.get(key, "0")

        return _PLACEHOLDER.sub(value, text)

    def _rule(self, text: str, at: KeyPath) -> str:
        """The rule with placeholders filled in, and with the full names of the unit's own points."""

        def rewritten(match: re.Match[str]) -> str:
            if match["text"]:
                content = self._filled(match["text"][1:-1], at)
                if '"' in content and "'" in content:
                    self._problems.append(Problem(("sources", self._name), "A rule's text cannot hold both ' and \"."))
                return f"'{content}'" if '"' in content else f'"{content}"'
            written = match["quoted"] or match["word"]
            if match["call"]:
                return match[0]
            name = self._filled(written, at)
            if match.string[: match.start()].replace(" ", "").endswith("offline("):
                return f"`{name}`"
            if match["word"] and _NUMBER.fullmatch(name):
                return name
            if name in self._own_points:
                name = f"{self._name}.{name}"
            elif name == written:
                return match[0]
            return f"`{name}`"

        known = len(self._problems)
        rule = _RULE_PART.sub(rewritten, text)
        try:
            points = parse_rule(rule).points
        except ValueError:
            return rule  # validation reports it
        # Reported against the profile, so that it is said once and offers the names that are used there.
        for point in points if len(self._problems) == known else ():
            if point not in self._plant_points and not point.startswith(LINK_PREFIX):
                self._problems += undefined("point", point, self._own_points, *self._origin, *at)
        return rule
