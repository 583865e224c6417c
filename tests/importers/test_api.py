import pytest
from fastapi.testclient import TestClient

from fieldrel.web.app import create_app

pytestmark = pytest.mark.slow

TREND = b"time,Value (W)\n03/04/2024 09:00,1500\n03/04/2024 09:30,2500\n"


@pytest.fixture
def client(site):
    with TestClient(create_app(site), base_url="http://127.0.0.1/api/v1") as client:
        yield client


def test_openapi_names_the_fields_of_each_answer(client):
    document = client.get("/openapi.json").json()

    def fields(method, path):
        answer = document["paths"][f"/api/v1{path}"][method]["responses"]["200"]["content"]["application/json"]
        return set(document["components"]["schemas"][answer["schema"]["$ref"].rpartition("/")[2]]["properties"])

    assert fields("post", "/imports") == {"id", "kind", "dry_run", "refusal", "rows", "records", "files"}
    assert fields("get", "/imports") == {"items", "total"}
    assert fields("post", "/imports/{number}/undo") == {"id", "kind", "removed", "restored", "notes"}


def test_upload_preview_list_export_trend_and_undo(client):
    def upload(mapping, **parameters):
        files = [("files", ("../../log.csv", TREND))]
        query = {"kind": "samples", "point": "load", **parameters}
        return client.post("/imports", params=query, files=files, data={"mapping": mapping})

    unsettled = upload("")
    assert unsettled.status_code == 400 and "log.csv, row 2" in unsettled.text
    (preview,) = upload("date_order: dmy", dry_run=True).json()["files"]
    assert preview["columns"] == [{"header": "time", "field": "time"}, {"header": "Value (W)", "field": "value"}]
    assert client.get("/imports").json() == {"items": [], "total": 0}

    assert upload('{"date_order": "dmy"}').json()["id"] == 1
    assert client.get("/imports", params={"q": "LOG"}).json()["items"][0]["files"] == ["log.csv"]
    assert client.get("/imports", params={"q": "other\0"}).json()["total"] == 0
    exported = client.get("/samples", params={"from": "2024-04-03T09:15"})
    assert exported.text == "time,point,value,quality\r\n2024-04-03T09:30:00+02:00,load,2.5,good\r\n"
    assert client.get("/samples", params={"point": "nothing"}).status_code == 404
    window = {"from": "2024-04-03T09:00", "to": "2024-04-03T12:00"}
    trend = client.get("/trend", params={"point": "load", "buckets": 1, **window}).json()
    assert (trend["low"], trend["high"], trend["coverage"]) == ([1.5], [2.5], [0.5])

    assert [client.post(f"/imports/{number}/undo").status_code for number in (1, 1, 2)] == [200, 409, 404]
    assert client.get("/samples").text == "time,point,value,quality\r\n"
