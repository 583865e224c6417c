"""`fieldrel demo`: the devices, then the ordinary import, then the ordinary service."""

import importlib.util
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from fieldrel.demo.episodes import past_year
from fieldrel.demo.folder import FAULTS, DemoFolder, demo_folder, free_ports
from fieldrel.demo.history import write_samples, write_work_orders
from fieldrel.errors import FieldrelError
from fieldrel.host import handling
from fieldrel.runtime.logs import configure_logs
from fieldrel.runtime.process import DEFAULT_ADDRESS, open_listener, serve
from fieldrel.service.imports.files import import_files
from fieldrel.service.site import open_site

_STOPS = (signal.SIGINT, signal.SIGTERM)
_SITE_VARIABLES = ("FIELDREL_DATABASE_URL", "FIELDREL_DATA_DIR")


def run_demo(listen: str | None, path: Path | None, seed: int | None, say: Callable[[str], None]) -> None:
    """Runs until SIGINT or SIGTERM."""
    if importlib.util.find_spec("amqtt") is None:
        raise FieldrelError(
            "The demo needs an MQTT broker, which the demo extra brings. "
            "Install fieldrel with it; in a checkout: pip install '.[demo]'"
        )
    address = _usable_address(listen)
    with handling(_STOPS, _stop), _apart_from_real_sites(say), demo_folder(path, seed) as folder:
        from fieldrel.demo.simulator import Simulator

        configure_logs()
        with Simulator(folder.devices(), folder.path / FAULTS) as simulator:
            if not folder.notes.imported:
                say("Importing a simulated year of readings and work orders...")
                _import_history(folder)
            simulator.wait_until_serving()

            def ready(url: str) -> None:
                simulator.start_script(folder.notes.seed)
                story = "UPS-A fails in 20 s, and is repaired 45 s later."
                if (faults := folder.path / FAULTS).is_dir():
                    story = f"Only the assets named in {faults} fail."
                say(
                    f"\nThe demo is at {url}\n"
                    f"All its data is simulated. {story}\n"
                    f"Its plant file is {folder.config}{'' if path else ', until it stops'}. Ctrl-C stops it.\n"
                )

            serve(folder.config, address, ready=ready)


def _import_history(folder: DemoFolder) -> None:
    notes, history = folder.notes, folder.path / "history"
    history.mkdir(exist_ok=True)
    episodes = past_year(notes.seed, notes.history_end_us)
    write_work_orders(history / "work-orders.csv", episodes)
    with open_site(folder.config) as site:
        write_samples(history / "samples.csv", episodes, notes.history_end_us, site.plant.points)
        # Orders first: a failure that is found with no order gets an empty one.
        import_files(site, "work-orders", [history / "work-orders.csv"], "demo")
        import_files(site, "samples", [history / "samples.csv"], "demo")
    notes.imported = True
    folder.save_notes()


def _usable_address(listen: str | None) -> str:
    """Tried now, so that a mistake is not told only after the import."""
    try:
        open_listener(listen or DEFAULT_ADDRESS).close()
    except FieldrelError:
        if listen:
            raise
        return f"127.0.0.1:{free_ports(1)[0]}"
    return listen or DEFAULT_ADDRESS


@contextmanager
def _apart_from_real_sites(say: Callable[[str], None]) -> Iterator[None]:
    hidden = {name: os.environ.pop(name) for name in _SITE_VARIABLES if name in os.environ}
    for name in hidden:
        say(f"The demo ignores {name}. Unset it before you run other commands on the demo's plant file.")
    try:
        yield
    finally:
        os.environ.update(hidden)


def _stop(_: int) -> None:
    """Until the service takes the signals over, they must still stop the database and remove the folder."""
    for number in _STOPS:
        signal.signal(number, signal.SIG_IGN)
    sys.exit(0)
