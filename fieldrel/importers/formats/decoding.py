"""From a file's bytes to text, a block at a time."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from fieldrel.errors import Advice, FieldrelError, Message

_BLOCK_BYTES = 1 << 18
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY = re.compile("[\ud800-\udfff]")
_NOT_ASCII = re.compile("[^\x00-\x7f]{3,}")
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}


class Stored(str):
    """A number that its format stores as a number, so that its point is a decimal point for certain."""

    __slots__ = ()


class Spanned(str):
    """The value of a merged cell, in a row below its first."""

    __slots__ = ()


class SpannedNumber(Spanned, Stored):
    __slots__ = ()


Row = tuple[int, list[str]]


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, zeros in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if len(head) > 3 and zeros.count(0) > 0.7 * len(zeros):
            return encoding
    return None


class TextFile:
    """Text in the encoding that the file marks or the user names, or else UTF-8 with Windows-1252 for the rest."""

    def __init__(self, path: Path, name: str, encoding: str | None) -> None:
        self.path = path
        self.name = name
        with path.open("rb") as file:
            head = file.read(512)
        self.encoding = _marked_encoding(head) or encoding or "utf-8"
        self._may_guess = encoding is None and self.encoding == "utf-8"
        self.guess: str | None = None
        """A warning, once bytes were taken for Windows-1252."""
        self.bytes_read = 0

    def blocks(self) -> Iterator[str]:
        decoder = codecs.getincrementaldecoder(self.encoding)("surrogateescape")
        line = 1
        with self.path.open("rb") as file:
            while True:
                data = file.read(_BLOCK_BYTES)
                self.bytes_read = file.tell()
                try:
                    text = decoder.decode(data, final=not data)
                except UnicodeError:
                    raise self._refusal(line) from None
                if not text.isascii():
                    text = self._without_strays(text, line).replace("\ufeff", "")
                line += text.count("\n")
                yield text.replace("\0", "")
                if not data:
                    return

    def _without_strays(self, text: str, line: int) -> str:
        stray = _STRAY.search(text)
        if not stray:
            return text
        # Western words have an accent here and there. Other scripts give long runs of high bytes.
        foreign = next((run for run in _NOT_ASCII.finditer(text) if _STRAY.search(run[0])), None)
        line += text.count("\n", 0, (foreign or stray).start())
        if foreign or not self._may_guess:
            raise self._refusal(line)
        guess = f"Line {line} is not UTF-8, so such bytes were read as Windows-1252 ('{stray[0].translate(_WESTERN)}')."
        self.guess = self.guess or Message(guess, " If that is wrong, give ", Advice("encoding"), ".")
        return text.translate(_WESTERN)

    def _refusal(self, line: int) -> FieldrelError:
        why = f"{self.name}, line {line}: this is not text in {self.encoding.upper()}. Name its encoding with "
        return FieldrelError(why, Advice("encoding"), ", such as cp1251, cp932 or gbk, or save it as UTF-8.")
