"""Schemathesis sends what the OpenAPI document allows, and what it does not, to a service with a year of data."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from fieldrel.plant.loading import load_plant
from tests.support.demo import running_demo

pytestmark = pytest.mark.slow

# Names and ids that exist, so that requests get past the look-up and into the code behind it.
CONFIG = """
[dictionaries]
assets.values = ["UPS-A", "CH-1", "P-1"]
systems.values = {systems}
zones.values = {zones}
points.values = {points}
ids.values = [1, 2, 3, 5, 8]
times.values = ["1900-01-01", "2199-12-31", "2026-03-29T02:30", "2026-06-01", "2026-06-01T00:00:00.000001"]

[parameters]
asset = {{ dictionary = "assets", probability = 0.7 }}
system = {{ dictionary = "systems", probability = 0.7 }}
zone = {{ dictionary = "zones", probability = 0.7 }}
point = {{ dictionary = "points", probability = 0.7 }}
from = {{ dictionary = "times", probability = 0.8 }}
to = {{ dictionary = "times", probability = 0.8 }}
order_id = {{ dictionary = "ids", probability = 0.7 }}
failure_id = {{ dictionary = "ids", probability = 0.7 }}
"""


@pytest.mark.timeout(600)
def test_no_request_gets_a_server_error(tmp_path):
    with running_demo(tmp_path) as demo:
        plant = load_plant(demo.config)
        names = {part: json.dumps(list(getattr(plant, part))[:5]) for part in ("systems", "zones", "points")}
        (tmp_path / "schemathesis.toml").write_text(CONFIG.format(**names))
        options = ["--checks=not_a_server_error", "--phases=coverage,fuzzing", "--max-examples=10", "--seed=1"]
        options += ["--generation-database=none", "--suppress-health-check=all", "--request-timeout=60"]
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{demo.url}/api/v1/openapi.json", *options]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-8000:] + demo.log.read_text()[-8000:]
    assert "Traceback" not in demo.log.read_text()
