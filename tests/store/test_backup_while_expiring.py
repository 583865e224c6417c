import io
from contextlib import suppress

import pytest
from psycopg.errors import LockNotAvailable

from fieldrel.store.backup import dump
from fieldrel.store.retention import remove_samples
from tests.support.history import at, deliver
from tests.support.marks import on_both_servers

pytestmark = pytest.mark.slow

DAY = 1440


@on_both_servers
def test_samples_that_expire_during_a_backup_are_in_it(make_site):
    site = make_site("")
    deliver(site, [("level", day * DAY, day) for day in (0, 1, 2, 80)])
    tried = []

    class Target(io.BytesIO):
        def write(self, data):
            if not tried:
                tried.append(True)
                with site.database.transaction() as other, suppress(LockNotAvailable), other.transaction():
                    other.execute("SET LOCAL lock_timeout = '100ms'")
                    remove_samples(other, at(60 * DAY))
            return super().write(data)

    with site.database.snapshot() as connection:
        assert dump(connection, Target())["samples"] == 4
    assert tried
