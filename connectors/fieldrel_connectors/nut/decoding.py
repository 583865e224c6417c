"""What one list of a unit's variables says about a point."""

from collections.abc import Mapping
from typing import NamedTuple

from fieldrel.ingest import Conversion
from fieldrel_connectors.nut.settings import NutPoint

STATUS, ALARM = "ups.status", "ups.alarm"
_NULL = "(null)"  # how C prints a text that the driver does not have
_NO_ALARM_TEXT = "[N/A]"
# NUT keeps 255 bytes of a value, escapes included, and drops the rest without a sign.
_MAY_BE_CUT = 250


class Answer(NamedTuple):
    """With no `raw` and not `passing`, the unit does not have the point."""

    raw: str = ""
    value: float | str | None = None
    problem: str | None = None
    passing: bool = False


def _folded(text: str) -> str:
    return " ".join(text.casefold().split())


class Snapshot:
    def __init__(self, variables: Mapping[str, str | None]) -> None:
        self.variables = {name: text and text.strip() for name, text in variables.items() if text != _NULL}
        self._status = self.variables.get(STATUS) or ""
        self.words = self._status.upper().split()

    def answer(self, point: NutPoint, convert: Conversion) -> Answer:
        name = point.variable or STATUS
        text = self.variables.get(name, "")
        if text is None or (name == ALARM and self.variables.get(STATUS, "") is None):
            return Answer(
                problem=f"the server's line for {STATUS if text is not None else name} is garbled", passing=True
            )
        # Some drivers leave the last text standing, and some give none.
        if name == ALARM and self.words and ("ALARM" not in self.words or text in ("", _NO_ALARM_TEXT)):
            return Answer(self._status, *convert(0)) if point.contains else Answer(self._status, "")
        if name not in self.variables or (name in (STATUS, ALARM) and not text):
            return Answer(problem=f"the unit does not report {name}")
        if point.status:
            return Answer(text, *convert(int(point.status.upper() in self.words)))
        if point.contains:
            is_found = any(_folded(sought) in _folded(text) for sought in point.contains)
            if not is_found and len(text) >= _MAY_BE_CUT:
                return Answer(text, None, f"{name} is so long that NUT may have cut it short", passing=True)
            return Answer(text, *convert(int(is_found)))
        return Answer(text, *convert(text))
