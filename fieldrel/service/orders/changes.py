"""A person's change to work orders or corrections, made on a current record and derived before it is shown."""

from collections.abc import Iterator
from contextlib import contextmanager

from fieldrel.clock import from_us
from fieldrel.plant.model import Plant
from fieldrel.service.orders.order_rules import Change
from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.service.site import Site
from fieldrel.store.database import Lock, lock_until_commit
from fieldrel.store.derivation import progress


@contextmanager
def changing(site: Site, who: str) -> Iterator[Change]:
    catch_up(site)
    with site.database.transaction() as connection:
        # What is checked must not be derived anew, or changed by another person, before the commit.
        lock_until_commit(connection, Lock.DERIVATION)
        yield Change(connection, who, from_us(progress(connection).now_us), site.plant.site.zone)
    catch_up(site)


def class_of(plant: Plant, asset: str) -> str | None:
    """None for an asset that has left the plant file."""
    return plant.assets[asset].class_ if asset in plant.assets else None
