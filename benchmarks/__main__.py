"""`make bench`: runs the benchmarks named, or all of them, each in a process of its own."""

import os
import platform
import subprocess
import sys

NAMES = ("spool", "mqtt", "modbus", "snmp", "derive", "compression", "fleet", "imports", "rbd", "plant_load")

chosen = sys.argv[1:] or NAMES
if unknown := set(chosen) - set(NAMES):
    sys.exit(f"There is no benchmark {', '.join(unknown)}. Choose from: {', '.join(NAMES)}.")
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
failed = False
for name in chosen:
    print(f"\n== {name}", flush=True)
    failed |= subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode != 0
sys.exit(failed)
