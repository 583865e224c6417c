"""A plant file as it is kept on record: written out, with no secret, and compared with another."""

import hashlib
import json
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from urllib.parse import urlsplit

import yaml

from fieldrel.plant.section import KeyPath

Content = dict[str, Any]
_SIGN_IN = re.compile(r"(?<=://)[^/\s]*@")
_PLAIN = re.compile(r"""[\w(](?:[\w .,()<>=!"'`/+*%\[\]-]|:(?=\S))*(?<! )""")
_QUERY = re.compile(r"(://[^?\s]*)\?\S*")
_FIGURES_REST_ON_ALL_OF = ("site", "statistics", "common_causes")


def _without_secrets(value: Any, path: KeyPath = ()) -> Any:
    """Passwords are never in the file, but an address can carry a token."""
    if isinstance(value, dict):
        return {key: _without_secrets(item, (*path, key)) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_secrets(item, path) for item in value]
    if not isinstance(value, str) or "://" not in value:
        return value
    if path[:1] == ("alerts",):
        return "{0.scheme}://{0.hostname}/".format(urlsplit(value))
    return _QUERY.sub(r"\1", _SIGN_IN.sub("", value))


@dataclass(frozen=True)
class Written:
    """The keys and texts of a valid plant file, with its includes and profiles written out."""

    content: Content

    @classmethod
    def of(cls, content: Content) -> "Written":
        return cls(_without_secrets(content))

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(json.dumps(self.content, sort_keys=True).encode()).hexdigest()[:12]

    def changes_since(self, older: "Written") -> dict[KeyPath, tuple[object, object]]:
        """The old and the new value at each place that differs. None is absent."""
        return dict(_differences(older.content, self.content, ()))

    def removals_since(self, older: "Written") -> list[str]:
        """The places that are gone, or hold only a part of what they did, such as assets.P1 or assets.P2.failed."""
        return [".".join(map(str, path)) for path, values in self.changes_since(older).items() if _is_less(*values)]

    def names_changed_since(self, older: "Written") -> list[str] | None:
        """The assets, classes, points and so on whose settings differ. None if those of the whole site do."""
        names: set[str] = set()
        for path in self.changes_since(older):
            if path[0] in _FIGURES_REST_ON_ALL_OF:
                return None
            if path[0] != "sources":
                names.update(map(str, path[1:2]))
            elif len(path) > 3 and path[2] == "points":
                names.add(str(path[3]))
            else:
                for content in (older.content, self.content):
                    names.update((content.get("sources", {}).get(path[1]) or {}).get("points") or ())
        return sorted(names)


def _is_less(old: object, new: object) -> bool:
    if isinstance(old, str) and isinstance(new, str):
        return len(new) < len(old) and old.startswith(new)
    if isinstance(old, list) and isinstance(new, list):
        return len(new) < len(old) or any(map(_is_less, old, new))
    if isinstance(old, dict) and isinstance(new, dict):
        return any(_is_less(value, new.get(key)) for key, value in old.items())
    # What was a list or a mapping may be left as the first letters of its first key.
    return old is not None and (not new or not isinstance(old, str))


def _differences(old: Any, new: Any, path: KeyPath) -> Iterator[tuple[KeyPath, tuple[object, object]]]:
    if len(path) == 1:  # a section that is left out is an empty one
        old, new = old or {}, new or {}
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            sides: list[object] = [
                {} if side.get(key, "") is None else side.get(key) for side in (old, new)
            ]  # `pump:` is `pump: {}`
            yield from _differences(sides[0], sides[1], (*path, key))
    elif old != new:
        yield path, (old, new)


class _Dumper(yaml.SafeDumper):
    """A plant file's values are all text, so none needs quotes to keep it from being a number or a date."""

    yaml_implicit_resolvers: dict[str, list[tuple[str, re.Pattern[str]]]] = {
        first: [pair for pair in pairs if pair[0].endswith((":null", ":merge"))]
        for first, pairs in yaml.SafeDumper.yaml_implicit_resolvers.items()
    }

    def ignore_aliases(self, data: object) -> bool:
        return True


class _LineDumper(_Dumper):
    def represent_data(self, data: object) -> yaml.Node:
        text = str(data).lower() if isinstance(data, bool) else str(data) if isinstance(data, int | float) else data
        if isinstance(text, str):
            return self.represent_scalar("tag:yaml.org,2002:str", text, None if text.isprintable() else '"')
        return super().represent_data(data)

    def check_simple_key(self) -> bool:
        return True


def as_yaml(content: Mapping[str, object]) -> str:
    text: str = yaml.dump(
        content, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110
    )
    return text


def as_yaml_line(key: str, value: object) -> str:
    """`key: value` on one line, whatever they hold. With None, the key alone."""
    line: str = yaml.dump(
        {key: value}, Dumper=_LineDumper, sort_keys=False, allow_unicode=True, default_flow_style=True, width=math.inf
    )
    if isinstance(value, str) and _PLAIN.fullmatch(value) and value != "null":
        return f"{as_yaml_line(key, None)} {value}"  # outside { }, a comma or a quote needs no quotes
    return line.strip()[1:-1].removesuffix(" null" if value is None else "")
