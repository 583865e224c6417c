"""200 UPS polled over SNMP every 5 s by `fieldrel run`, alone and beside 20 that are dead. It needs Linux.

Net-SNMP agents answer on a port for each unit. The points and rules are those that `discover` writes for them, but
every reading is stored. Processor time is that of the whole fieldrel process.

python -m benchmarks.snmp [SECONDS]
"""

import os
import re
import sys
import tempfile
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

import yaml

from benchmarks.plant_load import processor_s
from fieldrel.service.discovery.asking import Address
from fieldrel.service.discovery.discover import discover
from fieldrel.store.database import Database
from fieldrel.store.embedded import EmbeddedServer
from tests.support.processes import free_port, running
from tests.support.snmp import SECRETS, UPS, snmpd

UNITS, AGENTS, DEAD, EVERY_S = 200, 5, 20, 5
WARM_UP_S = 60  # it takes in the first derivation of 2,400 alarms
OBJECTS = {"2.1.0": 2, "2.3.0": 45, "2.4.0": 100, "4.1.0": 3, "6.1.0": 0, "7.3.0": 1}
OBJECTS |= {f"4.4.1.5.{phase}": 20 + phase for phase in (1, 2, 3)}
WAYS = {
    "2c": "snmp://127.0.0.1:{}",
    "3, with SHA-256 and AES": "snmp://sha256-aes@127.0.0.1:{}?auth=sha256&privacy=aes",
}


def plant_text(url, ports):
    unit = discover(Address.of(url), "NAMELESS")["text"].replace("every: 3s", f"every: {EVERY_S}s")
    unit = re.sub(r" +deadband: 0\n", "", unit)
    plant = {"site": {"name": "Load"}}
    for number, port in enumerate(ports):
        text = re.sub(r"127\.0\.0\.1:\d+", f"127.0.0.1:{port}", unit.replace("NAMELESS", f"U{number}"))
        for section, entries in yaml.load(text, yaml.CBaseLoader).items():
            plant.setdefault(section, {}).update(entries)
    return yaml.safe_dump(plant)


def waits_s(url, start, end):
    """How many units were read, and the longest time for which one was not."""
    database = Database(url)
    with database.connect() as connection:
        found = connection.execute(
            """SELECT count(DISTINCT point_id), count(*), extract(epoch FROM max(wait))::float FROM (
                   SELECT point_id, lead(time, 1, %(end)s) OVER (PARTITION BY point_id ORDER BY time) - time AS wait
                   FROM samples JOIN points ON id = point_id
                   WHERE good AND name LIKE '%%.output_source' AND time >= %(start)s AND time < %(end)s) waits""",
            {"start": start, "end": end},
        ).fetchone()
    database.close()
    return found


def measure(way, dead, seconds):
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        server = stack.enter_context(EmbeddedServer(folder / "database"))
        objects = "\n".join(f"override .{UPS}.{oid} integer {value}" for oid, value in OBJECTS.items())
        ports = [free_port() for _ in range(dead)]
        for _ in range(AGENTS):
            agent = stack.enter_context(
                snmpd(tempfile.mkdtemp(dir=folder), {}, ports=UNITS // AGENTS, settings=objects)
            )
            ports += agent.ports
        (folder / "plant.yaml").write_text(plant_text(WAYS[way].format(agent.port), ports))
        env = {"FIELDREL_DATABASE_URL": server.url, "FIELDREL_DATA_DIR": str(folder / "data")}
        with running(folder / "plant.yaml", env=env) as service:
            time.sleep(WARM_UP_S)
            start, used_s = datetime.now(UTC), processor_s(service.process.pid)
            time.sleep(seconds)
            end, cores = datetime.now(UTC), (processor_s(service.process.pid) - used_s) / seconds
            sources = service.get("/api/v1/sources", limit=UNITS + dead)["items"]
        units, polls, longest_s = waits_s(server.url, start, end)
    skipped = sum(source["counts"].get("skipped_polls", 0) for source in sources)
    print(
        f"Version {way}, {dead} dead: {units} units read {polls:,} times in {seconds} s; {skipped} polls skipped "
        f"(target 0); at most {longest_s:.2f} s between two polls of a unit; {cores:.2f} cores (target under 0.5)",
        flush=True,
    )


if __name__ == "__main__":
    os.environ.update(SECRETS)
    for way, dead in ((way, dead) for way in WAYS for dead in (0, DEAD)):
        measure(way, dead, int(sys.argv[1]) if sys.argv[1:] else 60)
