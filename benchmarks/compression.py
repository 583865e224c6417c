"""The bytes that a sample takes before and after TimescaleDB compresses it. It needs the PGlite of `.ci/peers`.

Twenty temperatures in tenths of a degree, with noise, are read each minute for a week, up to 20 ms late.

python -m benchmarks.compression
"""

from benchmarks.sites import scratch_site
from fieldrel.service.pipeline.retention import apply_retention
from tests.support.pglite import compressing_server

POINTS, MINUTES = 20, 7 * 1440
PLANT = "site: {name: Benchmark}\nstorage: {compress_after: 7d}\n"
FILL = f"""SELECT setseed(0);
    INSERT INTO samples (time, point_id, good, value)
    SELECT timestamptz '2025-01-02 00:00Z' + minute * interval '1 min' + random() * interval '20 ms',
           id, true, round((22 + 2 * sin(minute / 200.0 + id) + 0.3 * random())::numeric, 1)
    FROM generate_series(0, {MINUTES - 1}) minute, generate_series(1, {POINTS}) id ORDER BY minute"""


def size(site):
    with site.database.snapshot() as connection:
        return connection.execute("SELECT hypertable_size('samples')").fetchone()[0] / (POINTS * MINUTES)


def main():
    with compressing_server() as url, scratch_site(PLANT, url) as site:
        with site.database.transaction() as connection:  # through the pool, as PGlite serves one connection at a time
            connection.execute(FILL)
        plain = size(site)
        apply_retention(site)
        print(f"A sample takes {plain:.0f} bytes with its index, and {size(site):.0f} compressed")


if __name__ == "__main__":
    main()
