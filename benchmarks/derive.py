"""Re-deriving history after a change of rule, for two lengths of history, and the bytes that a sample takes.

Ten assets read two points each, sampled every second and stored interleaved, as a collector leaves them. Each run is a
process of its own, so that its peak memory can be told.

python -m benchmarks.derive [SAMPLES]
"""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

from benchmarks.sites import execute, scratch_site
from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.service.site import open_site

TARGET = 2_000_000
ASSETS = 10


def plant(limit):
    points = ", ".join(f"level{n}: {{}}, run{n}: {{}}" for n in range(ASSETS))
    assets = "".join(
        f"  A{n}: {{class: c, failed: level{n} > {limit}, running: run{n}, confirm_after: 10s}}\n"
        for n in range(ASSETS)
    )
    sources = f"sources: {{files: {{protocol: import, stale_after: 3s, points: {{{points}}}}}}}"
    return f"site: {{name: Benchmark}}\n{sources}\nclasses: {{c: }}\nassets:\n{assets}"


def rederive(config):
    with open_site(config) as site:
        started_s = time.perf_counter()
        catch_up(site)
        return time.perf_counter() - started_s, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def measure(samples):
    with scratch_site(plant(19_000)) as site:
        execute(
            site,
            f"""INSERT INTO points SELECT 2 * n + kind, (ARRAY['level', 'run'])[kind] || n
                FROM generate_series(0, {ASSETS - 1}) n, generate_series(1, 2) kind""",
            f"""INSERT INTO samples (time, point_id, good, value)
                SELECT timestamptz '2025-01-01' + second * interval '1s', id, true,
                       CASE WHEN id % 2 = 1 THEN second % 20000 ELSE (second % 50000 < 40000)::integer END
                FROM (SELECT row / {2 * ASSETS} AS second, row % {2 * ASSETS} + 1 AS id
                      FROM (SELECT generate_series(0, {samples - 1}) AS row) rows) rows""",
            "VACUUM ANALYZE samples",
            "CHECKPOINT",
        )
        catch_up(site)
        site.file.path.write_text(plant(19_500))
        with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
            elapsed_s, peak_mb = pool.submit(rederive, site.file.path).result()
        ((size, failures),) = execute(site, "SELECT pg_total_relation_size('samples'), count(*) FROM failures")
    print(
        f"Re-deriving {samples:,} samples: {samples / elapsed_s:,.0f} samples/s (target {TARGET:,}), "
        f"peak {peak_mb:.0f} MB, {failures:,} failures; {size / samples:.0f} bytes a sample with its index"
    )


def main():
    samples = int(sys.argv[1]) if sys.argv[1:] else 20_000_000
    for count in (samples // 4, samples):
        measure(count)


if __name__ == "__main__":
    main()
