"""Keeping current the figures that the SQL views and Prometheus serve."""

from typing import Any

from fieldrel.clock import DAY_US, Window, iso_or_none
from fieldrel.errors import FieldrelError
from fieldrel.service.admin.sources import source_health
from fieldrel.service.figures.metrics import metrics
from fieldrel.service.site import Site
from fieldrel.service.systems.figures import systems_now
from fieldrel.service.zones.figures import zones_now
from fieldrel.store import views
from fieldrel.store.derivation import progress
from fieldrel.store.timelines import states_at

_PERIOD_DAYS = {"30d": 30, "1y": 365, "all": None}
_KINDS = {"asset": "assets", "class": "classes", "zone": "zones", "system": "systems"}
_OLDEST_S = {"now": 60, "all": 900}


def publish_state(site: Site) -> None:
    plant, sources = site.plant, source_health(site)
    with site.database.snapshot() as connection:
        if (as_of_us := progress(connection).as_of_us) is None:
            return
        about = {**plant.site.model_dump(), "confidence": plant.statistics.confidence}
        documents = {
            "site": {plant.site.name: about},
            "asset": {
                name: {"state": state.name.lower(), "since": iso_or_none(since_us)}
                for name, (state, since_us) in states_at(connection, plant.assets, as_of_us).items()
            },
            "zone": zones_now(connection, plant, as_of_us),
            "system": systems_now(connection, plant, as_of_us),
            "source": {
                name: {**own, "state": "healthy" if own["healthy"] else "silent", "summary": own["problem"]}
                for name, own in sources.items()
            },
        }
    with site.database.transaction() as connection:
        views.publish(connection, "now", as_of_us, documents)


def publish_figures(site: Site) -> None:
    with site.database.snapshot() as connection:
        if (as_of_us := progress(connection).as_of_us) is None:
            return
    for period, days in _PERIOD_DAYS.items():
        document = metrics(site, Window(as_of_us - days * DAY_US, as_of_us) if days else Window(end_us=as_of_us))
        with site.database.transaction() as connection:
            views.publish(connection, period, as_of_us, {kind: document[key] for kind, key in _KINDS.items()})


def fresh_documents(site: Site) -> dict[str, dict[str, dict[str, Any]]]:
    """The present states and the figures of all history, without whatever the scheduler has left to go stale."""
    with site.database.snapshot() as connection:
        return {period: views.published(connection, period, oldest_s) for period, oldest_s in _OLDEST_S.items()}


def add_sql_reader(site: Site, name: str, password: str) -> None:
    if site.embedded:
        raise FieldrelError(
            "The embedded database takes no connections from outside. Move the site to a PostgreSQL or TimescaleDB "
            "server with `fieldrel backup` and `fieldrel restore`, and set FIELDREL_DATABASE_URL."
        )
    if not 0 < len(name.encode()) < 64:
        raise FieldrelError("A role's name has 1 to 63 bytes.")
    if len(password) < 10:
        raise FieldrelError("A password has at least 10 characters.")
    with site.database.transaction() as connection:
        views.grant_reader(connection, name, password)
