"""`fieldrel run`: starts the collector, the scheduler and the web server, keeps them current, and stops them."""

import logging
import signal
import socket
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import uvicorn
from fastapi import FastAPI

from fieldrel.errors import FieldrelError, UnavailableError, likely_fix
from fieldrel.ingest.collector import Collector
from fieldrel.ingest.interface import LiveSource
from fieldrel.runtime.logs import configure_logs
from fieldrel.runtime.reports import run_due_reports
from fieldrel.runtime.scheduler import Job, Scheduler
from fieldrel.service.admin.access import list_users
from fieldrel.service.alerts.raising import deliver_alerts
from fieldrel.service.figures.publishing import publish_figures, publish_state
from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.service.pipeline.retention import apply_retention
from fieldrel.service.site import Site, open_site
from fieldrel.wall_clock import now_us
from fieldrel.web.app import create_app
from fieldrel.web.guard import is_loopback

log = logging.getLogger(__name__)

ROLES = ("collect", "derive", "web")
DEFAULT_ADDRESS = "127.0.0.1:8000"

_JOBS = (
    Job("derive", 1, catch_up),
    Job("alerts", 2, deliver_alerts),
    Job("reports", 60, lambda site: run_due_reports(site, now_us())),
    Job("publish state", 5, publish_state),
    Job("publish figures", 60, publish_figures),
    Job("retention", 3600, apply_retention),
)


def serve(
    config: Path,
    listen: str | None = None,
    *,
    roles: Collection[str] = ROLES,
    sources: Collection[str] = (),
    sign_in: bool = False,
    json_logs: bool = False,
    ready: Callable[[str], None] | None = None,
) -> None:
    """Runs until SIGTERM or SIGINT. A process without the web role listens, for health checks, only if told where."""
    for role in set(roles) - set(ROLES):
        raise FieldrelError(f"There is no role '{role}'.{likely_fix(role, ROLES)}")
    if sources and "collect" not in roles:
        raise FieldrelError("--source names what to collect, so it needs the role collect.")
    configure_logs(as_json=json_logs)
    with ExitStack() as stack:
        stopping, hung_up = stack.enter_context(_signals())
        listener = stack.enter_context(open_listener(listen or DEFAULT_ADDRESS)) if listen or "web" in roles else None
        site = stack.enter_context(open_site(config, patient=True))
        collector = Collector(site.database, site.data_folder / "spool", site.plant, sources)
        if "collect" in roles:
            collector.start()
            stack.callback(collector.stop)
        scheduler = stack.enter_context(closing(Scheduler(site, _JOBS))) if "derive" in roles else None
        if listener:
            host, port = listener.getsockname()[:2]
            sign_in = sign_in or not is_loopback(host)
            app = create_app(site, sign_in=sign_in, health_only="web" not in roles)
            app.state.scheduler = scheduler
            stack.enter_context(_web_server(app, listener))
            url = f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
            log.info("%s is at %s", site.plant.site.name, url)
            if ready:
                ready(url)
            if sign_in and "web" in roles and site.migrated and not list_users(site):
                log.warning("Sign-in is required and there is no user. Add one: fieldrel users add NAME --role admin")
        complaint = None
        while not stopping.wait(1):
            forced = hung_up.is_set()
            hung_up.clear()
            if site.file.reload(force=forced):
                collector.reload(site.file.plant)
                for name in sources:
                    if not isinstance(site.file.plant.sources.get(name), LiveSource):
                        log.warning("--source names '%s', which is no longer a live source of the plant file.", name)
            complaint = _revive(site, complaint)
            _keep_connected(site)
        log.info("Stopping.")


def _revive(site: Site, complaint: str | None) -> str | None:
    """Restarts an embedded database that has died. Returns why it could not, which is logged once."""
    try:
        if site.embedded:
            site.embedded.revive()
    except (UnavailableError, OSError) as error:
        if complaint is None:
            log.error("%s", error)
        return str(error)
    return None


def _keep_connected(site: Site) -> None:
    with suppress(UnavailableError):  # the spool and the jobs report a database that is away
        if site.migrated:
            with site.database.transaction(wait_s=1) as connection:
                site.refresh(connection)
        else:
            site.connect()


@contextmanager
def _signals() -> Iterator[tuple[threading.Event, threading.Event]]:
    stopping, hung_up = threading.Event(), threading.Event()
    events = {signal.SIGTERM: stopping, signal.SIGINT: stopping, signal.SIGHUP: hung_up}

    def handle(number: int, _: object) -> None:
        # The handler interrupts the main thread, which may hold the event's lock.
        threading.Thread(target=events[signal.Signals(number)].set).start()

    before = {number: signal.signal(number, handle) for number in events}
    try:
        yield stopping, hung_up
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def open_listener(address: str) -> socket.socket:
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise FieldrelError(f"'{address}' is not an address to listen on. Write it like {DEFAULT_ADDRESS}.")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host.strip("[]"), int(port)), family=family)
    except OSError as error:
        reason = (error.strerror or str(error)).partition(" (while")[0]
        raise FieldrelError(f"Cannot listen on {address}: {reason}. Choose another address with --listen.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


@contextmanager
def _web_server(app: FastAPI, listener: socket.socket) -> Iterator[None]:
    settings = uvicorn.Config(
        app, log_config=None, access_log=False, server_header=False, ws="none", timeout_graceful_shutdown=2
    )
    server = uvicorn.Server(settings)
    thread = threading.Thread(target=server.run, args=([listener],), name="web", daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(5)
