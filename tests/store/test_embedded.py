import os
import pwd
import signal
import stat
import subprocess
import sys
import tempfile
from pathlib import Path

import psycopg
import pytest

from fieldrel.errors import UnavailableError
from fieldrel.store import embedded
from fieldrel.store.embedded import EmbeddedServer
from tests.support.postgres import QUICK
from tests.support.processes import wait_until

pytestmark = pytest.mark.slow

AWKWARD = "a folder with spaces, 'quotes', $signs and a name that is far too long for the path of a Unix socket"


def answer(server, query):
    with psycopg.connect(server.url, autocommit=True) as connection:
        cursor = connection.execute(query)
        return cursor.fetchone()[0] if cursor.description else None


def answers(server):
    try:
        return answer(server, "SELECT 1") == 1
    except psycopg.OperationalError:
        return False


@pytest.fixture
def folder():
    with tempfile.TemporaryDirectory(prefix="fieldrel-") as path:
        yield Path(path)


@pytest.mark.parametrize("name", ["short name", AWKWARD], ids=["short", "awkward"])
def test_it_is_shared_stops_with_its_last_user_and_keeps_its_data(folder, name):
    first, second = EmbeddedServer(folder / name, QUICK), EmbeddedServer(folder / name, QUICK)
    first.__enter__()
    with second:
        answer(first, "CREATE TABLE kept AS SELECT 7")
        first.__exit__()
        assert answer(second, "TABLE kept") == 7
        assert answer(second, "SHOW listen_addresses") == ""
        assert stat.S_IMODE(Path(answer(second, "SHOW unix_socket_directories").strip('"')).stat().st_mode) == 0o700
        assert not folder.stat().st_mode & stat.S_IROTH
    assert not answers(second)
    with EmbeddedServer(folder / name, QUICK) as again:
        assert answer(again, "TABLE kept") == 7


def test_a_server_that_died_is_revived(folder):
    with EmbeddedServer(folder, QUICK) as server:
        answer(server, "CREATE TABLE kept AS SELECT 7")
        os.kill(int((folder / "postgres/postmaster.pid").read_text().split()[0]), signal.SIGQUIT)
        wait_until(lambda: not answers(server))
        server.revive()
        assert answer(server, "TABLE kept") == 7


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_it_works_for_an_ordinary_user(folder, embedded_url):
    account = pwd.getpwnam("nobody") if os.geteuid() == 0 else pwd.getpwuid(os.geteuid())
    os.chown(folder, account.pw_uid, -1)
    if (child := os.fork()) == 0:  # forked, since that user may not be able to read this Python
        worked = False
        try:
            os.setuid(account.pw_uid)
            with EmbeddedServer(folder / AWKWARD, QUICK) as server:
                worked = answers(server)
        finally:
            os._exit(0 if worked else 1)
    assert os.waitpid(child, 0)[1] == 0
    assert (folder / AWKWARD / "postgres").stat().st_uid == account.pw_uid


def test_a_lock_file_whose_number_another_program_has_since_got_is_no_obstacle(folder):
    with EmbeddedServer(folder, QUICK):
        lock_file = folder / "postgres/postmaster.pid"
        rest, owner = lock_file.read_text().partition("\n")[2], lock_file.stat().st_uid
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, user=owner) as other:
        lock_file.write_text(f"{other.pid}\n{rest}")
        with EmbeddedServer(folder, QUICK) as server:
            assert answers(server)


def test_a_start_that_fails_on_a_full_disk_says_so(folder, monkeypatch):
    monkeypatch.setattr(embedded, "_LEAST_FREE_BYTES", 2**80)
    with pytest.raises(UnavailableError, match="is full"), EmbeddedServer(folder, {"shared_buffers": "none"}):
        pass


def test_a_command_that_is_told_to_end_leaves_no_server_running(folder):
    (folder / "plant.yaml").write_text("site: {name: Test site}")
    lock_file = folder / ".fieldrel/postgres/postmaster.pid"
    with subprocess.Popen([sys.executable, "-m", "fieldrel", "metrics"], cwd=folder, stderr=subprocess.PIPE) as command:
        wait_until(lock_file.exists)
        command.terminate()
        assert b"Traceback" not in command.communicate()[1]
    assert not lock_file.exists()
