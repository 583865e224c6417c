"""Keeping current the figures that the SQL views and Prometheus serve."""

from collections.abc import Mapping
from typing import cast

from fieldrel import documents as doc
from fieldrel.clock import DAY_US, Window, from_us_or_none
from fieldrel.errors import FieldrelError
from fieldrel.service.admin.sources import source_health
from fieldrel.service.figures.metrics import metrics
from fieldrel.service.safety.functions import safety_in_use
from fieldrel.service.site import Site
from fieldrel.service.systems.figures import systems_now
from fieldrel.service.zones.figures import zones_now
from fieldrel.store import views
from fieldrel.store.derivation import progress
from fieldrel.store.timelines import states_at

_PERIOD_DAYS = {"30d": 30, "1y": 365, "all": None}


def publish_state(site: Site) -> None:
    model, plant, sources = site.model, site.plant, source_health(site)
    with site.database.snapshot() as connection:
        if (as_of_us := progress(connection).as_of_us) is None:
            return
        about = {**plant.site.model_dump(), "confidence": plant.statistics.confidence}
        documents: dict[str, Mapping[str, object]] = {
            "site": {plant.site.name: about},
            "asset": {
                name: {"state": state.term, "since": from_us_or_none(since_us)}
                for name, (state, since_us) in states_at(connection, plant.assets, as_of_us).items()
            },
            "zone": zones_now(connection, plant, as_of_us),
            "system": systems_now(connection, model, as_of_us),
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
        by_kind: dict[str, Mapping[str, object]] = {"asset": document["assets"], "class": document["classes"]}
        by_kind |= {"zone": document["zones"], "system": document["systems"]}
        if days is None:
            functions = safety_in_use(site)["safety_functions"]
            by_kind["safety_function"] = {name: {"doubts": own["doubts"]} for name, own in functions.items()}
        with site.database.transaction() as connection:
            views.publish(connection, period, as_of_us, by_kind)


def fresh_documents(site: Site) -> tuple[doc.PublishedNow, doc.PublishedFigures]:
    """The present states and the figures of all history, without whatever the scheduler has left to go stale."""
    with site.database.snapshot() as connection:
        now, history = views.published(connection, "now", within_s=60), views.published(connection, "all", within_s=900)
    return cast(doc.PublishedNow, now), cast(doc.PublishedFigures, history)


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
