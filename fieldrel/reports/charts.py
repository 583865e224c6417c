"""Charts as SVG, which a PDF and an HTML page both embed. Plotly would need a browser to draw one for print."""

import math
from collections.abc import Sequence
from html import escape
from itertools import groupby

from fieldrel.reports.document import BarChart, LineChart, printable
from fieldrel.words import number

INK, ACCENT, BAND, RULE, TARGET = "#1d2733", "#1f5c8b", "#d5e4f0", "#d9dee4", "#b3261e"
_WIDTH = 640
_LONGEST_LABEL = 38


def chart_svg(chart: BarChart | LineChart, font: str) -> str:
    height, parts = _bars(chart) if isinstance(chart, BarChart) else _line(chart)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {height}" role="img" '
        f'aria-label="{escape(printable(chart.title))}" font-family="{font}" font-size="12" fill="{INK}">'
        f"{''.join(parts)}</svg>"
    )


def _text(x: float, y: float, text: str, anchor: str = "start") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(printable(text))}</text>'


def _rule(x1: float, x2: float, y: float, colour: str, more: str = "") -> str:
    return f'<path d="M{x1:.1f} {y:.1f}H{x2:.1f}" stroke="{colour}" {more}/>'


def _bars(chart: BarChart) -> tuple[int, list[str]]:
    labels = [label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 1] + "…" for label, _ in chart.bars]
    left = 14 + max(sum(8.2 if letter.isupper() else 6.4 for letter in label) for label in labels)
    scale = (_WIDTH - left - 70) / (max(value for _, value in chart.bars) or 1)
    parts = []
    for index, (label, (_, value)) in enumerate(zip(labels, chart.bars, strict=True)):
        y, length = 2 + 20 * index, max(0.0, value * scale)
        parts += [
            _text(left - 8, y + 11.5, label, "end"),
            f'<rect x="{left:.1f}" y="{y}" width="{length:.1f}" height="14" fill="{ACCENT}"/>',
            _text(left + length + 6, y + 11.5, f"{value:,}" if isinstance(value, int) else number(value)),
        ]
    height = 20 * len(labels) + 18
    return height, [*parts, _text(left, height - 4, chart.unit)]


def _ticks(highest: float) -> list[float]:
    rough = (highest or 1) / 5
    power = 10 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough)
    return [step * index for index in range(math.floor((highest or 1) / step) + 2)]


def _runs(*series: Sequence[float | None]) -> list[list[tuple[int, list[float]]]]:
    """The stretches in which every series has a value."""
    rows = [(index, [one for one in row if one is not None]) for index, row in enumerate(zip(*series, strict=True))]
    return [list(run) for whole, run in groupby(rows, key=lambda row: len(row[1]) == len(series)) if whole]


def _line(chart: LineChart) -> tuple[int, list[str]]:
    left, right, top, bottom = 64, _WIDTH - 8, 26, 176
    # An upper bound from one or two failures would flatten all the rest, so the band is cut off at the top.
    highest = max(value or 0 for value in (*chart.values, *chart.lower, chart.target))
    ticks = _ticks(max(highest, min(1.5 * highest, max((value or 0 for value in chart.upper), default=0))))
    step = (right - left) / len(chart.labels)

    def x(index: float) -> float:
        return left + step * (index + 0.5)

    def y(value: float) -> float:
        return bottom - (bottom - top) * min(value / ticks[-1], 1)

    parts = []
    for index, lower in enumerate(chart.lower):
        if lower is not None:
            upper = chart.upper[index] if chart.upper else None
            high = top if upper is None else y(upper)
            parts.append(
                f'<rect x="{x(index - 0.5):.1f}" y="{high:.1f}" width="{step + 0.3:.1f}" '
                f'height="{y(lower) - high:.1f}" fill="{BAND}"/>'
            )
    for tick in ticks:
        parts += [_rule(left, right, y(tick), RULE if tick else INK, 'stroke-width="0.7"')]
        parts += [_text(left - 6, y(tick) + 4, f"{tick:,.10g}", "end")]
    for run in _runs(chart.values):
        points = " ".join(f"{x(index):.1f},{y(value):.1f}" for index, (value,) in run)
        parts.append(f'<polyline points="{points}" fill="none" stroke="{ACCENT}" stroke-width="1.8"/>')
        parts += [
            f'<circle cx="{x(index):.1f}" cy="{y(value):.1f}" r="2.4" fill="{ACCENT}"/>' for index, (value,) in run
        ]
    every = math.ceil((7 * max(map(len, chart.labels)) + 12) / step)
    for index in range(0, len(chart.labels), every):
        if x(index) + 3.2 * len(chart.labels[index]) < _WIDTH:
            parts.append(_text(x(index), bottom + 16, chart.labels[index], "middle"))

    cut = any(upper is None or upper > ticks[-1] for upper in chart.upper)
    parts.append(_text(0, 12, chart.unit + (" (a band that reaches the top goes on above it)" if cut else "")))
    key_x = right - 62
    if chart.target is not None:
        dashed = 'stroke-width="1.3" stroke-dasharray="5 3"'
        parts += [_rule(left, right, y(chart.target), TARGET, dashed), _rule(key_x, key_x + 20, 8, TARGET, dashed)]
        parts.append(_text(key_x + 25, 12, "Target"))
        key_x -= 70
    if chart.lower:
        parts += [f'<rect x="{key_x}" y="3" width="14" height="10" fill="{BAND}"/>', _text(key_x + 19, 12, "Bounds")]
    return bottom + 22, parts
