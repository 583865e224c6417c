"""Scheduled reports: each is made once for each local date on which it falls due."""

import hashlib
import logging
import re
from datetime import date, datetime, tzinfo

from fieldrel.clock import MINUTE_US, Window, from_us, to_us
from fieldrel.errors import FieldrelError, UnavailableError
from fieldrel.plant.reports import ScheduledReport
from fieldrel.reports.document import Request
from fieldrel.reports.making import build_report, save, write_report
from fieldrel.service.figures.progression import midnight_us, period_start
from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.service.site import Site
from fieldrel.store.report_runs import claim_run, finish_run, owed_since

log = logging.getLogger(__name__)

RETRY_US = 15 * MINUTE_US
MOST_MISSED = 31


def run_due_reports(site: Site, now_us: int) -> None:
    """Makes what is due, and what fell due while the service was stopped. One that fails does not stop the rest."""
    zone = site.plant.site.zone
    for name, settings in site.plant.reports.items():
        with site.database.snapshot() as connection:
            last, failed = owed_since(connection, name)
        recent = _due_dates(settings, now_us, zone)
        new = recent[:1] if last is None else [day for day in recent if day > last]
        for due_on in sorted({*new, *(day for day in failed if day in recent)}):
            _run(site, name, settings, due_on, now_us)


def _due_dates(settings: ScheduledReport, now_us: int, zone: tzinfo) -> list[date]:
    """The latest dates on which it fell due, newest first."""
    today = from_us(now_us).astimezone(zone).date()
    # Instants are compared, not wall times: a skipped time falls due an hour later, a repeated one at its first pass.
    later = 0 if to_us(datetime.combine(period_start(today, settings.every), settings.at, zone)) <= now_us else -1
    days = [period_start(today, settings.every, later - back) for back in range(MOST_MISSED)]
    return [day for day in days if settings.since is None or to_us(settings.since) < midnight_us(day, zone)]


def _run(site: Site, name: str, settings: ScheduledReport, due_on: date, now_us: int) -> None:
    with site.database.transaction() as connection:
        if not claim_run(connection, name, due_on, now_us, RETRY_US):
            return
        try:
            files = _make(site, name, settings, due_on)
        except UnavailableError:
            raise
        except Exception as error:
            foreseen = isinstance(error, FieldrelError | OSError)
            log.error("The report '%s' due on %s was not made: %s", name, due_on, error, exc_info=not foreseen)
            finish_run(connection, name, due_on, None, str(error))
        else:
            log.info("The report '%s' is made: %s", name, ", ".join(files))
            finish_run(connection, name, due_on, files, None)


def _make(site: Site, name: str, settings: ScheduledReport, due_on: date) -> list[str]:
    zone, first_day = site.plant.site.zone, period_start(due_on, settings.every, -1)
    start_us = to_us(settings.since) if settings.since else midnight_us(first_day, zone)
    window = Window(start_us, midnight_us(due_on, zone))
    settings.folder.mkdir(parents=True, exist_ok=True)
    if catch_up(site) < window.end_us:
        raise FieldrelError("By the database's clock the period is not over yet. Check the clocks of both machines.")
    report = build_report(site, settings.kind, Request(window, class_=settings.class_))
    paths = {format_: settings.folder / f"{_file_stem(name)}-{first_day}.{format_}" for format_ in settings.formats}
    for format_, path in paths.items():
        save(path, write_report(site, report, format_))
    return [str(path) for path in paths.values()]


def _file_stem(name: str) -> str:
    """A name is any text. One that a file system would not take gets a digest, so that no two share a file."""
    stem = re.sub(r"[^\w -]+", "_", name)[:50]
    return stem if stem == name else f"{stem}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
