"""From a raw value to the one that is stored. Every connector goes through this, in `run` and in `probe`."""

import math
import re
import struct
from collections.abc import Callable, Collection
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from fieldrel.ingest.points import LivePoint
from fieldrel.samples import SWITCH_WORDS

LONGEST_TEXT = 1000

# 003E0001 is a status word: nobody pads the front of a number that has an exponent.
_NUMERAL = re.compile(
    r"(?!0\d+e)[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|nan|inf|infinity)", re.IGNORECASE | re.ASCII
)
_WHOLE = re.compile(r"[-+]?\d{1,300}", re.ASCII)
_HEXADECIMAL = re.compile(r"0x[0-9a-f]{1,32}", re.IGNORECASE)
_FLOAT32 = struct.Struct("f")
_GOOD_WORDS = re.compile(r"true|ok|valid|good(?:[-_ :(.A-Z].*)?", re.IGNORECASE)
_GOOD_CODES = range(192, 220)  # OPC Classic: "good" or "good, local override", with any limit bits


class Reading(NamedTuple):
    """A value, or None with the reason in `note`."""

    value: float | str | None
    note: str | None = None


def numeral(text: str) -> int | float | None:
    """The number that `text` spells in decimal, if it does."""
    if _WHOLE.fullmatch(text):
        return int(text)
    return float(text) if _NUMERAL.fullmatch(text) else None


def _number_meant(text: str) -> int | float | None:
    """Of a text that is known to stand for a number."""
    if _HEXADECIMAL.fullmatch(text):
        return int(text, 16)
    return {"true": 1, "false": 0}.get(text.lower(), numeral(text))


def says(raw: object, written: str) -> bool:
    """Whether a raw value is what the plant file wrote, where every scalar is text. Case does not matter."""
    if isinstance(raw, str):
        return raw.strip().casefold() == written.strip().casefold()
    return written == "null" if raw is None else isinstance(raw, int | float) and raw == _number_meant(written)


def quality_problem(raw: object, good: Collection[str] = ()) -> str | None:
    """Why a quality does not vouch for its value, or None if it does. `good` replaces the usual good ones."""
    if good:
        if any(says(raw, written) for written in good):
            return None
    else:
        code = numeral(raw.strip()) if isinstance(raw, str) else raw
        if raw is True or code in _GOOD_CODES or (isinstance(raw, str) and _GOOD_WORDS.fullmatch(raw.strip())):
            return None
        if raw is not False and code in (0, 1):  # 0 is good in OPC UA and bad in OPC Classic
            return f"quality {code}, which is good for some makers and bad for others: set `good_quality`"
    return f"quality {_as_text(raw)[:40]}" if isinstance(raw, str | int | float) else "no quality"


def from_float32(single: float, *, quick: bool = False) -> float:
    """The shortest decimal with this 32-bit value: 23.1, where widening gives 23.100000381 and is over a limit.

    With `quick`, one that needs more than seven digits, as no limit does, is only widened.
    """
    if not math.isfinite(single) or (single.is_integer() and abs(single) < 2**63):
        return single
    # Most measurements need eight digits, so seven are tried first, and only then six or more.
    seven = float(f"{single:.7g}")
    if _is_float32(seven, single):
        six = float(f"{single:.6g}")
        return six if six == seven or _is_float32(six, single) else seven
    if quick:
        return single
    eight = float(f"{single:.8g}")
    return eight if _is_float32(eight, single) else float(f"{single:.9g}")


def _is_float32(short: float, single: float) -> bool:
    return abs(short) < 3.4028235677e38 and _FLOAT32.unpack(_FLOAT32.pack(short)) == (single,)


def _as_text(raw: str | int | float) -> str:
    return str(raw).lower() if isinstance(raw, bool) else raw if isinstance(raw, str) else str(raw).removesuffix(".0")


def _unpadded(text: str) -> Reading:
    """PLCs pad strings with NULs at either end, and leave the end of a longer string behind the NUL of a shorter."""
    text = text.strip("\0")
    if len(text) > 2 and not text[1::2].strip("\0") and "\0" not in text[::2]:
        return Reading(text[::2])  # one character to each 16 bits
    kept, _, rest = text.partition("\0")
    if rest := rest.strip("\0 "):
        return Reading(kept, f"the text ends at a NUL, and {len(rest)} more characters are left out")
    return Reading(kept)


@lru_cache
def _in_whole_numbers(scale: float, offset: float) -> tuple[int, int, int]:
    """So that 3 at a scale of 0.1 is 0.3 and not 0.30000000000000004."""
    factor, addend = Fraction(repr(scale)), Fraction(repr(offset))
    divisor = math.lcm(factor.denominator, addend.denominator)
    return int(factor * divisor), int(addend * divisor), divisor


class Conversion:
    """The meaning of one point's raw values. Get it from `LiveSource.conversion`.

    With `untyped`, the protocol sends numbers as text, so a text that spells a number is one.
    """

    def __init__(self, point: LivePoint, *, untyped: bool = False, compared_with_text: bool = False) -> None:
        self._untyped = untyped
        self._text = point.type == "text"
        self._number = point.type == "number" or point.scaled or bool(point.valid_range)
        self._range = point.valid_range
        self._guess = untyped and not (self._text or self._number or compared_with_text)
        self._scaled = point.scaled
        unit = point.unit if point.type == "number" and not point.scaled else None
        self._unit = unit and re.compile(r"(?<=\d) ?" + re.escape(unit).replace("deg", "(?:deg|°)?") + "$")
        self._factor, self._addend, self._divisor = _in_whole_numbers(point.scale, point.offset)
        self._markers = {key: written for written in point.invalid for key in self._keys(written)}
        self._states: dict[object, float | str] = {}
        for written, name in point.states.items():
            # {Running: 1, Tripped: 2} gives numbers to words.
            code = None if compared_with_text or _number_meant(written) is not None else numeral(name)
            self._states |= dict.fromkeys(self._keys(written), name if code is None else float(code))

    def _keys(self, text: str) -> list[object]:
        number = _number_meant(text)
        return (
            [text.casefold()]
            if number is None or (self._text and not _WHOLE.fullmatch(text))
            else [text.casefold(), number]
        )

    @property
    def of_small_integer(self) -> Callable[[int], float] | None:
        """A quicker way for integers of up to 32 bits, where every one of them has a value."""
        factor, addend, divisor = self._factor, self._addend, self._divisor
        checked = self._markers or self._states or self._range or self._text
        if checked or max(abs(factor), abs(addend), divisor) > 2**64:
            return None
        return lambda raw: (raw * factor + addend) / divisor

    def __call__(self, raw: object, bits: int | None = None) -> Reading:
        """`bits` is the width of an integer, by which the marker 0x8000 is known to be -32768 too."""
        if isinstance(raw, str):
            return self._of_text(raw)
        if not isinstance(raw, (int, float)):
            return Reading(None, "null" if raw is None else "not a single value")
        if self._markers or self._states:
            keys: list[object] = [raw]
            if bits and isinstance(raw, int) and not 0 <= raw < 2 ** (bits - 1):
                keys.append(raw % 2**bits if raw < 0 else raw - 2**bits)
            if listed := self._listed(keys, raw):
                return listed
        return self._of_number(raw)

    def _listed(self, keys: list[object], raw: str | int | float) -> Reading | None:
        for key in keys:
            if key in self._markers:
                return Reading(None, f"invalid-value marker {self._markers[key]}")
        for key in keys:
            if key in self._states:
                return Reading(self._states[key])
        return Reading(None, f"state {_as_text(raw)[:40]} has no name") if self._states else None

    def _of_text(self, raw: str) -> Reading:
        padded, note = _unpadded(raw) if "\0" in raw else (raw, None)
        text = str(padded).strip()
        if len(text) > LONGEST_TEXT:
            return Reading(None, f"text longer than the limit of {LONGEST_TEXT} characters")
        if (self._markers or self._states) and (listed := self._listed(self._keys(text), text)):
            return listed
        if self._number:
            bare = self._unit.sub("", text) if self._unit else text
            number = SWITCH_WORDS.get(text.lower(), _number_meant(bare))
            if number is None or note:
                return Reading(None, "text that is not a number" if text else "empty text")
            return self._of_number(number)
        if self._guess and not text:
            return Reading(None, "empty text")
        if self._guess and not note and (number := numeral(text)) is not None:
            return self._of_number(number)
        return Reading(text if self._untyped else padded, note)

    def _of_number(self, raw: int | float) -> Reading:
        try:
            value = float(raw)
            if self._scaled and math.isfinite(value):
                whole = isinstance(raw, int) or value.is_integer()
                over, under = (int(raw), 1) if whole else Decimal(repr(raw)).as_integer_ratio()
                value = (over * self._factor + under * self._addend) / (under * self._divisor)
        except OverflowError:
            value = math.inf
        if not math.isfinite(value):
            return Reading(None, "not a finite number")
        if self._text:
            return Reading(_as_text(raw))
        if value != raw and not self._scaled:  # in an alarm word, rounding would clear the low bits
            return Reading(None, f"{str(raw)[:40]} has too many digits to be stored exactly")
        if self._range and not self._range[0] <= value <= self._range[1]:
            return Reading(None, f"{value:.15g} is outside the valid range")
        return Reading(value)
