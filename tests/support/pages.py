"""Reading pages without a browser, and a plant in which every name is markup."""

import csv
import io
import json
from html.parser import HTMLParser

import yaml
from fastapi.testclient import TestClient

from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.web.app import create_app
from tests.support.history import deliver

MARKUP = "\"><x-mark onclick=1>&amp;</x-mark><b>{{7*7}}</b>/../?#'"


def marked(name):
    return f"{name}{MARKUP}"


MARKED_PLANT = yaml.safe_dump(
    {
        "site": {"name": marked("site")},
        "sources": {
            marked("log"): {
                "protocol": "import",
                "stale_after": "never",
                "points": {"a.mode": {"description": MARKUP}, "a.load": {"unit": "<x-mark>"}, "air": {"unit": "degC"}},
            }
        },
        "classes": {
            marked("class"): {
                "description": MARKUP,
                "design": {"mtbf": "900h", "mttr": "4h"},
                "targets": {"mtbf": "1e6h"},
            }
        },
        "assets": {
            marked("A"): {"class": marked("class"), "description": MARKUP, "failed": 'a.mode != "OK"'},
            "..": {"class": marked("class"), "in_service": "2026-01-01"},
            "W" * 150: {"class": marked("class"), "in_service": "2026-01-01"},
        },
        "alarms": {marked("alarm"): {"when": 'a.mode != "OK"', "message": MARKUP, "asset": marked("A")}},
        "zones": {marked("zone"): {"temperature": "air", "range": "ashrae-recommended", "description": MARKUP}},
        "systems": {marked("system"): {"description": MARKUP, "parallel": [marked("A"), "..", "W" * 150]}},
        "safety_functions": {
            marked("stop"): {
                "subsystems": {marked("relay"): {"role": "logic", "pfhd": "2.5e-9/h", "sil": 3, "pl": "e"}}
            }
        },
        "preventive": {marked("plan"): {"classes": [marked("class")], "every": "30d"}},
    }
)


def with_marked_history(site):
    modes = [("a.mode", minute, mode) for minute, mode in ((0, "OK"), (60, MARKUP), (90, "OK"), (200, MARKUP))]
    deliver(site, [*modes, ("a.load", 0, 5), ("air", 0, 22), ("air", 70, 31), ("air", 80, 22)])
    catch_up(site)
    return site


class Page(HTMLParser):
    def __init__(self, response, status=200):
        assert response.status_code == status, response.text
        assert response.headers["content-type"].startswith("text/html")
        super().__init__()
        self.elements, self._texts = [], []
        self.feed(response.text)
        self.text = " ".join(" ".join(self._texts).split())

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))

    def handle_data(self, data):
        self._texts.append(data)

    def values(self, tag, attribute):
        return [found[attribute] for name, found in self.elements if name == tag and attribute in found]

    def has(self, element_id):
        return any(found.get("id") == element_id for _, found in self.elements)

    @property
    def posts(self):
        """The address of each form that changes something."""
        return [found["action"] for _, found in self.elements if found.get("method") == "post"]

    @property
    def figures(self):
        return [json.loads(figure) for figure in self.values("div", "data-figure")]


class Visitor(TestClient):
    def __init__(self, site, sign_in=False, base_url="http://127.0.0.1"):
        super().__init__(create_app(site, sign_in=sign_in), base_url=base_url, headers={"accept": "text/html"})

    def page(self, path, status=200, **query):
        return Page(self.get(path, params=query or None), status)

    def table(self, path, key, **query):
        """The rows of a table's CSV, by heading."""
        response = self.get(path, params={**query, "csv": key})
        assert response.headers["content-type"].startswith("text/csv"), response.text
        return list(csv.DictReader(io.StringIO(response.content.decode("utf-8-sig"), newline="")))

    def fill_in(self, path, status=200, **fields):
        return Page(self.post(path, data=fields), status)

    def every_page(self):
        """Follows each link from the overview once, and yields the address and the page."""
        waiting, seen = ["/"], {"/"}
        while waiting:
            page = Page(self.get(address := waiting.pop()))
            yield address, page
            for link in page.values("a", "href"):
                if link not in seen and not any(part in link for part in ("/api/", "csv=", "from=", "wall=")):
                    seen.add(link)
                    waiting.append(link)
