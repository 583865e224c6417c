"""The stored raw states of assets and alarms: one row for each change, and unknown before the first."""

from collections.abc import Mapping, Sequence

import numpy as np

from fieldrel.clock import BEGINNING_US, END_US, Window, from_us, to_us
from fieldrel.derive.spans import Steps
from fieldrel.derive.states import Raw
from fieldrel.store.database import Connection, one
from fieldrel.store.series import array_cursor


def steps_from(start_us: int, before: int, times: np.ndarray | None, codes: np.ndarray | None) -> Steps:
    """Steps that begin at `start_us` with the code `before`, unless the first of `times` is that very instant."""
    if times is None or codes is None:
        return Steps.of([(start_us, before)])
    if times[0] != start_us:
        times, codes = np.concatenate(([start_us], times)), np.concatenate(([before], codes))
    return Steps(times, codes.astype(np.int16))


def read_raw(connection: Connection, asks: Sequence[tuple[int, Window]]) -> list[tuple[int, Steps]]:
    """For each (subject id, window): the code just before the window, and the steps in it."""
    if not asks:
        return []
    rows = array_cursor(connection).execute(
        """SELECT (SELECT code FROM raw_states WHERE subject_id = id AND time < start ORDER BY time DESC LIMIT 1),
                  found.*
           FROM unnest(%b::integer[], %b::timestamptz[], %b::timestamptz[])
                WITH ORDINALITY AS asked (id, start, stop, n),
           LATERAL (SELECT array_agg(time ORDER BY time), array_agg(code::integer ORDER BY time) FROM raw_states
                    WHERE subject_id = id AND time >= start AND time < stop) AS found
           ORDER BY n""",
        [[id_ for id_, _ in asks], [window.start for _, window in asks], [window.end for _, window in asks]],
        prepare=False,
    )
    found = []
    for (_, window), (code, times, codes) in zip(asks, rows, strict=True):
        before = Raw.UNKNOWN if code is None else code
        found.append((before, steps_from(window.start_us, before, times, codes)))
    return found


def raw_since(connection: Connection, subject_id: int, start_us: int) -> Steps:
    return read_raw(connection, [(subject_id, Window(start_us, END_US))])[0][1]


def raw_before(connection: Connection, subject_id: int, before_us: int, most: int) -> Steps:
    """The last `most` steps before an instant, or fewer if that is all of them."""
    times, codes = one(
        array_cursor(connection).execute(
            """SELECT array_agg(time ORDER BY time), array_agg(code::integer ORDER BY time) FROM (
                   SELECT * FROM raw_states WHERE subject_id = %s AND time < %s ORDER BY time DESC LIMIT %s) AS last""",
            [subject_id, from_us(before_us), most],
        )
    )
    whole = times is None or len(times) < most
    return steps_from(BEGINNING_US if whole else int(times[0]), Raw.UNKNOWN, times, codes)


def replace_raw(connection: Connection, subject_id: int, window: Window, before: int, steps: Steps) -> None:
    """Replaces the steps in `window`. `before` is the code just before it."""
    connection.execute(
        "DELETE FROM raw_states WHERE subject_id = %s AND time >= %s AND time < %s",
        [subject_id, window.start, window.end],
    )
    with connection.cursor().copy("COPY raw_states (time, subject_id, code) FROM STDIN (FORMAT BINARY)") as copy:
        copy.set_types(["timestamptz", "int4", "int2"])
        for time_us, code in steps.rows()[int(steps.codes[0] == before) :]:
            copy.write_row((from_us(time_us), subject_id, code))


def drop_raw_from(connection: Connection, time_us: int) -> None:
    connection.execute("DELETE FROM raw_states WHERE time >= %s", [from_us(time_us)])


def raw_changes(connection: Connection, asset: str, window: Window, most: int) -> tuple[list[tuple[int, int]], int]:
    """The first and last `most` changes of an asset's raw state in a window, as (time, code), and how many in all."""
    rows = connection.execute(
        """SELECT time, code, total FROM (
               SELECT time, code, row_number() OVER (ORDER BY time) AS position, count(*) OVER () AS total
               FROM raw_states
               WHERE subject_id = (SELECT id FROM subjects WHERE kind = 'asset' AND name = %(asset)s)
                     AND time >= %(start)s AND time < %(end)s) AS changes
           WHERE position <= %(most)s OR position > total - %(most)s ORDER BY time""",
        {"asset": asset, "start": window.start, "end": window.end, "most": most},
    ).fetchall()
    return [(to_us(time), code) for time, code, _ in rows], rows[0][2] if rows else 0


def side_states(connection: Connection, kind: str, windows: Mapping[str, Window]) -> dict[str, Steps]:
    """Of the assets whose `demand` or `unexplained` rule has been derived."""
    query = "SELECT name, id FROM subjects WHERE kind = %s AND name = ANY(%b::text[])"
    ids: dict[str, int] = dict(connection.execute(query, [kind, list(windows)]).fetchall())
    found = read_raw(connection, [(id_, windows[name]) for name, id_ in ids.items()])
    return {name: steps for name, (_, steps) in zip(ids, found, strict=True)}


def last_changes_us(connection: Connection, kind: str, names: Sequence[str], until_us: int) -> dict[str, int]:
    """When each subject's raw state last changed, up to an instant. One that had not changed yet is left out."""
    rows = connection.execute(
        """SELECT name, (SELECT max(time) FROM raw_states WHERE subject_id = id AND time <= %s)
           FROM subjects WHERE kind = %s AND name = ANY(%b::text[])""",
        [from_us(until_us), kind, list(names)],
    )
    return {name: to_us(time) for name, time in rows if time}
