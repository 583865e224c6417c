"""Bringing everything that is derived up to date."""

from fieldrel.clock import BEGINNING_US, MINUTE_US, SECOND_US
from fieldrel.service.admin.sources import end_unattended_holds
from fieldrel.service.alerts.raising import raise_alerts
from fieldrel.service.orders.preventive import open_due_orders
from fieldrel.service.pipeline.assets import derive_alarms, derive_assets, derive_side_rules
from fieldrel.service.pipeline.plant_file import rename, take_in
from fieldrel.service.pipeline.points import derive_point_findings, note_late_samples
from fieldrel.service.pipeline.repeats import note_repeats
from fieldrel.service.pipeline.rollups import derive_rollups
from fieldrel.service.pipeline.tick import Memory, Tick
from fieldrel.service.safety.functions import derive_safety
from fieldrel.service.site import Site
from fieldrel.service.zones.figures import derive_zones
from fieldrel.store.database import Lock, lock_until_commit
from fieldrel.store.derivation import advance, forget_settings, progress, take_sample_changes, turn_back
from fieldrel.store.raw_states import drop_raw_from
from fieldrel.store.review.versions import latest_version

FIGURE_STEPS = (derive_assets, derive_side_rules, derive_alarms, derive_zones, derive_point_findings)
_STEPS = (note_repeats, *FIGURE_STEPS, derive_rollups, derive_safety, open_due_orders, raise_alerts, note_late_samples)


def catch_up(site: Site, as_of_us: int | None = None) -> int:
    """Derives whatever is pending, up to now or `as_of_us`, in one transaction. Returns the new `as_of`."""
    with site.database.transaction() as connection:
        lock_until_commit(connection, Lock.DERIVATION)
        # Another process may have derived with a newer plant file. The old rules would remove its failures and orders.
        site.file.reload(on_record=latest_version(connection)[1])
        site.refresh(connection)
        model, written = site.model, site.file.written
        end_unattended_holds(connection, model.plant)
        previous_us, expired_to_us, version, now_us = progress(connection)
        if site.file.refusal and not site.is_service:  # which plant is in force is not known
            return previous_us or BEGINNING_US
        if as_of_us is None:
            # A clock that slips back a little is waited for. One that was far ahead must not freeze the record.
            slipped = previous_us is not None and 0 < previous_us - now_us < MINUTE_US
            as_of_us = previous_us if slipped and previous_us else now_us
        if previous_us is not None and as_of_us < previous_us:
            drop_raw_from(connection, as_of_us)
            forget_settings(connection)
            previous_us, expired_to_us, version = None, turn_back(connection, as_of_us), ""
        memory, site.memory = site.memory, None
        if memory is None or memory.version != version or memory.model is not model:
            memory = Memory(model)
            take_in(connection, written)
            rename(connection, model.plant, model.plant.renamed_assets, model.plant.renamed_points)
        changes, renamed = take_sample_changes(connection), model.plant.renamed_points
        # A spool may still have held samples under a former name.
        if rename(connection, model.plant, {}, {former: renamed[former] for former in changes.keys() & renamed.keys()}):
            for point, spans in take_sample_changes(connection).items():
                changes.setdefault(point, []).extend(spans)
        tick = Tick(connection, as_of_us, previous_us, expired_to_us, changes, memory)
        for step in _STEPS:
            step(tick)
        # If the commit fails, no later run sees this version, and the memory is not used.
        memory.version = advance(connection, as_of_us)
        site.memory = memory
    return as_of_us


def derivation_age_s(site: Site) -> float | None:
    """How far derivation is behind the database's clock. None if it has never run."""
    with site.database.snapshot() as connection:
        reached = progress(connection)
    return None if reached.as_of_us is None else (reached.now_us - reached.as_of_us) / SECOND_US


def catch_up_if_behind(site: Site) -> None:
    """For a reader that must have current figures, though a scheduler is normally keeping them so.

    It does not wait for a run that is under way: behind a long one, readers would use up the connections.
    """
    age_s = derivation_age_s(site)
    if age_s is None or (not -60 < age_s <= 5 and not _is_under_way(site)):
        catch_up(site)


def _is_under_way(site: Site) -> bool:
    with site.database.transaction() as connection:
        return not lock_until_commit(connection, Lock.DERIVATION, wait=False)
