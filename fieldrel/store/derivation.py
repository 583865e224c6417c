"""Derivation's own book-keeping: how far it has come, what has changed since, and with which settings."""

from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import NamedTuple

from fieldrel.clock import BEGINNING_US, END_US, Window, from_us, from_us_or_none, to_us, to_us_or_none
from fieldrel.derive.outages import Timing
from fieldrel.store.database import Connection, one


class Progress(NamedTuple):
    as_of_us: int | None
    expired_to_us: int
    version: str
    """Differs after every run, by whichever process."""
    now_us: int
    """By the database's clock, which all processes share."""


class Subject(NamedTuple):
    id: int
    renewed: bool
    """Its settings are new or have changed, so all that still has samples must be derived again."""
    wake_us: int = END_US
    in_service_us: int | None = None


def progress(connection: Connection) -> Progress:
    query = "SELECT as_of, expired_to, xmin::text, clock_timestamp() FROM derivation"
    as_of, expired_to, version, now = one(connection.execute(query))
    return Progress(to_us_or_none(as_of), to_us(expired_to) if expired_to else BEGINNING_US, version, to_us(now))


def derived_window(connection: Connection, window: Window) -> Window:
    """The part of `window` that has been derived. Nothing is known of the rest."""
    as_of_us = progress(connection).as_of_us
    return window.within(BEGINNING_US, BEGINNING_US if as_of_us is None else as_of_us)


def advance(connection: Connection, as_of_us: int) -> str:
    """Returns the new `Progress.version`."""
    return str(one(connection.execute("UPDATE derivation SET as_of = %s RETURNING xmin::text", [from_us(as_of_us)]))[0])


def claim_as_simulated(connection: Connection, simulated: bool) -> bool:
    """Returns whether the database is a simulated site's. The first plant to open it settles that."""
    connection.execute("UPDATE derivation SET simulated = %s WHERE simulated IS NULL", [simulated])
    return bool(one(connection.execute("SELECT simulated FROM derivation"))[0])


def forget_settings(connection: Connection) -> None:
    """Makes the next run derive everything again."""
    connection.execute("UPDATE subjects SET fingerprint = ''")


def turn_back(connection: Connection, as_of_us: int) -> int:
    """For a clock that was ahead: nothing later is final. Returns the new `Progress.expired_to_us`."""
    connection.execute(
        "UPDATE derivation SET expired_to = %(now)s WHERE expired_to > %(now)s", {"now": from_us(as_of_us)}
    )
    return progress(connection).expired_to_us


def take_sample_changes(connection: Connection) -> dict[str, list[tuple[int, int]]]:
    """For each point, the first and last times of its changed samples. Changes within an hour are taken together."""
    rows = connection.execute(
        """WITH taken AS (DELETE FROM sample_changes RETURNING *)
           SELECT name, first, last FROM (
               SELECT id, min(first) AS first, max(last) AS last
               FROM taken, unnest(point_ids, first_us, last_us) AS change (id, first, last)
               GROUP BY id, first / 3600000000) AS changes JOIN points USING (id)""",
        binary=True,
    )
    changes: dict[str, list[tuple[int, int]]] = {}
    for name, first_us, last_us in rows.fetchall():
        changes.setdefault(name, []).append((first_us, last_us))
    return changes


def take_asset_changes(connection: Connection) -> dict[str, int]:
    """For each asset whose orders or corrections changed, the earliest time that they bear on."""
    query = "WITH taken AS (DELETE FROM asset_changes RETURNING *) SELECT asset, min(since) FROM taken GROUP BY asset"
    return {asset: to_us(since) for asset, since in connection.execute(query)}


def sync_subjects(connection: Connection, kind: str, fingerprints: Mapping[str, str]) -> dict[str, Subject]:
    """Records the present settings of all subjects of a kind, and says whose have changed."""
    query = "SELECT name, id, fingerprint, wake_at, in_service FROM subjects WHERE kind = %s"
    subjects, gone = {}, []
    for name, id_, fingerprint, wake_at, in_service in connection.execute(query, [kind], binary=True).fetchall():
        if fingerprints.get(name) == fingerprint:
            subjects[name] = Subject(id_, False, to_us(wake_at) if wake_at else END_US, to_us_or_none(in_service))
        elif name not in fingerprints and fingerprint:
            gone.append(id_)
    if gone:  # it misses changes while it is out of the plant, so it starts afresh if it returns
        query = "UPDATE subjects SET fingerprint = '', left_at = (SELECT as_of FROM derivation) WHERE id = ANY(%s)"
        connection.execute(query, [gone])
    if renewed := [name for name in fingerprints if name not in subjects]:
        rows = connection.execute(
            """INSERT INTO subjects (kind, name, fingerprint) SELECT %s, * FROM unnest(%s::text[], %s::text[])
               ON CONFLICT (kind, name) DO UPDATE SET fingerprint = excluded.fingerprint, left_at = NULL
               RETURNING name, id, in_service""",
            [kind, renewed, [fingerprints[name] for name in renewed]],
        )
        subjects |= {name: Subject(id_, True, END_US, to_us_or_none(in_service)) for name, id_, in_service in rows}
    return subjects


def update_subject(connection: Connection, subject: Subject, wake_us: int, in_service_us: int | None = None) -> None:
    if subject.renewed or (wake_us, in_service_us) != (subject.wake_us, subject.in_service_us):
        connection.execute(
            "UPDATE subjects SET wake_at = %s, in_service = %s WHERE id = %s",
            [from_us(wake_us) if wake_us < END_US else None, from_us_or_none(in_service_us), subject.id],
        )


def describe_asset(connection: Connection, subject: Subject, class_: str, burn_in_until_us: int | None) -> None:
    query = "UPDATE subjects SET class = %s, burn_in_until = %s WHERE id = %s"
    connection.execute(query, [class_, from_us_or_none(burn_in_until_us), subject.id])


def record_timing(connection: Connection, subject_id: int, timing: Timing, since_us: int) -> None:
    """Replaces what is recorded from `since_us` on."""
    connection.execute("DELETE FROM timings WHERE subject_id = %s AND since >= %s", [subject_id, from_us(since_us)])
    for start_us in (since_us, *(until_us for until_us, _, _ in timing.earlier if until_us > since_us)):
        values = [subject_id, from_us(start_us), *timing.at(start_us)]
        connection.execute("INSERT INTO timings VALUES (%s, %s, %s, %s)", values)


def earlier_timings(connection: Connection, subject_id: int) -> tuple[tuple[int, int, int], ...]:
    """As `Timing.earlier`."""
    query = "SELECT since, confirm_us, restore_us FROM timings WHERE subject_id = %s ORDER BY since"
    rows = connection.execute(query, [subject_id]).fetchall()
    return tuple(
        (to_us(until), confirm_us, restore_us) for (_, confirm_us, restore_us), (until, _, _) in pairwise(rows)
    )


def in_service_us(connection: Connection, assets: Collection[str]) -> dict[str, int]:
    """When each asset entered service, as declared or by its first sample. Assets with neither are left out."""
    query = "SELECT name, in_service FROM subjects WHERE kind = 'asset' AND in_service IS NOT NULL AND name = ANY(%b)"
    return {name: to_us(time) for name, time in connection.execute(query, [list(assets)], binary=True)}
