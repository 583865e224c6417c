"""Checks of an installation, each with what to do about it."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from fieldrel import documents as doc
from fieldrel.clock import SECOND_US
from fieldrel.errors import FieldrelError, first_few
from fieldrel.ingest import LiveSource
from fieldrel.ingest.spool_file import ledger_in_use
from fieldrel.ingest.writer import DAMAGE_SHOWN_US, stall
from fieldrel.plant.loading import load_plant
from fieldrel.plant.section import Secret
from fieldrel.service.admin.sources import SILENT_S, source_health
from fieldrel.service.alerts.delivery import channel_health
from fieldrel.service.data_folder import data_folder, new_database_words, server_url
from fieldrel.service.site import Site, open_site
from fieldrel.store.database import describe_server, is_durable
from fieldrel.store.derivation import progress
from fieldrel.store.embedded import has_database
from fieldrel.store.health import SPOOL_DAMAGES, SPOOL_LOST, reports
from fieldrel.store.orders import assets_with_orders
from fieldrel.store.retention import why_no_compression
from fieldrel.store.samples import points_without_samples, refused_samples
from fieldrel.wall_clock import now_us

_LEAST_FREE_BYTES = 200 * 10**6
_MOST_SKEW_S = 1
_MOST_LAG_S = 30


def examine(config: Path) -> Iterator[doc.Check]:
    try:
        plant = load_plant(config)
    except FieldrelError as error:
        yield doc.Check("problem", "plant file", str(error))
        return
    yield doc.Check("ok", "plant file", f"{config} is valid.")
    for secret in set(_secrets_in(plant)):
        try:
            secret.reveal()
        except LookupError as error:
            yield doc.Check("problem", "secrets", str(error))
    for name, source in plant.sources.items():
        if isinstance(source, LiveSource) and (advice := source.missing_library()):
            yield doc.Check("problem", f"source {name}", advice)
    yield _check_disk(data_folder(config), plant.storage.spool_cap)
    if (ledger := ledger_in_use(data_folder(config) / "spool")) and (stalled := stall(ledger.moved_s)):
        yield doc.Check("problem", "spool", stalled)
    is_new = not server_url() and not has_database(data_folder(config))
    with ExitStack() as stack:
        try:
            site = stack.enter_context(open_site(config))
        except FieldrelError as error:
            yield doc.Check("problem", "database", str(error))
            return
        if is_new:
            yield doc.Check("warning", "data folder", new_database_words(site.data_folder))
        yield from _check_database(site)
        yield from _check_collectors(site)
        for name, health in source_health(site).items():
            if health["state"] == "unattended":  # a writer that hangs cannot report that it does
                yield doc.Check("problem", f"source {name}", health["problem"] or "")
            elif health["healthy"] and (unknown := health["unknown_points"]):
                names = ", ".join(health["unknown_names"])
                yield doc.Check("warning", f"source {name}", f"{unknown:,} of its points are unknown, such as {names}.")
            else:
                level: Literal["ok", "warning"] = "ok" if health["healthy"] else "warning"
                yield doc.Check(level, f"source {name}", health["problem"] or "It delivers.")
        yield from _check_channels(site)
        yield from _check_record(site)


def _secrets_in(value: object) -> Iterator[Secret]:
    if isinstance(value, Secret):
        yield value
    elif isinstance(value, BaseModel | Mapping):
        for part in dict(value).values():
            yield from _secrets_in(part)


def _check_disk(folder: Path, spool_cap: int) -> doc.Check:
    free = shutil.disk_usage(next(path for path in (folder, *folder.absolute().parents) if path.exists())).free
    space = f"{folder} has {free / 10**9:,.1f} GB free."
    if free < _LEAST_FREE_BYTES:
        return doc.Check("problem", "disk", f"{space} Free some space, or set storage.keep_samples.")
    if free < spool_cap:
        return doc.Check("warning", "disk", f"{space} That is less than storage.spool_cap.")
    return doc.Check("ok", "disk", space)


def _check_database(site: Site) -> Iterator[doc.Check]:
    with site.database.snapshot() as connection:
        yield doc.Check("ok", "database", f"{'Embedded ' if site.embedded else ''}{describe_server(connection)}.")
        if not is_durable(connection):
            yield doc.Check(
                "warning", "database", "fsync or synchronous_commit is off, so a power cut can lose readings."
            )
        if site.plant.storage.compress_after and (reason := why_no_compression(connection)):
            yield doc.Check("warning", "database", f"storage.compress_after has no effect: {reason}.")
        before_us, reached, after_us = now_us(), progress(connection), now_us()
    skew_s = max(before_us - reached.now_us, reached.now_us - after_us, 0) / SECOND_US
    if skew_s > _MOST_SKEW_S:
        yield doc.Check(
            "problem", "clock", f"This machine and the database differ by {skew_s:,.1f} s. Run NTP on both."
        )
    else:
        yield doc.Check("ok", "clock", "This machine agrees with the database.")
    if reached.as_of_us is None or reached.now_us - reached.as_of_us > _MOST_LAG_S * SECOND_US:
        yield doc.Check("warning", "scheduler", "Nothing is being derived. Start `fieldrel run`.")
    else:
        yield doc.Check("ok", "scheduler", "Derivation is current.")


def _check_collectors(site: Site) -> Iterator[doc.Check]:
    with site.database.snapshot() as connection:
        heard = {row.collector.id: row for row in reports(connection)}
    for row in heard.values():
        collector, counts = row.collector, row.source.counts
        if collector.problem and not collector.stopped and row.silent_s <= SILENT_S:
            yield doc.Check("problem", "spool", f"On {collector.host}: {collector.problem}")
        if SPOOL_DAMAGES in counts and now_us() - row.seen_us < DAMAGE_SHOWN_US:
            yield doc.Check(
                "warning",
                "spool",
                f"The spool on {collector.host} was damaged, and at least {counts[SPOOL_LOST]:,} readings are lost. "
                "Their time is unknown. Check its disk.",
            )


def _check_channels(site: Site) -> Iterator[doc.Check]:
    for channel in channel_health(site)["items"]:
        if channel["failed_attempts"] and channel["waiting"]:
            finding = f"{channel['waiting']:,} alerts wait, and cannot be sent: {channel['problem']}"
            yield doc.Check("warning", f"channel {channel['channel']}", finding)


def _check_record(site: Site) -> Iterator[doc.Check]:
    plant = site.plant
    with site.database.snapshot() as connection:
        silent = points_without_samples(connection, plant.points)
        ordered = assets_with_orders(connection)
        refused = refused_samples(connection)
    if silent:
        yield doc.Check("warning", "points", f"No good sample yet: {first_few(sorted(silent))}. Try `fieldrel probe`.")
    if strangers := ordered - plant.assets.keys():
        yield doc.Check(
            "warning",
            "work orders",
            f"Orders name assets that the plant no longer has: {first_few(sorted(strangers))}.",
        )
    if undated := [
        name for name, a in plant.assets.items() if name in ordered and not (a.ever_had_rules or a.in_service)
    ]:
        yield doc.Check(
            "warning", "assets", f"Without in_service their failures are not counted: {first_few(sorted(undated))}."
        )
    if refused:
        yield doc.Check(
            "warning", "samples", f"{refused:,} were refused or set aside. See the table fieldrel.refused_samples."
        )
