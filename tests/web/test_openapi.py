"""The OpenAPI document describes every answer, and Schemathesis holds a service with a year of data to it."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from fieldrel.plant.loading import load_plant
from tests.support.demo import running_demo
from tests.support.pages import Visitor

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"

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


@pytest.fixture
def visitor(make_site):
    return Visitor(make_site("classes: {pump: }"))


def undescribed(schema, place):
    """The places at which a schema allows any value, or an object with any keys and values."""
    if not set(schema) - {"title", "description"} or (
        schema.get("type") == "object"
        and "properties" not in schema
        and schema.get("additionalProperties", True) is True
    ):
        yield place
    for name, inner in schema.get("properties", {}).items():
        yield from undescribed(inner, f"{place}.{name}")
    for inner in (*schema.get("anyOf", ()), schema.get("items"), schema.get("additionalProperties")):
        if isinstance(inner, dict):
            yield from undescribed(inner, place)


def test_every_json_answer_is_described_down_to_its_fields(visitor):
    document = visitor.get("/api/v1/openapi.json").json()
    schemas = {
        f"{method} {path} {status}": answer["content"]["application/json"]["schema"]
        for path, methods in document["paths"].items()
        for method, operation in methods.items()
        for status, answer in operation["responses"].items()
        if "application/json" in answer.get("content", {})
    }
    assert sum(place.endswith((" 200", " 201")) for place in schemas) >= 49
    schemas |= document["components"]["schemas"]
    # What an audit entry records depends on its action.
    assert [place for name, schema in schemas.items() for place in undescribed(schema, name)] == ["AuditEntry.details"]


@pytest.mark.slow
def test_errors_and_sign_in_are_described_as_they_are(visitor):
    document = visitor.get("/api/v1/openapi.json").json()
    operation = document["paths"]["/api/v1/orders"]["get"]
    for status in ("400", "401", "404", "422", "503"):
        assert operation["responses"][status]["content"]["application/json"]["schema"]["$ref"].endswith("/ErrorAnswer")
    assert document["components"]["schemas"]["ErrorAnswer"]["properties"]["detail"]["type"] == "string"
    refused = visitor.get("/api/v1/orders", params={"limit": "many"})
    assert (refused.status_code, refused.json()["detail"][:7]) == (422, "limit: ")
    assert operation["security"] == [{"token": []}, {"session": []}]
    assert document["components"]["securitySchemes"]["token"]["scheme"] == "bearer"
    assert "security" not in document["paths"]["/healthz"]["get"]


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_each_answer_to_good_and_bad_requests_is_as_described(tmp_path):
    with running_demo(tmp_path) as demo:
        plant = load_plant(demo.config)
        names = {part: json.dumps(list(getattr(plant, part))[:5]) for part in ("systems", "zones", "points")}
        (tmp_path / "schemathesis.toml").write_text(CONFIG.format(**names))
        options = [f"--checks={CHECKS}", "--phases=coverage,fuzzing", "--max-examples=10", "--seed=1"]
        options += ["--generation-database=none", "--suppress-health-check=all", "--request-timeout=60"]
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{demo.url}/api/v1/openapi.json", *options]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-8000:] + demo.log.read_text()[-8000:]
    assert "Traceback" not in demo.log.read_text()
