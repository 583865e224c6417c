"""Paths into a JSON payload: dotted, as in output.load, or JSONPath (RFC 9535), which can choose records. No I/O."""

import re
from datetime import tzinfo
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

from fieldrel.ingest import instant_us
from fieldrel_connectors.mqtt.decoding import DEEPEST, PayloadError, json_document
from fieldrel_connectors.mqtt.salvage import SPOILT
from fieldrel_connectors.mqtt.senml import resolved

ABSENT: Any = object()
"""The payload says nothing of it. Many devices send only what changed."""
HOLLOW: Any = object()
"""The payload has what should hold it, but that is empty or has another shape."""

VALUE_KEYS = ("v", "value", "val")
"""An object with one of these is a record of one value, so it has not merely left that out as unchanged."""

Place = tuple[str | int, ...]

_JSON_PATH = re.compile(r"^\$(?:$|[.\[])|\[\s*[?*]|\.\*(?:$|\.)")
_INDEXES = re.compile(r"\[(\d+)\]")
_BY_KEY = re.compile(
    r"""(?P<list>[^?]*)\[\s*\?\s*(?P<bracket>\()?\s*@\.(?P<key>\w+)\s*==\s*(?:'(?P<id>[^'\\]*)'|"(?P<id2>[^"\\]*)"|(?P<id3>\d+))"""
    r"""\s*(?(bracket)\))\s*\](?P<rest>(?:\.\w+)*)"""
)


class Match(NamedTuple):
    value: Any
    place: Place


@lru_cache(maxsize=4096)
def is_json_path(path: str) -> bool:
    """Brackets alone do not make one: a key may be called "Power [W]"."""
    return bool(_JSON_PATH.search(path))


@cache
def _compiled(path: str) -> Any:
    import jsonpath

    return jsonpath.JSONPathEnvironment(strict=True).compile(
        path if path[0] == "$" else f"${path}" if path[0] == "[" else f"$.{path}"
    )


def check_path(path: str) -> str:
    example = "Write it like output.load, or $.values[?@.id == 'P1.Trip'].v to choose a record."
    if is_json_path(path):
        import jsonpath

        try:
            _compiled(path)
        except (jsonpath.JSONPathError, RecursionError, OverflowError, ValueError) as error:
            cause = str(error).partition("\n")[0]
            raise ValueError(f"The JSONPath '{path}' cannot be parsed: {cause}. {example}") from None
    elif path.count("[") != path.count("]") or re.search(r"\[[^\]]*[=@]", path) or "{{" in path:
        raise ValueError(f"The path '{path}' cannot be parsed. {example}")
    return path


def find(node: Any, path: str) -> Any:
    """What is at a dotted path such as output.load, phases.0.volts or phases[0].volts. A key may itself hold dots."""
    if type(node) is dict and path in node:
        return node[path]
    found = _find(node, path)
    return _find(node, _INDEXES.sub(r".\1", path).lstrip(".")) if found in (ABSENT, HOLLOW) and "[" in path else found


def _find(node: Any, path: str) -> Any:
    if type(node) is list:
        index, more, rest = path.partition(".")
        if not (index.isascii() and index.isdecimal()):
            return HOLLOW
        if int(index) >= len(node):
            return HOLLOW
        return _find(node[int(index)], rest) if more else node[int(index)]
    if type(node) is not dict:
        return HOLLOW
    if path in node:
        return node[path]
    dot, nearest = -1, ABSENT
    while (dot := path.find(".", dot + 1)) > 0:
        if path[:dot] in node:
            if (found := _find(node[path[:dot]], path[dot + 1 :])) not in (ABSENT, HOLLOW):
                return found
            if found is HOLLOW or path[dot + 1 :].lower() in VALUE_KEYS:
                nearest = HOLLOW
    return nearest


def _opened(node: Any, levels: int = DEEPEST) -> Any:
    """With each text that holds a JSON document replaced by that document."""
    if type(node) is str and node[:1] + node[-1:] in ("{}", "[]"):
        try:
            node = json_document(node.encode())
        except PayloadError:
            return node
    if type(node) in (dict, list) and not levels:
        return SPOILT
    if type(node) is dict:
        return {key: _opened(item, levels - 1) for key, item in node.items()}
    return [_opened(item, levels - 1) for item in node] if type(node) is list else node


def _indexes(place: Place) -> Place:
    return tuple(step for step in place if type(step) is int)


class Document:
    """One JSON payload. What many points share is worked out once."""

    def __init__(self, payload: bytes, received_us: int) -> None:
        self._written = json_document(payload)
        self._nested = b'"{' in payload or b'"[' in payload
        self._received_us = received_us
        self._kept: dict[object, Any] = {}

    @cached_property
    def _whole(self) -> Any:
        return _opened(self._written) if self._nested else self._written

    @cached_property
    def root(self) -> Any:
        """What a JSONPath starts from."""
        return resolved(self._whole, self._received_us)

    def at(self, dotted: str) -> Any:
        found = find(self._written, dotted)
        return find(self._whole, dotted) if found is HOLLOW and self._nested else found

    def matches(self, path: str) -> list[Match]:
        """Of a JSONPath."""
        if type(self.root) not in (dict, list):
            return [Match(self.root if path == "$" else HOLLOW, ())]
        if chosen := _BY_KEY.fullmatch(path):
            return self._chosen(chosen)
        if path not in self._kept:
            self._kept[path] = [Match(match.obj, match.parts) for match in _compiled(path).finditer(self.root)]
            if not self._kept[path] and (holder := re.fullmatch(r"(.*[^.])(\.\w+|\[\d+\])", path)):
                self._kept[path] = self._emptied(holder[1], holder[2])
        matches: list[Match] = self._kept[path]
        return matches

    def _emptied(self, holder: str, step: str) -> list[Match]:
        """The holders that should have had a value at one more step: a record of one value, or what is no object."""
        is_record = holder != "$" and step[1:].lower() in VALUE_KEYS
        return [
            Match(HOLLOW, (*place, step)) for node, place in self.matches(holder) if is_record or type(node) is not dict
        ]

    def _chosen(self, chosen: re.Match[str]) -> list[Match]:
        """Records by their id. The library would go through the whole list again for each point."""
        records, key, rest = f"{chosen['list']}[*]", chosen["key"], chosen["rest"][1:]
        if (records, key) not in self._kept:
            by_id: dict[object, list[Match]] = {}
            for match in self.matches(records):
                name = match.value.get(key) if type(match.value) is dict else match.value
                if type(name) in (str, int) or name is SPOILT:  # gateways differ on whether an id is 101 or "101"
                    by_id.setdefault(name if name is SPOILT else str(name), []).append(match)
            if not by_id and chosen["list"] not in ("", "$"):
                by_id[HOLLOW] = [one for one in self.matches(chosen["list"]) if type(one.value) not in (dict, list)]
            self._kept[records, key] = by_id
        by_id = self._kept[records, key]
        if not (own := by_id.get(chosen["id"] or chosen["id2"] or chosen["id3"] or "")):
            # A record that cannot be told apart may have been ours.
            return [Match(flaw, place) for flaw in (SPOILT, HOLLOW) for _, place in by_id.get(flaw, ())[:1]]
        found = ((find(record, rest) if rest else record, (*place, *rest.split("."))) for record, place in own)
        # A record may be a whole device's, which lists only what changed.
        lacking = HOLLOW if rest.lower() in VALUE_KEYS else ABSENT
        return [Match(lacking if value is ABSENT else value, place) for value, place in found]

    def beside(self, place: Place | None, path: str) -> Any:
        """What `path` gives for the value at `place`, which is None for a value with a dotted path."""
        if is_json_path(path):
            return self._paired(place or (), path)
        if place is None:
            return self.at(path)
        holders = [self.root]
        for step in place[:-1]:
            if (inner := find(holders[-1], str(step))) in (ABSENT, HOLLOW):
                break
            holders.append(inner)
        outward = (find(holder, path) for holder in reversed(holders) if type(holder) is dict or path[0].isdecimal())
        return next((found for found in outward if found is not ABSENT), ABSENT)

    def time_us(self, place: Place | None, path: str, zone: tzinfo) -> int | None:
        """The time that `path` gives for the value at `place`. Most points of a payload share one written time."""
        written = self.beside(place, path)
        if type(written) is not str:
            return instant_us(written, zone, self._received_us)
        if (written, zone) not in self._kept:
            self._kept[written, zone] = instant_us(written, zone, self._received_us)
        time_us: int | None = self._kept[written, zone]
        return time_us

    def _paired(self, place: Place, path: str) -> Any:
        """The match in the same record, or at the same position of another list, or else the only one."""
        matches = self.matches(path)
        if (path, "by position") not in self._kept:
            self._kept[path, "by position"] = {_indexes(match.place): match.value for match in matches}
        by_position, indexes = self._kept[path, "by position"], _indexes(place)
        if len(by_position) == len(matches):
            for depth in range(len(indexes), -1, -1):
                if indexes[:depth] in by_position:
                    return by_position[indexes[:depth]]
        if len(matches) == 1 and not any(
            type(ours) is int and ours != theirs and place[:depth] == matches[0].place[:depth]
            for depth, (ours, theirs) in enumerate(zip(place, matches[0].place, strict=False))
        ):
            return matches[0].value
        return ABSENT
