"""A model's rule, cut down to the points that one unit has. `false or unknown` is unknown, so no other may stay."""

import re
from collections.abc import Iterator, Mapping
from itertools import pairwise

_TOKEN = re.compile(r"""\s*(?:"[^"]*"|'[^']*'|`[^`]+`|offline\s*\([^)]*\)|[\w.]+|\S)""")
_WORD = re.compile(r"[^\W\d][\w.]*")
Tokens = list[str]


def in_rule(name: str) -> str:
    return name if _WORD.fullmatch(name) and name.lower() not in ("and", "or", "not", "in") else f"`{name}`"


def narrowed(rule: str, names: Mapping[str, str | None]) -> str | None:
    """`rule` with its points renamed. A comparison of one whose new name is None is false.

    None if that leaves no point to read.
    """
    tokens = _any(_TOKEN.findall(rule), names)
    return None if isinstance(tokens, bool) else "".join(tokens).strip()


def _depths(tokens: Tokens) -> Iterator[int]:
    """After each token."""
    depth = 0
    for token in tokens:
        depth += {"(": 1, ")": -1}.get(token.strip(), 0)
        yield depth


def _split(tokens: Tokens, word: str) -> list[Tokens]:
    cuts = [at for at, depth in enumerate(_depths(tokens)) if not depth and tokens[at].strip().lower() == word]
    return [tokens[start + 1 : end] for start, end in pairwise([-1, *cuts, len(tokens)])]


def _joined(parts: list[Tokens | bool], word: str) -> Tokens | bool:
    decisive = word == "or"
    if decisive in parts:
        return decisive
    kept = ["".join(part).strip() for part in parts if not isinstance(part, bool)]
    return [f" {word} ".join(kept)] if kept else not decisive


def _any(tokens: Tokens, names: Mapping[str, str | None]) -> Tokens | bool:
    terms = [_joined([_factor(part, names) for part in _split(term, "and")], "and") for term in _split(tokens, "or")]
    return _joined(terms, "or")


def _factor(tokens: Tokens, names: Mapping[str, str | None]) -> Tokens | bool:
    if tokens[0].strip().lower() == "not":
        inner = _factor(tokens[1:], names)
        return not inner if isinstance(inner, bool) else ["not ", "".join(inner).strip()]
    if tokens[0].strip() == "(" and all([*_depths(tokens)][:-1]):
        inner = _any(tokens[1:-1], names)
        return inner if isinstance(inner, bool) or " " not in inner[0] else ["(", *inner, ")"]
    renamed = []
    for token in tokens:
        if (point := token.strip().strip("`")) in names:
            if (name := names[point]) is None:
                return False
            token = token.replace(token.strip(), in_rule(name))
        renamed.append(token)
    return renamed
