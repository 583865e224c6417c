"""YAML read into plain mappings, lists and text, remembering where each was written."""

import codecs
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from fieldrel.errors import FieldrelError
from fieldrel.plant.section import KeyPath, Problem

LARGEST_FILE_BYTES = 32 * 2**20
MOST_VALUES = 2_000_000
DEEPEST = 100

_LOADER = yaml.CSafeLoader if yaml.__with_libyaml__ else yaml.SafeLoader
_SECRET_KEYS = (("password",), ("token",))
_MARKS = ((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"))


class PlantError(FieldrelError):
    """The plant file cannot be used. Each line of the text is one problem, with its file and line."""


class Place(NamedTuple):
    file: Path
    line: int

    def __str__(self) -> str:
        return f"{self.file}:{self.line}"


@dataclass
class Document:
    """A plant file with its includes merged in."""

    path: Path
    content: dict[str, Any] = field(default_factory=dict)
    places: dict[KeyPath, Place] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)

    def place(self, path: KeyPath) -> Place:
        """Where `path` was written, or else the nearest thing that holds it."""
        while path and path not in self.places:
            path = path[:-1]
        return self.places.get(path, Place(self.path, 1))

    def error(self, problems: list[Problem], most: int = 30) -> PlantError:
        # One mistake in a profile is met once for each source that uses it.
        first = {(self.place(path), message): ".".join(map(str, path)) for path, message in reversed(problems)}
        placed = sorted((place, where, message) for (place, message), where in first.items())
        lines = [f"{place}: {where + ': ' if where else ''}{message}" for place, where, message in placed[:most]]
        if len(placed) > most:
            lines.append(f"... and {len(placed) - most} more.")
        return PlantError("\n".join(lines))


def read_document(path: Path) -> Document:
    document = Document(path)
    _include(document, path)
    return document


def _include(document: Document, path: Path) -> None:
    document.files.append(path)
    reader = _Reader(path)
    content = reader.read()
    includes = content.pop("include", None) or []
    for section, entries in content.items():
        if entries is None:
            continue
        merged = document.content.setdefault(section, entries)
        if merged is entries:
            continue
        mergeable = isinstance(merged, dict) and isinstance(entries, dict)
        if mergeable and section == "classes":  # each discovered file names its class, and one place may describe it
            entries = {name: keys for name, keys in entries.items() if keys or name not in merged}
            merged.update({name: entries.pop(name) for name in [*entries] if name in merged and not merged[name]})
        for twice in [(section, name) for name in entries if name in merged] if mergeable else [(section,)]:
            where = reader.places.get(twice) or reader.places[section,]  # A merged key has no place of its own.
            raise PlantError(f"{where}: '{twice[-1]}' is already defined at {document.place(twice)}. Keep one.")
        merged.update(entries)
    document.places = reader.places | document.places
    for pattern in includes if isinstance(includes, list) else [includes]:
        where = reader.places["include",]
        if not isinstance(pattern, str):
            raise PlantError(f"{where}: include is a list of file names, such as [assets.yaml, sources/*.yaml].")
        target = path.parent / pattern
        matches = [target] if target.is_file() else sorted(target.parent.glob(target.name))
        if not matches:
            raise PlantError(f"{where}: no file matches the include '{pattern}'.")
        for match in matches:
            if not any(match.samefile(seen) for seen in document.files):
                _include(document, match)


def read_text(path: Path) -> str:
    """A file's text, in UTF-8 or in the encoding that its byte-order mark declares."""
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE_BYTES + 1)
    except FileNotFoundError:
        raise PlantError(f"There is no file {path}. Name yours with -c, or make one with `fieldrel init`.") from None
    except OSError as error:
        raise PlantError(f"{path} cannot be read: {error.strerror}.") from None
    if len(data) > LARGEST_FILE_BYTES:
        raise PlantError(f"{path} is larger than the limit of {LARGEST_FILE_BYTES // 2**20} MiB.")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise PlantError(f"{path}:{line}: this line is not UTF-8. Save the file as UTF-8.") from None


class _Reader:
    """Builds one file's values from the parser's events, so that limits apply before anything deep is built."""

    def __init__(self, path: Path) -> None:
        self.places: dict[KeyPath, Place] = {}
        self._path = path
        self._anchors: dict[str, Any] = {}
        self._count = 0

    def read(self) -> dict[str, Any]:
        text = read_text(self._path)
        self._events = yaml.parse(text, Loader=_LOADER)
        content = None
        try:
            for event in self._events:
                if isinstance(event, yaml.NodeEvent):
                    value = self._value(event, ())
                    if content is not None and value is not None:
                        raise self._error(event, "a second YAML document starts here. Remove the '---' above it.")
                    content = content or value
        except yaml.MarkedYAMLError as error:
            raise PlantError(_syntax_message(self._path, text, error)) from None
        except yaml.reader.ReaderError as error:
            line = text.encode().count(b"\n", 0, error.position) + 1
            raise PlantError(f"{self._path}:{line}: there is a control character here. Remove it.") from None
        if content is not None and not isinstance(content, dict):
            raise PlantError(f"{self._path}:1: the file must be a mapping of sections, such as site: and assets:.")
        return content or {}

    def _place(self, event: yaml.Event) -> Place:
        return Place(self._path, event.start_mark.line + 1 if event.start_mark else 1)

    def _error(self, event: yaml.Event, message: str) -> PlantError:
        return PlantError(f"{self._place(event)}: {message}")

    def _spend(self, event: yaml.Event, path: KeyPath) -> None:
        self._count += 1
        if self._count > MOST_VALUES:
            raise self._error(
                event, f"with its aliases written out, the file passes the limit of {MOST_VALUES:,} values."
            )
        if len(path) > DEEPEST:
            raise self._error(event, f"this is nested deeper than the limit of {DEEPEST} levels.")

    def _value(self, event: yaml.Event, path: KeyPath) -> Any:
        self._spend(event, path)
        value: Any
        anchor = getattr(event, "anchor", "")
        unknown_alias = isinstance(event, yaml.AliasEvent) and anchor not in self._anchors
        if path[-1:] in _SECRET_KEYS and (unknown_alias or getattr(event, "tag", None)):
            return ""  # a password that starts with * or !, which the errors below would repeat
        if unknown_alias:
            raise self._error(event, f"*{anchor} is used before &{anchor} is complete. Define it above.")
        if isinstance(event, yaml.AliasEvent):
            return self._copy(event, self._anchors[anchor], path)
        if isinstance(event, yaml.ScalarEvent):
            if event.tag and not event.tag.startswith("tag:yaml.org"):
                raise self._error(event, f"'{event.tag}' reads as a YAML tag. Write 'not' in a rule, or use quotes.")
            value = None if event.implicit[0] and event.value in ("", "~", "null") else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self._events), yaml.SequenceEndEvent):
                self.places[*path, len(value)] = self._place(item)
                value.append(self._value(item, (*path, len(value))))
        else:
            value = self._mapping(path)
        if anchor:
            self._anchors[anchor] = value
        return value

    def _mapping(self, path: KeyPath) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        while not isinstance(key := next(self._events), yaml.MappingEndEvent):
            if not isinstance(key, yaml.ScalarEvent):
                raise self._error(key, "a key must be plain text. Put it in quotes.")
            if key.value in entries:
                first = self.places[*path, key.value].line
                raise self._error(key, f"duplicate key '{key.value}', first on line {first}. Rename or remove one.")
            self.places[*path, key.value] = self._place(key)
            entries[key.value] = self._value(next(self._events), (*path, key.value))
        merges = entries.pop("<<", [])
        for merged in merges if isinstance(merges, list) else [merges]:
            if not isinstance(merged, dict):
                raise PlantError(f"{self.places[*path, '<<']}: << merges a mapping, such as <<: *defaults.")
            entries = merged | entries
        return entries

    def _copy(self, alias: yaml.Event, value: Any, path: KeyPath) -> Any:
        self._spend(alias, path)
        if isinstance(value, dict):
            return {key: self._copy(alias, item, (*path, key)) for key, item in value.items()}
        if isinstance(value, list):
            return [self._copy(alias, item, (*path, index)) for index, item in enumerate(value)]
        return value


def _syntax_message(path: Path, text: str, error: yaml.MarkedYAMLError) -> str:
    line = error.problem_mark.line + 1 if error.problem_mark else 1
    lines = text.splitlines()
    written = (lines[line - 1 : line] or [""])[0]
    unbreakable = [n for n in (line - 1, line) if "\N{NO-BREAK SPACE}" in "".join(lines[n - 1 : n])]
    indent = written[: len(written) - len(written.lstrip())]
    if indent.strip(" "):
        fix = "Indent with plain spaces, not tabs or no-break spaces."
    elif unbreakable:
        fix = f"Line {unbreakable[0]} has a no-break space, as text pasted from a document does. Type a plain one."
    elif written.startswith("```"):
        fix = "Remove the ``` lines around the text."
    elif error.context and error.context_mark and error.context_mark.line + 1 != line:
        fix = f"Check the indentation, brackets and quotes from line {error.context_mark.line + 1} on."
    else:
        fix = "Check the indentation, and put text that holds ': ' or starts with a sign in quotes."
    return f"{path}:{line}: this is not valid YAML: {error.problem}. {fix}"
