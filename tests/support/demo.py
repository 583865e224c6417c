"""`fieldrel demo` as a process, with faults on demand."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from tests.support.processes import Service, free_port, stop, wait_until


class Demo(Service):
    """Nothing fails by itself unless it is `scripted`, and then only until the first `fail` or `repair`."""

    def __init__(self, folder, scripted=False, env=None, command=(sys.executable, "-m", "fieldrel")):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.folder = Path(folder) / "demo"
        self.config = self.folder / "plant.yaml"
        self.log = Path(folder) / f"demo-{self.port}.log"
        self._faults = self.folder / "faults"
        if not scripted:
            self._faults.mkdir(parents=True, exist_ok=True)
        with self.log.open("wb") as output:
            self.process = subprocess.Popen(
                [*command, "demo", "--dir", self.folder, "--listen", f"127.0.0.1:{self.port}"],
                stdout=output,
                stderr=output,
                env={**os.environ, **(env or {})},
            )

    def collecting(self):
        return self.up() and all(source["healthy"] for source in self.get("/api/v1/sources")["items"])

    def fail(self, asset):
        """Any asset but RTU-2 to RTU-5. Its device shows it within a second."""
        self._faults.mkdir(exist_ok=True)
        (self._faults / asset).touch()

    def repair(self, asset):
        self._faults.mkdir(exist_ok=True)
        (self._faults / asset).unlink(missing_ok=True)


@contextmanager
def running_demo(folder, **options):
    """Yields once every source is being collected."""
    demo = Demo(folder, **options)
    try:
        wait_until(demo.collecting, timeout=240, what="fieldrel demo")
        yield demo
    finally:
        stop(demo.process)
