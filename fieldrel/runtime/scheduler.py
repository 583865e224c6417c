"""The jobs that run on a timer. Of several schedulers on one database, the one that holds the lock runs them."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from apscheduler.events import EVENT_JOB_MAX_INSTANCES, EVENT_JOB_MISSED, JobEvent
from apscheduler.schedulers.background import BackgroundScheduler

from fieldrel.errors import FieldrelError
from fieldrel.service.site import Site
from fieldrel.store.database import Lock
from fieldrel.store.leases import Leases

log = logging.getLogger(__name__)

_LEASE = "scheduler"


class Job(NamedTuple):
    name: str
    every_s: float
    run: Callable[[Site], object]


class Scheduler:
    """Runs from construction until `close`. A job that fails is tried again at its next turn."""

    def __init__(self, site: Site, jobs: Sequence[Job]) -> None:
        self.skipped: Counter[str] = Counter()
        """Turns that were left out because the one before was still running."""
        self.failed: Counter[str] = Counter()
        self._site = site
        self._errors: dict[str, str] = {}
        self._closing = False
        self._leading = False
        self._leases = Leases(site.database, Lock.SCHEDULER, [_LEASE])
        # In UTC, so that a clock change neither skips nor doubles a run. By default a run 1 s late is dropped.
        self._timer = BackgroundScheduler(timezone=UTC, job_defaults={"misfire_grace_time": None, "coalesce": True})
        self._timer.add_listener(self._count_skip, EVENT_JOB_MAX_INSTANCES | EVENT_JOB_MISSED)
        self._timer.add_job(self._follow_lease, "interval", seconds=0.2, id="lease")
        for job in jobs:
            self._timer.add_job(self._run, "interval", [job], seconds=job.every_s, id=job.name)
        self._timer.start()

    def close(self) -> None:
        """Does not wait for a running job: closing the database cuts it short, and its transaction is undone."""
        self._closing = True
        self._timer.shutdown(wait=False)
        self._leases.close()

    def _count_skip(self, event: JobEvent) -> None:
        self.skipped[event.job_id] += 1

    def _follow_lease(self) -> None:
        was_leading, self._leading = self._leading, self._site.migrated and self._leases.holds(_LEASE)
        if self._leading and not was_leading:
            log.info("This process runs the scheduled jobs.")
            for job in self._timer.get_jobs():
                if job.id != "lease":
                    job.modify(next_run_time=datetime.now(UTC))

    def _run(self, job: Job) -> None:
        if not self._leading:
            return
        try:
            job.run(self._site)
        except Exception as error:
            self.failed[job.name] += 1
            if not self._closing and self._errors.get(job.name) != str(error):
                log.error("The job '%s' failed: %s", job.name, error, exc_info=not isinstance(error, FieldrelError))
            self._errors[job.name] = str(error)
        else:
            if self._errors.pop(job.name, None) is not None:
                log.info("The job '%s' works again.", job.name)
