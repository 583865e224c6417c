import sqlite3
import threading

import pytest

from fieldrel.errors import ConflictError, UnavailableError
from fieldrel.ingest.spool import Spool
from fieldrel.samples import Sample
from tests.support.processes import wait_until


@pytest.fixture
def spool(tmp_path):
    spool = Spool(tmp_path, 10**9)
    yield spool
    spool.close()


def waiting(spool):
    batch = spool.oldest(10**9)
    return list(map(Sample._make, zip(*batch.samples, strict=True))) if batch else []


def test_samples_come_back_exactly_after_a_restart_until_they_are_removed(tmp_path):
    samples = [Sample("é/\"'", 2**60, 0.1 + 0.2), Sample("b", -1, "1.0", False, "why", 7), Sample("c", 0, 5e-324)]
    first = Spool(tmp_path, 10**9)
    first.put(samples)
    first.close()
    second = Spool(tmp_path, 10**9)
    assert (waiting(second), second.samples, second.id) == (samples, 3, first.id)
    second.remove(batch := second.oldest(10))
    second.close()
    third = Spool(tmp_path, 10**9)
    assert (waiting(third), third.size_bytes, third.last_alive_us) == ([], 0, batch.alive_us)
    third.close()


def test_acknowledgements_come_in_order_and_only_after_the_disk_has_the_samples(spool):
    seen = []
    for number in range(200):
        samples = [Sample("p", number, 1.0)] if number % 2 == 0 else []
        spool.put(samples, on_durable=lambda number=number: seen.append((number, len(waiting(spool)))))
    assert spool.flush(60)
    assert [number for number, _ in seen] == list(range(200))
    assert all(on_disk > number // 2 for number, on_disk in seen)


def test_an_acknowledgement_that_fails_holds_up_no_other(spool):
    spool.put(on_durable=lambda: 1 / 0)
    assert spool.flush(60)


def test_a_second_collector_on_one_spool_is_refused(spool, tmp_path):
    with pytest.raises(ConflictError, match="Another fieldrel is collecting"):
        Spool(tmp_path, 10**9)
    assert spool.flush(60)


@pytest.mark.slow
def test_a_full_disk_is_named_and_nothing_is_acknowledged_or_lost(spool):
    spool.put(early := [Sample("p", 0, 1.0)])
    spool.flush(60)
    spool._file.execute("PRAGMA max_page_count = 10")  # SQLite then reports what it does for a full disk
    acknowledged = threading.Event()
    spool.put(late := [Sample("p", n, "x" * 100) for n in range(1, 2000)], on_durable=acknowledged.set)
    assert "its disk is full" in wait_until(lambda: spool.problem)
    assert not acknowledged.is_set()
    assert waiting(spool) == early
    with spool._disk:
        spool._file.execute("PRAGMA max_page_count = 1000000")
    assert acknowledged.wait(60)
    assert (waiting(spool), spool.problem) == (early + late, None)


@pytest.mark.slow
def test_the_file_shrinks_after_a_backlog(tmp_path):
    spool = Spool(tmp_path, 10**9)
    for _ in range(50):
        spool.put([Sample("p", 0, "x" * 10**6)])
        spool.flush(60)
    while batch := spool.oldest(5):
        spool.remove(batch)
    for _ in range(3):  # a little at each delivery, so that no acknowledgement waits long
        spool.flush(60)
        spool.remove(spool.oldest(5))
    spool.close()
    assert spool.path.stat().st_size < 20 * 10**6


def test_a_damaged_file_is_kept_aside_and_collection_goes_on(tmp_path, caplog):
    (tmp_path / "spool.sqlite").write_bytes(b"not a database" * 1000)
    spool = Spool(tmp_path, 10**9)
    assert spool.flush(60)
    spool.close()
    assert [path.stat().st_size for path in tmp_path.glob("damaged-*")] == [14_000]
    assert "The spool is damaged" in caplog.text


def test_a_damaged_row_holds_up_no_other(tmp_path, caplog):
    spool = Spool(tmp_path, 10**9)
    for number in range(3):
        spool.put([Sample("p", number, 1.0)])
        spool.flush(60)
    spool.close()
    file = sqlite3.connect(spool.path, isolation_level=None)
    file.execute("UPDATE batches SET content = x'00' WHERE id = (SELECT min(id) FROM batches WHERE samples)")
    file.close()
    spool = Spool(tmp_path, 10**9)
    assert [sample.time_us for sample in waiting(spool)] == [1, 2]
    assert "1 readings in the spool" in caplog.text
    spool.close()


def test_a_folder_that_cannot_be_made_is_a_clear_error(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(UnavailableError, match="cannot be opened"):
        Spool(tmp_path / "file" / "spool", 10**9)
