"""Rule expressions: parsed into a tree, never `eval`ed.

rule       = conjunction ("or" conjunction)*
conjunction = negation ("and" negation)*
negation   = "not" negation | sum [("not" "in" | "in") "(" sum ("," sum)* ")" | (comparator sum)*]
sum        = product (("+" | "-") product)*
product    = atom (("*" | "/" | "%") atom)*
atom       = number | "text" | true | false | point | `any point` | "-" atom | "(" rule ")"
           | bit(point, n) | abs(rule) | offline(source)
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, NoReturn

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from fieldrel.errors import likely_fix
from fieldrel.samples import SWITCH_WORDS, link_point

LONGEST_RULE = 10_000
DEEPEST_RULE = 40
_MOST_PARTS = 30_000
_MOST_LEVELS = 150
# Values are stored as doubles, which hold whole numbers exactly up to 2**53.
HIGHEST_BIT = 52

_TOKEN = re.compile(
    r"""\s*(?:(?P<number>0[xX][0-9a-fA-F]+|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?![\w.])
      | (?P<word>\w[\w.]*) | `(?P<quoted>[^`]+)` | "(?P<text>[^"]*)" | '(?P<text2>[^']*)'
      | (?P<sign>==|!=|<=|>=|[-+*/%<>(),]) | (?P<other>\S))""",
    re.VERBOSE,
)
_KEYWORDS = {"and", "or", "not", "in", "true", "false"}
_COMPARATORS = ("==", "!=", "<", "<=", ">", ">=")
_FOREIGN = {"=": "==", "&": "and", "|": "or", "!": "not"}


@dataclass(frozen=True)
class Constant:
    value: float | str


@dataclass(frozen=True)
class Point:
    name: str


@dataclass(frozen=True)
class Operation:
    operator: str
    operands: tuple["Node", ...]


Node = Constant | Point | Operation


@dataclass(frozen=True)
class Rule:
    text: str = field(compare=False, repr=False)
    root: Node

    @cached_property
    def points(self) -> frozenset[str]:
        """The points that it reads, link points included."""
        return frozenset(_points_in(self.root))

    @cached_property
    def measurements(self) -> frozenset[str]:
        """The points whose size it reads, as against states, codes and bits."""
        return frozenset(_measurements_in(self.root))


def _uses_in(node: Node) -> Iterator[tuple[str, bool]]:
    """Each use of a point, and whether it is compared with text. On and Off stand for numbers."""
    if isinstance(node, Point):
        yield node.name, False
    elif isinstance(node, Operation):
        texts = [part.value for part in node.operands if isinstance(part, Constant) and isinstance(part.value, str)]
        for operand in node.operands:
            if not (texts and isinstance(operand, Point)):
                yield from _uses_in(operand)
            elif texts[0].lower() not in SWITCH_WORDS:
                yield operand.name, True


def text_points(rules: Iterable[Rule]) -> frozenset[str]:
    """The points that `rules` compare with text, and never read as numbers."""
    uses = {use for rule in rules for use in _uses_in(rule.root)}
    return frozenset(point for point, as_text in uses if as_text and (point, False) not in uses)


def _measurements_in(node: Node) -> Iterator[str]:
    if isinstance(node, Operation) and node.operator != "bit":
        for operand in node.operands:
            if isinstance(operand, Point) and node.operator not in ("and", "or", "not", "==", "!="):
                yield operand.name
            yield from _measurements_in(operand)


def _points_in(node: Node) -> Iterator[str]:
    if isinstance(node, Point):
        yield node.name
    elif isinstance(node, Operation):
        for operand in node.operands:
            yield from _points_in(operand)


def _joined(operator: str, operands: list[Node]) -> Node:
    return operands[0] if len(operands) == 1 else Operation(operator, tuple(operands))


def _check_size(root: Node) -> None:
    """`in` and a chain of comparisons repeat an operand, so a short text can stand for a tree that has no end."""
    level, parts = [root], 0
    for _ in range(_MOST_LEVELS):
        parts += sum(len(node.operands) for node in level if isinstance(node, Operation))
        if parts > _MOST_PARTS:
            raise ValueError(
                f"With each 'in' and chain written out, the rule passes the limit of {_MOST_PARTS:,} parts."
            )
        if not (level := [part for node in level if isinstance(node, Operation) for part in node.operands]):
            return
    raise ValueError(f"The rule has more operations on top of each other than the limit of {_MOST_LEVELS}.")


def _number(text: str) -> float:
    try:
        return float.fromhex(text) if text[:2].lower() == "0x" else float(text)
    except OverflowError:
        return math.inf


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens: list[tuple[str, str, int]] = []
        for match in _TOKEN.finditer(text):
            kind = match.lastgroup or ""
            value, column = match[kind], match.start(kind) + 1
            if kind == "word" and value.lower() in _KEYWORDS:
                kind, value = "sign", value.lower()
            self._tokens.append((kind.removesuffix("2"), value, column))
        self._tokens.append(("end", "", len(text) + 1))
        self._at = 0
        self._depth = 0

    def parse(self) -> Node:
        root = self._rule()
        if self._tokens[self._at][0] != "end":
            self._fail("'and', 'or', a comparison or the end")
        _check_size(root)
        return root

    def _fail(self, expected: str) -> NoReturn:
        kind, value, column = self._tokens[self._at]
        found = "the rule ends" if kind == "end" else f"found '{value}'"
        fix = f" Write '{_FOREIGN[value]}'." if kind == "other" and value in _FOREIGN else ""
        raise ValueError(f"At character {column} of '{self._text[:200]}': expected {expected}, but {found}.{fix}")

    def _take(self, *signs: str) -> str | None:
        kind, value, _ = self._tokens[self._at]
        if kind == "sign" and value in signs:
            self._at += 1
            return value
        return None

    def _need(self, sign: str) -> None:
        if not self._take(sign):
            self._fail(f"'{sign}'")

    def _deeper(self) -> None:
        self._depth += 1
        if self._depth > DEEPEST_RULE:
            raise ValueError(f"The rule is nested deeper than the limit of {DEEPEST_RULE}.")

    def _nested(self, part: Callable[[], Node]) -> Node:
        self._deeper()
        node = part()
        self._depth -= 1
        return node

    def _list(self, separator: str, part: Callable[[], Node]) -> list[Node]:
        parts = [part()]
        while self._take(separator):
            parts.append(part())
        return parts

    def _rule(self) -> Node:
        return _joined("or", self._list("or", lambda: _joined("and", self._list("and", self._negation))))

    def _negation(self) -> Node:
        if self._take("not"):
            return Operation("not", (self._nested(self._negation),))
        left = self._sum()
        if sign := self._take("not", "in"):
            if sign == "not":
                self._need("in")
            self._need("(")
            member = _joined("or", [Operation("==", (left, choice)) for choice in self._list(",", self._sum)])
            self._need(")")
            return member if sign == "in" else Operation("not", (member,))
        comparisons: list[Node] = []
        while sign := self._take(*_COMPARATORS):
            right = self._sum()
            comparisons.append(self._arithmetic(sign, left, right))
            left = right
        return _joined("and", comparisons or [left])

    def _arithmetic(self, sign: str, left: Node, right: Node) -> Node:
        for side in (left, right):
            if sign not in ("==", "!=") and isinstance(side, Constant) and isinstance(side.value, str):
                raise ValueError(f"The text \"{side.value}\" cannot be used with '{sign}', only with ==, != and in.")
        return Operation(sign, (left, right))

    def _chain(self, signs: str, part: Callable[[], Node]) -> Node:
        depth, node = self._depth, part()
        while sign := self._take(*signs):
            self._deeper()
            node = self._arithmetic(sign, node, part())
        self._depth = depth
        return node

    def _sum(self) -> Node:
        return self._chain("+-", lambda: self._chain("*/%", self._atom))

    def _name(self, expected: str) -> str:
        kind, value, _ = self._tokens[self._at]
        if kind not in ("word", "quoted", "text"):
            self._fail(expected)
        self._at += 1
        return value

    def _atom(self) -> Node:
        if self._take("-"):
            return self._arithmetic("-", Constant(0.0), self._nested(self._atom))
        if sign := self._take("true", "false"):
            return Constant(float(sign == "true"))
        if self._take("("):
            node = self._nested(self._rule)
            self._need(")")
            return node
        kind, value, _ = self._tokens[self._at]
        if kind == "number":
            number = _number(value)
            if not math.isfinite(number):
                self._fail("a smaller number")
            self._at += 1
            return Constant(number)
        name = self._name("a point, a number or a text")
        if kind == "text":
            return Constant(name)
        if kind == "word" and self._take("("):
            node = self._call(name)
            self._need(")")
            return node
        return Point(name)

    def _call(self, function: str) -> Node:
        if function == "offline":
            return Operation("not", (Point(link_point(self._name("a source's name"))),))
        if function == "abs":
            return Operation("abs", (self._nested(self._rule),))
        if function != "bit":
            raise ValueError(f"There is no function '{function}'.{likely_fix(function, ('abs', 'bit', 'offline'))}")
        word = Point(self._name("a point"))
        self._need(",")
        position = self._nested(self._atom)
        if not isinstance(position, Constant) or position.value not in range(HIGHEST_BIT + 1):
            raise ValueError(f"The second argument of bit() is a whole number from 0 (the lowest) to {HIGHEST_BIT}.")
        return Operation("bit", (word, position))


def parse_rule(text: object) -> Rule:
    if isinstance(text, Rule):
        return text
    if not isinstance(text, str):
        raise ValueError("A rule is one line of text, such as: pump.state in (4, 5)")
    if len(text) > LONGEST_RULE:
        raise ValueError(f"The rule is longer than the limit of {LONGEST_RULE:,} characters.")
    return Rule(text, _Parser(text).parse())


def unknown_while(condition: Rule, rule: Rule | None) -> Rule:
    """`rule`, or else true, wherever `condition` is false."""
    return Rule("", Operation("unknown while", (condition.root, rule.root if rule else Constant(1.0))))


RuleText = Annotated[
    Rule,
    PlainValidator(parse_rule),
    PlainSerializer(lambda rule: rule.text),
    WithJsonSchema({"type": ["string", "boolean"], "examples": ["bit(ch1.alarms, 3)", "p1.state in (4, 5)"]}),
]
