"""Errors whose text is meant for the user, and the advice that such a text carries."""

import difflib
import shlex
from collections.abc import Callable, Iterable
from typing import Self


class Advice:
    """An option that would put something right, such as `Advice("date_order", "dmy", "mdy")`.

    The option is a parameter or a path in a mapping: `force`, `columns.time`, `defaults.type`, `values.type.PM01`.
    Several values are alternatives, but those of a column are the headers of a date and a time. A `verb` is the
    command line's word before the option. A page puts its own there, such as "tick".
    """

    def __init__(self, option: str, *values: str, verb: str = "") -> None:
        self.option, self.values, self.verb = option, values, verb


def _as_flags(advice: Advice) -> str:
    match advice.option.split(".", 2):
        case ["values", field, word]:
            meaning = f"{field}:{word}={advice.values[0]}"
            flags = "--value " + (shlex.quote(meaning) if "'" in meaning else f"'{meaning}'")
        case [section, field]:
            flags = " ".join(f"--{section[:-1]} {shlex.quote(f'{field}={value}')}" for value in advice.values)
        case _:
            flag = f"--{advice.option.replace('_', '-')}"
            flags = " or ".join(f"{flag} {value}" for value in advice.values) or flag
    return f"{advice.verb} {flags}".lstrip()


class Message(str):
    """A text with advice in it. As a string it names the command line's flags. Others word its `parts` their own way.

    An f-string keeps only the string. To add to a message or an error, make it a piece of a new message.
    """

    parts: list[str | Advice]

    def __new__(cls, *pieces: str | Advice | Exception) -> Self:
        parts: list[str | Advice] = []
        for piece in pieces:
            if isinstance(piece, Exception):
                piece = next((text for text in piece.args if isinstance(text, Message)), str(piece))
            parts += piece.parts if isinstance(piece, Message) else [piece]
        message = super().__new__(cls, "".join(_as_flags(part) if isinstance(part, Advice) else part for part in parts))
        message.parts = parts
        return message

    @classmethod
    def joined(cls, separator: str, pieces: Iterable[str | Advice]) -> Self:
        return cls(*[part for piece in pieces for part in (separator, piece)][1:])

    @property
    def advice(self) -> list[Advice]:
        return [part for part in self.parts if isinstance(part, Advice)]

    def worded(self, wording: Callable[[Advice], str]) -> str:
        return "".join(wording(part) if isinstance(part, Advice) else part for part in self.parts)


class FieldrelError(Exception):
    """Something that the user can put right. The text names the cause and the place."""

    def __init__(self, *pieces: str | Advice | Exception) -> None:
        super().__init__(Message(*pieces))


class NotFoundError(FieldrelError):
    """The asset, system, order or other thing asked for does not exist."""


class ConflictError(FieldrelError):
    """The request is well formed, but the present state of the record does not allow it."""


class UnavailableError(FieldrelError):
    """The database or the disk cannot be used at the moment."""


def likely_fix(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or lists them if they are few. It starts with a space."""
    known = sorted(choices)
    by_lower = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0.6)
    if nearest:
        return f" Did you mean '{by_lower[nearest[0]]}'?"
    if 0 < len(known) <= 16:
        return f" Choose from: {', '.join(known)}."
    return ""


def first_few(names: Iterable[object], most: int = 5) -> str:
    """'A, B, C and 7 more'."""
    listed = [str(name) for name in names]
    return ", ".join(listed[:most]) + (f" and {len(listed) - most:,} more" if len(listed) > most else "")


def not_found(kind: str, name: str, choices: Iterable[str]) -> NotFoundError:
    return NotFoundError(f"There is no {kind} '{name}'.{likely_fix(name, choices)}")
