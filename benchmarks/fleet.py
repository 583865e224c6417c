"""1,000 assets, 10 years and 100,000 failures: the fleet's figures, the pages, and a scheduler tick.

python -m benchmarks.fleet [ASSETS]
"""

import random
import statistics
import sys
import time

import httpx

from benchmarks.sites import execute, scratch_site
from fieldrel.clock import HOUR_US, YEAR_H, Window
from fieldrel.samples import Sample
from fieldrel.service.figures.metrics import metrics
from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.store.samples import write_samples
from fieldrel.wall_clock import now_us
from tests.support.processes import running

FAILURES = 100
SYSTEMS = 10
TEN_YEARS_US = int(10 * YEAR_H) * HOUR_US
PAGES = (
    "/",
    "/fleet",
    "/asset?name=A1",
    "/asset?name=A1&tab=trends",
    "/asset?name=A1&tab=fits",
    "/class?name=class1",
    "/class?name=class1&tab=fits",
    "/systems",
    "/system?name=S1",
    "/system?name=S1&tab=weak",
    "/what-if?out=A1",
    "/failures",
    "/failures?failures_q=mode",
    "/failures/500",
    "/orders",
    "/orders?orders_q=mode",
    "/orders/500",
    "/alarms",
    "/sources",
)


def plant(assets):
    points = ", ".join(f"fault{n}: {{}}" for n in range(assets))
    lines = ["site: {name: Fleet}", f"sources: {{log: {{protocol: import, stale_after: never, points: {{{points}}}}}}}"]
    figures = "{design: {mtbf: 900h, mttr: 5h}, targets: {mtbf: 800h, mttr: 6h, availability: 99.3%}}"
    lines += ["classes:", *(f"  class{n}: {figures}" for n in range(10))]
    lines += ["assets:", *(f"  A{n}: {{class: class{n % 10}, failed: fault{n}}}" for n in range(assets))]
    lines.append("systems:")
    for n in range(SYSTEMS):
        pairs = ", ".join(f"{{parallel: [A{first}, A{first + 1}]}}" for first in range(10 * n, 10 * n + 10, 2))
        lines.append(f"  S{n}: {{series: [{pairs}]}}")
    return "\n".join(lines)


def fill(site, assets):
    rng, start_us, slot_us = random.Random(1), now_us() - TEN_YEARS_US, TEN_YEARS_US // FAILURES
    with site.database.transaction() as connection:
        for asset in range(assets):
            samples = [Sample(f"fault{asset}", start_us, 0.0)]
            for slot in range(FAILURES):
                failed_us = start_us + int((slot + rng.uniform(0.01, 0.9)) * slot_us)
                restored_us = failed_us + int(min(60, rng.lognormvariate(1.2, 0.8)) * HOUR_US)
                samples += [Sample(f"fault{asset}", failed_us, 1.0), Sample(f"fault{asset}", restored_us, 0.0)]
            write_samples(connection, samples)


def median_s(work, rounds=5):
    times_s = []
    for _ in range(rounds):
        started_s = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - started_s)
    return statistics.median(times_s)


def tick_with(site, assets, value):
    with site.database.transaction() as connection:
        write_samples(connection, [Sample(f"fault{n}", now_us(), value()) for n in range(assets)])
    catch_up(site)


def main():
    assets = int(sys.argv[1]) if sys.argv[1:] else 1000
    with scratch_site(plant(assets)) as site:
        fill(site, assets)
        print(f"First derivation: {median_s(lambda: catch_up(site), 1):.1f} s")
        execute(
            site, "UPDATE work_orders SET repair_h = 1, failure_mode = 'mode ' || id % 7, cost = 100, edited_at = now()"
        )
        for _ in range(200):  # lets the roll-ups of the backfill finish, which are made a slice at a time
            catch_up(site)
        execute(site, "VACUUM ANALYZE")
        classes = metrics(site, Window())["classes"].values()
        print(f"{assets:,} assets, {sum(own['failures'] for own in classes):,} failures")
        print(f"The fleet's figures: {median_s(lambda: metrics(site, Window())):.3f} s (target 1)")
        print(f"A tick with no new data: {1000 * median_s(lambda: catch_up(site), 21):.0f} ms")
        for touched in (10, assets):
            took_s = median_s(lambda: tick_with(site, touched, lambda: 0.0))  # noqa: B023
            print(f"A tick with a new sample for {touched:,} assets: {1000 * took_s:.0f} ms")
        faults = iter([1.0, 0.0] * 5)
        took_s = median_s(lambda: tick_with(site, 1, faults.__next__), 10)
        print(f"A tick with a failure or a repair: {1000 * took_s:.0f} ms")
        with running(site.file.path, "--role", "web") as service, httpx.Client(base_url=service.url, timeout=60) as web:
            for path, target_s in (("/api/v1/metrics", 1), *((page, 0.5) for page in PAGES)):
                catch_up(site)
                took_s = median_s(lambda: web.get(path).raise_for_status(), 3)  # noqa: B023
                print(f"GET {path}: {took_s:.3f} s (target {target_s})")


if __name__ == "__main__":
    main()
