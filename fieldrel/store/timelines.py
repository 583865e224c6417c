"""The stored states of assets, and the hours that they add up to."""

from collections.abc import Collection, Mapping, Sequence
from operator import sub
from typing import NamedTuple

from fieldrel.clock import BEGINNING_US, Window, from_us, to_us
from fieldrel.derive.spans import Span, Steps
from fieldrel.derive.states import State
from fieldrel.store.database import Connection
from fieldrel.store.raw_states import steps_from
from fieldrel.store.series import array_cursor

_TOTALS = "running_us, standby_us, failed_us, maintenance_us, unknown_us, external_us"
_STATES = len(State)

# The last row of each asked asset at or before its instant.
_ROW_AT = f"""
    SELECT position, time, state, {_TOTALS}
    FROM unnest(%b::text[], %b::timestamptz[]) WITH ORDINALITY AS asked (name, at, position),
    LATERAL (SELECT * FROM asset_states WHERE asset = name AND time <= at ORDER BY time DESC LIMIT 1) AS last"""


class _Standing(NamedTuple):
    state: State
    since_us: int | None
    totals_us: list[int]
    """The time in each `State` so far."""


def _standing_at(connection: Connection, asks: Sequence[tuple[str, int]]) -> list[_Standing]:
    """For each (asset, instant)."""
    found = [_Standing(State.OUT_OF_SERVICE, None, [0] * _STATES)] * len(asks)
    if any(time_us > BEGINNING_US for _, time_us in asks):
        asked = [[asset for asset, _ in asks], [from_us(time_us) for _, time_us in asks]]
        for position, time, state, *totals in connection.execute(_ROW_AT, asked, binary=True).fetchall():
            totals.append(0)
            totals[state] += asks[position - 1][1] - (since_us := to_us(time))
            found[position - 1] = _Standing(State(state), since_us, totals)
    return found


def times_in_states_us(connection: Connection, asks: Collection[tuple[str, Window]]) -> list[list[int]]:
    """For each (asset, window that does not pass `as_of`), the time in each `State`."""
    starts = _standing_at(connection, [(asset, window.start_us) for asset, window in asks])
    ends = _standing_at(connection, [(asset, window.end_us) for asset, window in asks])
    return [list(map(sub, end.totals_us, start.totals_us)) for start, end in zip(starts, ends, strict=True)]


def states_in(connection: Connection, windows: Mapping[str, Window]) -> dict[str, Steps]:
    """Each asset's `State` steps in a window of its own that does not pass `as_of`. The first is at its start."""
    rows = array_cursor(connection).execute(
        """SELECT name, (SELECT state FROM asset_states WHERE asset = name AND time < start ORDER BY time DESC LIMIT 1),
                  found.*
           FROM unnest(%b::text[], %b::timestamptz[], %b::timestamptz[]) AS asked (name, start, stop),
           LATERAL (SELECT array_agg(time ORDER BY time), array_agg(state::integer ORDER BY time) FROM asset_states
                    WHERE asset = name AND time >= start AND time < stop) AS found""",
        [list(windows), [window.start for window in windows.values()], [window.end for window in windows.values()]],
    )
    return {
        name: steps_from(windows[name].start_us, State.OUT_OF_SERVICE if before is None else before, times, codes)
        for name, before, times, codes in rows
    }


def time_in_states_us(connection: Connection, windows: Mapping[str, Window]) -> dict[str, list[int]]:
    """The same by asset, for one window each."""
    return dict(zip(windows, times_in_states_us(connection, windows.items()), strict=True))


def states_at(connection: Connection, assets: Collection[str], time_us: int) -> dict[str, tuple[State, int | None]]:
    """Each asset's state at an instant, and since when."""
    found = _standing_at(connection, [(asset, time_us) for asset in assets])
    return {asset: (own.state, own.since_us) for asset, own in zip(assets, found, strict=True)}


def state_changes(connection: Connection, assets: Collection[str], window: Window) -> dict[str, Steps]:
    return states_in(connection, dict.fromkeys(assets, window))


def first_in_service_us(connection: Connection, assets: Collection[str]) -> int | None:
    query = """SELECT min((SELECT min(time) FROM asset_states WHERE asset = name)) FROM unnest(%b::text[]) AS name"""
    ((first,),) = connection.execute(query, [list(assets)]).fetchall()
    return first and to_us(first)


def replace_states(connection: Connection, asset: str, states: Steps, blips: Sequence[Span]) -> None:
    """Replaces an asset's states and blips from the first of `states` on."""
    previous_us = int(states.times_us[0])
    start = from_us(previous_us)
    connection.execute("DELETE FROM asset_states WHERE asset = %s AND time >= %s", [asset, start])
    connection.execute("DELETE FROM blips WHERE asset = %s AND started_at >= %s", [asset, start])
    (before,) = _standing_at(connection, [(asset, previous_us)])
    previous, totals = int(before.state), before.totals_us
    with connection.cursor().copy(
        f"COPY asset_states (asset, time, state, {_TOTALS}) FROM STDIN (FORMAT BINARY)"
    ) as copy:
        copy.set_types(["text", "timestamptz", "int2", *["int8"] * (_STATES - 1)])
        for time_us, state in states.rows():
            totals[previous] += time_us - previous_us
            if state != previous:
                copy.write_row((asset, from_us(time_us), state, *totals[:-1]))
            previous, previous_us = state, time_us
    if blips:
        connection.execute(
            "INSERT INTO blips SELECT %s, * FROM unnest(%b::timestamptz[], %b::timestamptz[])",
            [asset, *([from_us(blip[end]) for blip in blips] for end in (0, 1))],
        )


def count_blips(connection: Connection, windows: Mapping[str, Window]) -> dict[str, int]:
    rows = connection.execute(
        """SELECT name, count(*)
           FROM unnest(%b::text[], %b::timestamptz[], %b::timestamptz[]) AS asked (name, start, stop)
           JOIN blips ON asset = name AND started_at >= start AND started_at < stop GROUP BY name""",
        [list(windows), [window.start for window in windows.values()], [window.end for window in windows.values()]],
        prepare=False,
    )
    return dict(rows.fetchall())


def running_reached_us(connection: Connection, asset: str, total_us: int) -> int:
    """When an asset's running time, counted from its first hour, reached `total_us`. It must have done so."""
    ((time, running_us),) = connection.execute(
        """SELECT time, running_us FROM asset_states WHERE asset = %s AND state = %s AND running_us < %s
           ORDER BY time DESC LIMIT 1""",
        [asset, int(State.RUNNING), total_us],
    ).fetchall()
    return to_us(time) + total_us - int(running_us)
