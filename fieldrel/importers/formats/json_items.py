"""The objects of a JSON file, one at a time: a list of them, lists inside an object, or one a line."""

import json
import re
from collections.abc import Iterator
from typing import Any

from fieldrel.errors import FieldrelError
from fieldrel.importers.formats.decoding import Stored, TextFile

ITEM_CHARACTERS = 1_000_000
DEPTH = 20

_SPACE = re.compile(r"\s*")
_DECODER = json.JSONDecoder(parse_float=Stored, parse_int=Stored, parse_constant=str, strict=False)

Item = tuple[str, dict[str, str]]


class _Scanner:
    """Steps through the outer brackets, and leaves each item to the standard decoder."""

    def __init__(self, file: TextFile) -> None:
        self._name = file.name
        self._blocks = file.blocks()
        self._text = ""
        self._at = 0
        self._line = 1

    def _more(self) -> bool:
        block = next(self._blocks, None)
        if block is not None:
            self._line += self._text.count("\n", 0, self._at)
            self._text, self._at = self._text[self._at :] + block, 0
        return block is not None

    def refusal(self, why: str, at: int | None = None) -> FieldrelError:
        line = self._line + self._text.count("\n", 0, self._at if at is None else at)
        return FieldrelError(f"{self._name}, line {line}: {why}.")

    def peek(self) -> str:
        while True:
            space = _SPACE.match(self._text, self._at)
            self._at = space.end() if space else self._at
            if self._at < len(self._text) or not self._more():
                return self._text[self._at : self._at + 1]

    def take(self, mark: str) -> bool:
        is_next = self.peek() == mark
        self._at += is_next
        return is_next

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = _DECODER.raw_decode(self._text, self._at)
            except RecursionError:
                raise self.refusal(f"nested more than {DEPTH} deep, the limit") from None
            except json.JSONDecodeError as error:
                near_end = len(self._text) - error.pos < 20 or error.msg.startswith("Unterminated")
                if near_end and len(self._text) - self._at > ITEM_CHARACTERS:
                    raise self.refusal(f"an item is longer than {ITEM_CHARACTERS:,} characters, the limit") from None
                if not (near_end and self._more()):
                    raise self.refusal(f"this is not valid JSON ({error.msg.lower()})", error.pos) from None
            else:
                if len(self._text) - end > 2 or not isinstance(value, Stored) or not self._more():  # a cut number
                    self._at = end
                    return value

    def until(self, closing: str) -> Iterator[None]:
        """Stops before each member of a list or object whose opening bracket is taken."""
        while not self.take(closing):
            yield
            if not self.take(",") and self.peek() != closing:
                why = f"expecting ',' or '{closing}'" if self.peek() else "it ends too early"
                raise self.refusal(f"this is not valid JSON ({why})")

    def flat(self, item: dict[str, Any], prefix: str = "", depth: int = 0) -> dict[str, str]:
        if depth > DEPTH:
            raise self.refusal(f"nested more than {DEPTH} deep, the limit")
        cells: dict[str, str] = {}
        for key, value in item.items():
            if isinstance(value, dict):
                cells |= self.flat(value, f"{prefix}{key}.", depth + 1)
            elif isinstance(value, list):
                cells[_storable(prefix + key)] = _storable(", ".join(part for part in value if isinstance(part, str)))
            else:
                text = value if isinstance(value, str) else "" if value is None else str(value).lower()
                cells[_storable(prefix + key)] = _storable(text)
        return cells


def _storable(text: str) -> str:
    """JSON's escapes can spell a NUL or half a surrogate pair, which no database text holds."""
    return text if text.isprintable() else text.replace("\0", "").encode(errors="replace").decode()


def _lists_in(scanner: _Scanner, path: str, depth: int) -> Iterator[Item]:
    if depth > DEPTH:
        raise scanner.refusal(f"nested more than {DEPTH} deep, the limit")
    if scanner.take("["):
        objects = scanner.peek() == "{"
        for _ in scanner.until("]"):
            item = scanner.value()
            if isinstance(item, dict):
                yield path, scanner.flat(item)
            elif objects or not path:
                raise scanner.refusal('each item of the list must be an object, such as {"asset": "P-101"}')
    elif scanner.take("{"):
        for _ in scanner.until("}"):
            key = scanner.value()
            if not isinstance(key, str) or not scanner.take(":"):
                raise scanner.refusal("this is not valid JSON (expecting a key and ':')")
            yield from _lists_in(scanner, _storable(f"{path}.{key}" if path else key), depth + 1)
    else:
        scanner.value()


def _is_one_a_line(file: TextFile) -> bool:
    scanner = _Scanner(file)
    if scanner.peek() != "{":
        return False
    has_lists = sum(1 for _ in _lists_in(scanner, "", 0))
    return not has_lists or scanner.peek() == "{"


def json_items(file: TextFile) -> Iterator[Item]:
    """Each object with the name of its list. The keys of objects inside it are joined with dots."""
    one_a_line = _is_one_a_line(file)
    scanner = _Scanner(file)
    if one_a_line:
        while scanner.peek() == "{":
            yield "", scanner.flat(scanner.value())
    elif scanner.peek():
        yield from _lists_in(scanner, "", 0)
    if scanner.peek():
        raise scanner.refusal("this is not valid JSON (text follows the last item)")
