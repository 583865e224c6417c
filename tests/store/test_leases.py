from contextlib import closing

import pytest

from fieldrel.store.database import Lock
from fieldrel.store.leases import Leases
from tests.support.history import sql
from tests.support.processes import wait_until

pytestmark = pytest.mark.slow


def test_a_name_has_one_holder_and_passes_on_when_it_is_given_up(make_site):
    database = make_site("").database
    with closing(Leases(database, Lock.SOURCE, ["a", "b"])) as first:
        wait_until(lambda: first.holds("a") and first.holds("b"))
        with closing(Leases(database, Lock.SOURCE, ["a", "b", "c"])) as second:
            wait_until(lambda: second.holds("c"))
            assert not second.holds("a")
            first.want(["b"])
            assert not first.holds("a")
            wait_until(lambda: second.holds("a"))
            assert (first.holds("b"), second.holds("b")) == (True, False)
            first.close()
            wait_until(lambda: second.holds("b"))


def test_a_lock_that_ends_with_its_session_is_let_go_and_won_again(make_site):
    site = make_site("")
    with closing(Leases(site.database, Lock.SCHEDULER, ["job"])) as leases:
        wait_until(lambda: leases.holds("job"))
        sql(
            site,
            """SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_database ON oid = database
               WHERE locktype = 'advisory' AND datname = current_database()""",
        )
        wait_until(lambda: not leases.holds("job"))
        wait_until(lambda: leases.holds("job"))
