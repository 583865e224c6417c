"""Figures for plotly.js. A colour is the name of a CSS variable, which the page resolves for its theme."""

import html
import json
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from typing import Any

from fieldrel.web.ui.panels import Panel, panel

Trace = dict[str, Any]
"""Options as plotly.js takes them."""
Numbers = Sequence[float | None]

_AXIS = {"gridcolor": "--line", "linecolor": "--edge", "zeroline": False, "automargin": True, "exponentformat": "none"}


def label(text: str) -> str:
    """plotly.js reads tags and entities in every text that it draws."""
    return html.escape(text, quote=False)


def wall_clock(times: Sequence[datetime]) -> list[str]:
    """plotly.js has no time zones, so it gets the site's local time without the offset."""
    return [
        time.replace(tzinfo=None).isoformat(timespec="milliseconds" if time.microsecond else "seconds")
        for time in times
    ]


def line(name: str, x: Sequence[object], y: Numbers, colour: str = "--accent", **style: object) -> Trace:
    look = {"color": colour, "width": 2, **style}
    return {"type": "scatter", "mode": "lines", "name": label(name), "x": x, "y": y, "line": look}


def dots(name: str, x: Sequence[object], y: Numbers, **marker: object) -> Trace:
    look = {"color": "--quiet", "size": 6, **marker}
    return {"type": "scatter", "mode": "markers", "name": label(name), "x": x, "y": y, "marker": look}


def _runs(flags: Sequence[bool]) -> list[range]:
    edges = [index for index, pair in enumerate(zip([False, *flags], [*flags, False], strict=True)) if sum(pair) == 1]
    return [range(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def area(name: str, x: Sequence[object], y: Numbers, colour: str) -> Trace:
    return line(name, x, y, colour, width=0) | {"fill": "toself", "fillcolor": colour, "hoverinfo": "skip"}


def band(name: str, x: Sequence[object], lower: Numbers, upper: Numbers, colour: str = "--accent-wash") -> Trace:
    """A ring for each stretch in which both ends are known, since a plain fill would bridge the gaps."""
    ring_x: list[object] = []
    ring_y: list[float | None] = []
    for run in _runs([low is not None and high is not None for low, high in zip(lower, upper, strict=True)]):
        ring_x += [*(x[i] for i in run), *(x[i] for i in reversed(run)), None]
        ring_y += [*(lower[i] for i in run), *(upper[i] for i in reversed(run)), None]
    return area(name, ring_x, ring_y, colour)


def step_times(edges: Sequence[object]) -> list[object]:
    """Both ends of each step. With `held`, the step before a gap keeps its whole length."""
    return [edge for pair in pairwise(edges) for edge in pair]


def held(values: Sequence[Any]) -> list[Any]:
    return [value for value in values for _ in range(2)]


def unknown(edges: Sequence[object], is_unknown: Sequence[bool]) -> list[Trace]:
    """Hatches the steps that have unknown time, with an outline so that the shortest is seen."""
    x = [
        edges[i] if i is not None else None for r in _runs(is_unknown) for i in (r.start, r.start, r.stop, r.stop, None)
    ]
    trace = area("Unknown time", x, [0, 1, 1, 0, None] * (len(x) // 5), "--unknown-wash")
    hatch = {"shape": "/", "size": 6, "solidity": 0.15, "fgcolor": "--unknown", "bgcolor": "--unknown-wash"}
    return [trace | {"yaxis": "y2", "fillpattern": hatch, "line": {"color": "--edge", "width": 1}}] if x else []


def level(name: str, x: Sequence[object], value: float | None) -> list[Trace]:
    """A target or a limit."""
    return (
        [] if value is None or not x else [line(name, [x[0], x[-1]], [value, value], "--bad", dash="dash", width=1.5)]
    )


def chart(
    title: str, traces: Sequence[Trace], x: Trace, y: Trace, *, width: int = 6, note: str = "", empty: str = ""
) -> Panel:
    """`x` and `y` are plotly's axis settings, with `title` as plain text. With `empty` it says that instead."""

    def axis(settings: Trace) -> Trace:
        named = {"text": label(settings.get("title", "")), "standoff": 8, "font": {"size": 12}}
        return {**_AXIS, **settings, "title": named if named["text"] else None}

    layout = {
        "xaxis": axis(x),
        "yaxis": {"hoverformat": ",.4~r", "separatethousands": True} | axis(y),
        "yaxis2": {"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True},
        "margin": {"l": 10, "r": 12, "t": 0, "b": 10},
        "font": {"color": "--quiet", "size": 12},
        "paper_bgcolor": "--panel",
        "plot_bgcolor": "--panel",
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "traceorder": "normal"},
        "modebar": {"orientation": "v", "bgcolor": "--panel", "color": "--edge", "activecolor": "--accent"},
        "hovermode": "x unified" if x.get("type") == "date" else "closest",
        "hoverlabel": {"bgcolor": "--raised", "bordercolor": "--edge", "font": {"color": "--ink"}, "namelength": -1},
        "uirevision": "kept",  # the reader's zoom outlasts a refresh
    }
    figure = json.dumps({"data": traces, "layout": layout}, allow_nan=False, separators=(",", ":"))
    return panel("chart", title, width, note, figure=figure, empty=empty)
