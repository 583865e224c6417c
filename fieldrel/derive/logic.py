"""Rules evaluated over aligned values, in three-valued logic: 1 is true, 0 is false and NaN is unknown."""

from collections.abc import Mapping
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from fieldrel.derive.series import Numbers, Values
from fieldrel.derive.states import FAULT, Raw
from fieldrel.plant.rules import HIGHEST_BIT, Constant, Node, Operation, Point, Rule
from fieldrel.samples import SWITCH_WORDS

_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "%": np.mod}
_ORDER = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
# 235 × 0.1 is not the double nearest to 23.5, yet it must not read as above 23.5. Counts stay exact up to 1e13.
_ROUNDING = 1e-14


def truth(rule: Rule, values: Mapping[str, Values], length: int) -> Numbers:
    with np.errstate(all="ignore"):
        return _truth(_evaluate(rule.root, values, length))


def raw_codes(
    failed: Rule | None, maintenance: Rule | None, running: Rule | None, values: Mapping[str, Values], length: int
) -> NDArray[np.int16]:
    """The `Raw` state in each step."""
    codes = np.full(length, Raw.RUNNING, dtype=np.int16)
    if running:
        runs = truth(running, values, length)
        codes[runs == 0] = Raw.STANDBY
        codes[np.isnan(runs)] = Raw.UNKNOWN
    if failed:
        fault = truth(failed, values, length)
        codes[fault == 1] |= FAULT
        codes[np.isnan(fault)] = Raw.UNKNOWN
    if maintenance:
        codes[truth(maintenance, values, length) == 1] = Raw.MAINTENANCE
    return codes


def _has_text(values: Values) -> NDArray[np.bool_]:
    if values.texts is None:
        return np.zeros(len(values.numbers), dtype=np.bool_)
    has_text: NDArray[np.bool_] = np.not_equal(values.texts, np.array(None, dtype=object))
    return has_text


def _numbers(values: Values) -> Numbers:
    """Texts such as On and Off count as 1 and 0. Any other text is unknown as a number."""
    if values.texts is None:
        return values.numbers
    numbers, has_text = values.numbers.copy(), _has_text(values)
    texts = values.texts[has_text].tolist()
    meanings = {text: SWITCH_WORDS.get(text.lower(), np.nan) for text in set(texts)}
    numbers[has_text] = [meanings[text] for text in texts]
    return numbers


def _truth(values: Values) -> Numbers:
    return np.abs(np.sign(_numbers(values)))


def _nearly_equal(left: Numbers, right: Numbers) -> NDArray[np.bool_]:
    return np.abs(left - right) <= _ROUNDING * np.abs(right)


def _equal(left: Values, right: Values) -> Numbers:
    a, b = _numbers(left), _numbers(right)
    equal = np.where(np.isnan(a + b), np.nan, _nearly_equal(a, b))
    if left.texts is not None and right.texts is not None:
        as_text = np.isnan(equal) & _has_text(left) & _has_text(right)
        equal[as_text] = left.texts[as_text] == right.texts[as_text]
    return equal


def _bit(word: Numbers, position: float) -> Numbers:
    # floor() gives a negative word the bits of its two's complement.
    exact = (word == np.floor(word)) & (np.abs(word) < 2.0 ** (HIGHEST_BIT + 1))
    return np.where(exact, np.floor(word / 2**position) % 2, np.nan)


def _evaluate(node: Node, values: Mapping[str, Values], length: int) -> Values:
    match node:
        case Point(name):
            return values[name]
        case Constant(str() as text):
            return Values(np.full(length, np.nan), np.full(length, text, dtype=object))
        case Constant(number):
            return Values(np.full(length, number))
        case Operation("bit", (word, Constant(float() as position))):
            return Values(_bit(_numbers(_evaluate(word, values, length)), position))
        case Operation("and" | "or" as operator, operands):
            truths = (_truth(_evaluate(operand, values, length)) for operand in operands)
            decisive = float(operator == "or")
            return Values(reduce(lambda a, b: np.where((a == decisive) | (b == decisive), decisive, a * b), truths))
    return Values(_apply(node.operator, [_evaluate(operand, values, length) for operand in node.operands]))


def _apply(operator: str, operands: list[Values]) -> Numbers:
    match operator:
        case "not":
            return 1 - _truth(operands[0])
        case "unknown while":
            return np.where(_truth(operands[0]) == 0, _truth(operands[1]), np.nan)
        case "abs":
            return np.abs(_numbers(operands[0]))
        case "==":
            return _equal(*operands)
        case "!=":
            return 1 - _equal(*operands)
    left, right = map(_numbers, operands)
    if operator in _ARITHMETIC:
        result = _ARITHMETIC[operator](left, right)
        return np.where(np.isfinite(result), result, np.nan)
    ordered = np.where(_nearly_equal(left, right), "=" in operator, _ORDER[operator](left, right))
    return np.where(np.isnan(left + right), np.nan, ordered)
