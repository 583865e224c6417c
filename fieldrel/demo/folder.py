"""The demo's folder. It is empty or an earlier demo's, so that simulated data never joins a real record."""

import fcntl
import json
import re
import secrets
import socket
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, field
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import yaml

from fieldrel.clock import DAY_US, SECOND_US, iso
from fieldrel.demo.episodes import LAST_SERVICE_DAYS_AGO, YEAR_US
from fieldrel.errors import ConflictError, FieldrelError
from fieldrel.plant.section import Secret
from fieldrel.wall_clock import now_us

Source = Mapping[str, Any]
"""A source's part of the plant file, as plain YAML."""

FAULTS = "faults"
_MARK = ".fieldrel-demo"
_DEFAULT_SEED = 1
_COMMUNITY = "snmp-community"
_TCP_SCHEMES = {"bms": "tcp", "rtu": "tcp", "pump_plc": "opc.tcp", "ups_gateway": "mqtt"}
_UDP_SCHEMES = {"ups_b_card": "snmp", "ahu_controller": "bacnet"}


@dataclass
class Notes:
    """What a demo leaves for the next one in the same folder."""

    seed: int
    history_end_us: int
    urls: dict[str, str] = field(default_factory=dict)
    imported: bool = False


class DemoFolder:
    def __init__(self, path: Path, notes: Notes) -> None:
        self.path, self.notes = path, notes
        self.config = path / "plant.yaml"

    def save_notes(self) -> None:
        (self.path / _MARK).write_text(json.dumps(asdict(self.notes)), encoding="utf-8")

    def devices(self) -> dict[str, Source]:
        """Writes the plant file, and gives the sources that it ships with. The card's has the community itself."""
        sources: dict[str, Source] = yaml.safe_load(self.write_plant())["sources"]
        return sources | {"ups_b_card": {**sources["ups_b_card"], "community": self.community()}}

    def community(self) -> str:
        """Of the UPS's card. It is made up on first use, and kept in the file that the plant file names."""
        path = self.path / _COMMUNITY
        path.touch(mode=0o600)
        if not path.stat().st_size:
            path.write_text(secrets.token_hex(8) + "\n", encoding="utf-8")
        try:
            return Secret(file=path).reveal()
        except LookupError as error:
            raise FieldrelError(f"{error} Delete it, and the demo makes another.") from None

    def write_plant(self) -> str:
        """Gives the devices free ports, and returns the plant file as it ships. Edits on disk are kept."""
        urls = _free_urls(_TCP_SCHEMES, socket.SOCK_STREAM) | _free_urls(_UDP_SCHEMES, socket.SOCK_DGRAM)
        end_us = self.notes.history_end_us
        shipped = Template(files(__package__).joinpath("plant.yaml").read_text(encoding="utf-8")).substitute(
            urls, year_ago=iso(end_us - YEAR_US), last_service=iso(end_us - LAST_SERVICE_DAYS_AGO * DAY_US)[:10]
        )
        text = shipped
        if self.config.exists():
            moved = {old: urls[name] for name, old in self.notes.urls.items()}
            kept = self.config.read_text(encoding="utf-8", errors="replace")
            text = re.sub(r"[\w.]+://127\.0\.0\.1:\d+", lambda url: moved.get(url[0], url[0]), kept)
        self.config.write_text(text, encoding="utf-8")
        self.notes.urls = urls
        self.save_notes()
        return shipped


def free_ports(count: int, kind: socket.SocketKind = socket.SOCK_STREAM) -> list[int]:
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.socket(type=kind)) for _ in range(count)]
        for unbound in sockets:
            unbound.bind(("127.0.0.1", 0))
        return [bound.getsockname()[1] for bound in sockets]


def _free_urls(schemes: dict[str, str], kind: socket.SocketKind) -> dict[str, str]:
    ports = free_ports(len(schemes), kind)
    return {name: f"{schemes[name]}://127.0.0.1:{port}" for name, port in zip(schemes, ports, strict=True)}


@contextmanager
def demo_folder(path: Path | None, seed: int | None) -> Iterator[DemoFolder]:
    """Holds the folder for one demo. With no `path` it is a temporary one, which is removed."""
    with ExitStack() as stack:
        path = (path or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="fieldrel-demo-")))).absolute()
        path.mkdir(parents=True, exist_ok=True)
        if not (path / _MARK).exists() and any(entry.name != FAULTS for entry in path.iterdir()):
            raise FieldrelError(f"{path} holds other files. Give --dir a new or empty folder, or an earlier demo's.")
        mark = stack.enter_context((path / _MARK).open("a+b"))
        try:
            fcntl.flock(mark, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ConflictError(f"A demo is running in {path} already.") from None
        notes = Notes(_DEFAULT_SEED if seed is None else seed, now_us() // SECOND_US * SECOND_US)
        if written := (path / _MARK).read_bytes():
            try:
                notes = Notes(**json.loads(written))
            except (ValueError, TypeError):
                raise FieldrelError(f"{path / _MARK} is damaged. Give --dir a new folder.") from None
        if seed not in (None, notes.seed):
            raise FieldrelError(f"{path} holds the year of seed {notes.seed}. Leave out --seed, or use a new folder.")
        yield DemoFolder(path, notes)
