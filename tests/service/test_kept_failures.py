"""The failures that a process keeps give what a fresh reading gives, after every kind of change."""

import pytest

from fieldrel.clock import HOUR_US, Window
from fieldrel.samples import Sample
from fieldrel.service.figures import kept_failures
from fieldrel.service.figures.metrics import metrics
from fieldrel.service.orders.corrections import correct_failure
from fieldrel.service.orders.fields import OrderFields
from fieldrel.service.orders.orders import edit_order
from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.store.samples import write_samples
from fieldrel.wall_clock import now_us


@pytest.mark.slow
def test_no_change_is_missed(make_site):
    assets = "".join(f"\n  A{n}: {{class: u, failed: a}}" for n in range(50))
    sources = "sources: {log: {protocol: import, stale_after: never, points: {a: {}}}}"
    site = make_site(f"site: {{name: Fleet}}\n{sources}\nclasses: {{u: {{targets: {{mttr: 1h}}}}}}\nassets:{assets}")

    def signal(*changes):
        with site.database.transaction() as connection:
            write_samples(connection, [Sample("a", now_us() - ago * HOUR_US, value) for ago, value in changes])

    seen = []
    for change in (
        lambda: signal((99, 0.0), (50, 1.0), (48, 0.0), (9, 1.0)),
        lambda: None,
        lambda: edit_order(site, 1, "planner", OrderFields(repair_h=1.5)),
        lambda: correct_failure(site, 3, "planner", "dismiss", "A test"),
        lambda: signal((49, 0.0)),
    ):
        change()
        catch_up(site)
        seen.append(metrics(site, Window())["classes"])
        assert kept_failures._kept
        kept_failures._kept.clear()
        assert metrics(site, Window())["classes"] == seen[-1] not in seen[:-1]
