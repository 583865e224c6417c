"""Gives Net-SNMP's agent the objects of a JSON file, by its `pass_persist` protocol."""

import json
import sys
from pathlib import Path


def numbers(oid):
    return tuple(map(int, oid.strip(". \n").split(".")))


for command in sys.stdin:
    if command.strip() == "PING":
        print("PONG", flush=True)
        continue
    asked = numbers(sys.stdin.readline())
    objects = {numbers(oid): value for oid, value in json.loads(Path(sys.argv[1]).read_text()).items()}
    if command.strip() == "getnext":
        asked = min((oid for oid in objects if oid > asked and oid[:5] == asked[:5]), default=None)
    if (value := objects.get(asked)) is None:
        print("NONE", flush=True)
        continue
    kind, value = value if isinstance(value, list) else ("integer" if isinstance(value, int) else "string", value)
    print("." + ".".join(map(str, asked)), kind, value, sep="\n", flush=True)
