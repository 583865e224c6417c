"""Made-up histories, told in minutes from 2026-01-01 UTC."""

import json
from datetime import UTC, datetime

from fieldrel.clock import MINUTE_US, Window, from_us, to_us
from fieldrel.documents.making import as_json
from fieldrel.samples import Sample
from fieldrel.store.samples import write_samples

START_US = to_us(datetime(2026, 1, 1, tzinfo=UTC))


def at(minute):
    return None if minute is None else START_US + round(minute * MINUTE_US)


def moment(minute):
    return None if minute is None else from_us(at(minute))


def minute_of(time_us):
    return None if time_us is None else (time_us - START_US) / MINUTE_US


def between(first, last):
    return Window(at(first), at(last))


def deliver(site, rows):
    """Stores (point, minute, value) rows. A value of None is a bad sample."""
    samples = [Sample(point, at(m), float(v) if isinstance(v, int) else v, v is not None) for point, m, v in rows]
    with site.database.transaction() as connection:
        write_samples(connection, samples)


def sql(site, statement, *values):
    with site.database.transaction() as connection:
        cursor = connection.execute(statement, values or None)
        return cursor.fetchall() if cursor.description else None


def as_sent(document):
    """A document as JSON gives it, with its times as text."""
    return json.loads(as_json(document))
