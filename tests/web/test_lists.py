"""Every list of the API is searched and paged in one way."""

import pytest

from fieldrel.service.admin.access import add_user
from tests.support.pages import Visitor


@pytest.fixture
def visitor(make_site):
    return Visitor(make_site("classes: {pump: }"))


def test_each_list_takes_q_limit_and_offset(visitor):
    document = visitor.get("/api/v1/openapi.json").json()
    lists = {}
    for path, methods in document["paths"].items():
        answer = methods.get("get", {}).get("responses", {}).get("200", {}).get("content", {}).get("application/json")
        schema = answer and document["components"]["schemas"][answer["schema"]["$ref"].rpartition("/")[2]]
        if schema and "items" in schema["properties"]:
            lists[path] = {parameter["name"] for parameter in methods["get"].get("parameters", ())}
    assert {"/api/v1/audit", "/api/v1/orders", "/api/v1/reports", "/api/v1/users"} <= set(lists)
    assert [path for path, taken in lists.items() if not {"q", "limit", "offset"} <= taken] == []


@pytest.mark.parametrize(("path", "key"), [("/api/v1/audit", "subject"), ("/api/v1/users", "name")])
@pytest.mark.slow
def test_a_search_needs_every_word_in_any_case_and_has_no_wildcards(visitor, path, key):
    for name in ("day-shift", "night-shift", "night_porter"):
        add_user(visitor.app.state.site, "test", name, "viewer", "a long password")

    def found(**query):
        page = visitor.get(path, params=query).json()
        return page["total"], sorted(item[key].removeprefix("user ") for item in page["items"])

    assert found(q="SHIFT") == (2, ["day-shift", "night-shift"])
    assert found(q="shift night") == (1, ["night-shift"])
    assert found(q="night_") == (1, ["night_porter"])
    assert found(q="%") == (0, [])
    (_, first), (total, second) = (found(q="shift", limit=1, offset=offset) for offset in (0, 1))
    assert (total, sorted(first + second)) == (2, ["day-shift", "night-shift"])
    assert found(q="shift", offset=2) == (2, [])
