"""`python -m tests.upgrade.keep` stores a site in the present schema, for later releases to open."""

import os
import shutil
from pathlib import Path

from fieldrel.documents.making import as_json
from fieldrel.service.admin import access
from fieldrel.service.admin.backup import back_up
from fieldrel.service.alerts.alarms import acknowledge_alarm
from fieldrel.service.figures.metrics import metrics
from fieldrel.service.imports.files import import_files
from fieldrel.service.orders.corrections import correct_failure
from fieldrel.service.orders.failures import list_failures
from fieldrel.service.review.periods import close_period
from fieldrel.service.site import open_site
from fieldrel.store.schema import migrations
from tests.support.postgres import embedded_server

SOURCE = Path(__file__).with_name("source")
WINDOW = ("2025-01-01", "2026-01-02T01:00")
PASSWORD = "a long password"


def keep(folder):
    folder.mkdir()
    shutil.copy(SOURCE / "plant.yaml", folder)
    with open_site(folder / "plant.yaml") as site:
        for kind, name in (("samples", "samples.csv"), ("work-orders", "orders.csv"), ("assets", "register.csv")):
            import_files(site, kind, [SOURCE / name], "planner")
        (false_trip,) = list_failures(site, site.window("2025-07-01", "2025-08-01"))["items"]
        correct_failure(site, false_trip["id"], "planner", "dismiss", "A loose sensor")
        acknowledge_alarm(site, 1, "operator")
        access.add_user(site, "admin", "planner", "maintainer", PASSWORD)
        close_period(site, site.window(*WINDOW), "planner")
        (folder / "metrics.json").write_text(as_json(metrics(site, site.window(*WINDOW)), indent=1) + "\n")
        back_up(site, folder / "backup.zip")


if __name__ == "__main__":
    with embedded_server() as url:
        os.environ["FIELDREL_DATABASE_URL"] = url
        keep(SOURCE.with_name(f"schema-{max(migrations()):04}"))
