"""Listing the doubts of the whole plant, and settling one."""

from fieldrel import documents as doc
from fieldrel.clock import Window, from_us
from fieldrel.errors import NotFoundError
from fieldrel.service.doubts import stopped_counter
from fieldrel.service.doubts.doubt import Doubt
from fieldrel.service.doubts.finding import Doubts
from fieldrel.service.figures.records import asset_conduct
from fieldrel.service.orders.changes import changing
from fieldrel.service.orders.corrections import get_correction
from fieldrel.service.orders.fields import reason
from fieldrel.service.site import Site
from fieldrel.service.systems.figures import system_doubts
from fieldrel.service.systems.model import PlantModel
from fieldrel.store import audit
from fieldrel.store.database import Connection
from fieldrel.store.derivation import derived_window
from fieldrel.store.review.doubts import insert_settlement


def plant_doubts(connection: Connection, model: PlantModel, window: Window) -> list[tuple[Doubt, doc.ListedDoubt]]:
    plant, derived = model.plant, derived_window(connection, window)
    conduct = asset_conduct(connection, plant, derived, plant.assets)
    doubts = Doubts(connection, plant, derived, conduct, [stopped_counter.find])
    for scheme in model.at(derived.end_us - 1).schemes():
        system_doubts(doubts, scheme, derived)
    return doubts.listed()


def list_doubts(site: Site, window: Window, paging: doc.Paging = doc.EVERYTHING) -> doc.Page[doc.ListedDoubt]:
    """Those that nobody has settled, by kind and then the largest first."""
    with site.database.snapshot() as connection:
        doubts = [document for _, document in plant_doubts(connection, site.model, window)]
    return paging.page(doubts, lambda one: (one["id"], one["code"], one["code"].label, one["message"], *one["on"]))


def settle_doubt(site: Site, doubt_id: str, who: str, why: str, window: Window) -> doc.Correction:
    """Records that the figures are right as they stand. It is a correction, so it can be withdrawn."""
    with changing(site, who) as change:
        why, connection = reason(who, why), change.connection
        doubt = next((one for one, _ in plant_doubts(connection, site.model, window) if one.id == doubt_id), None)
        if doubt is None:
            raise NotFoundError(f"There is no open doubt '{doubt_id}'. Give the period in which it was listed, if any.")
        start, end = from_us(doubt.span[0]), None if doubt.lasting else from_us(doubt.span[1])
        correction_id = insert_settlement(connection, doubt.code, doubt.subject, start, end, who, why)
        details = {doubt.subject.kind: doubt.subject.name, "why": why, "doubt": doubt.code, "said": doubt.message}
        audit.record(connection, who, "settle", f"correction {correction_id}", details)
    return get_correction(site, correction_id)
