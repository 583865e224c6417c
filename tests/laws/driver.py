"""Enters a history into the product as a user does, and reads its figures back."""

from dataclasses import replace
from math import inf, isclose
from pathlib import Path

import pytest
import yaml
from scipy.optimize import brentq
from scipy.stats import chi2

from tests.laws.oracle import AssetOracle
from tests.laws.record import HOUR, RULES, Correction
from tests.support.pages import Visitor

CLASSES = ("pump", "fan")


def minutes(ticks):
    return f"{ticks * 10}m"


def point_name(asset, point):
    return f"{asset.name.lower()}.{point}"


def written_settings(asset, settings):
    return {
        key: value and point_name(asset, value) if key in RULES else minutes(value) for key, value in settings.items()
    }


def written_asset(asset, number):
    text = asset.calendar.text
    entry = {
        "class": CLASSES[number % len(CLASSES)],
        **written_settings(asset, asset.settings),
        "in_service": None if asset.in_service is None else text(asset.in_service),
        "retired": asset.retired and text(asset.retired),
        "burn_in": asset.burn_in and minutes(asset.burn_in),
        "formerly": asset.formerly and [asset.formerly],
        "earlier": [{"until": text(until), **written_settings(asset, settings)} for until, settings in asset.earlier],
    }
    return {key: value for key, value in entry.items() if value}


def plant_file(history, former_names=False):
    points = {
        point_name(asset, point): {"stale_after": minutes(asset.stale_after) if asset.stale_after else "never"}
        for asset in history.assets
        for point in asset.samples
    }
    targets = {"availability": "90%", "mttr": "12h", "exclude_phases": ["waiting"]}
    plant = {
        "site": {"name": "Laws", "timezone": "Europe/Rome"},
        "sources": {"log": {"protocol": "import", "points": points}} if points else {},
        "classes": {name: {"targets": targets} for name in CLASSES},
        "assets": {},
        "systems": {},
    }
    for number, asset in enumerate(history.assets):
        entry = written_asset(asset, number)
        plant["assets"][entry.pop("formerly")[0] if former_names and asset.formerly else asset.name] = entry
    for system in [] if former_names else history.systems:
        earlier = [{"until": history.calendar.text(until), **structure} for until, structure in system.earlier]
        plant["systems"][system.name] = system.structure | ({"earlier": earlier} if earlier else {})
    return yaml.safe_dump(plant, sort_keys=False)


def sample_rows(asset):
    for point, samples in asset.samples.items():
        for tick, value in samples.items():
            yield f"{asset.calendar.text(tick)},{point_name(asset, point)},{'bad' if value is None else value}"


def order_row(asset, order, name):
    text = asset.calendar.text
    start = text(order.start)[:10] if order.date_only else text(order.start)
    end = "" if order.end is None else text(order.end)
    phases = ["" if ticks is None else str(ticks / HOUR) for ticks in (order.waiting, order.repair)]
    return ",".join([order.reference, name, order.type, order.status, start, end, *phases])


def worth(mean):
    """How many independent values a mean is worth. Only its lower bound tells: 2T / q(0.95, 2N + 2)."""
    return brentq(lambda n: 2 * n * mean["value"] / chi2.ppf(0.95, 2 * n + 2) - mean["lower"], 1e-3, 1e4)


def count_behind(found, key):
    """How many lengths a mean was taken of. Events make each worth less, by as much as they do a failure."""
    if found[key]["value"] is None:
        return 0
    count = worth(found[key]) * (found["failures"] / worth(found["mtbf_h"]) if found["mtbf_h"]["value"] else 1)
    assert isclose(count, round(count), abs_tol=1e-6)
    return round(count)


def asset_figures(found):
    repairs, hands_on = count_behind(found, "mttr_h"), count_behind(found, "mrt_h")
    return {
        **found["hours"],
        **{key: found[key] for key in ("external_h", "failures", "open_failures", "untimed_failures", "blips")},
        "repairs": repairs,
        "repairs_h": repairs * (found["mttr_h"]["value"] or 0),
        "hands_on": hands_on,
        "hands_on_h": hands_on * (found["mrt_h"]["value"] or 0),
        "excluded_h": found["contract"]["excluded_h"] if found["contract"] else 0,
    }


def system_figures(found):
    observed = found["observed"]
    # A system that was never observed has no count, where its assets count the 0 failures that were seen.
    # Nor has one that could not have been seen up, and was not seen to go down.
    count = observed["outage_count"] if observed["hours"]["up"] + observed["hours"]["down"] else 0
    notes = " ".join(observed["notes"])
    if count is None and "Only its down time can be seen" in notes and "no count of outages" not in notes:
        count = 0
    return {**observed["hours"], "outage_count": count, "mttr_h": observed["mttr_h"]}


class Product:
    def __init__(self, cli, make_site):
        self.cli, self._make_site = cli, make_site
        self.calendar = self._plant = self._visitor = None

    def run(self, *arguments):
        outcome = self.cli(*arguments)
        assert outcome.code == 0, outcome.out + outcome.err
        return outcome

    def api(self, method, path, **options):
        """For what is asked often: a command would read the plant file again each time."""
        self._visitor = self._visitor or Visitor(self._make_site(Path("plant.yaml").resolve()))
        return self._visitor.request(method, f"/api/v1{path}", headers={"accept": "application/json"}, **options)

    def get(self, path, **query):
        response = self.api("GET", path, params=query)
        assert response.status_code == 200, response.text
        return response.json()

    def write_plant(self, history, former_names=False):
        self.calendar = history.calendar
        if (plant := plant_file(history, former_names)) != self._plant:
            Path("plant.yaml").write_text(plant, encoding="utf-8")
            self._plant, self._visitor = plant, None

    def _import(self, kind, header, rows):
        if rows:
            Path(f"{kind}.csv").write_text("\n".join([header, *rows, ""]), encoding="utf-8")
            self.run("import", kind, f"{kind}.csv")

    def import_samples(self, assets):
        self._import("samples", "time,point,value", [row for asset in assets for row in sample_rows(asset)])

    def import_orders(self, assets):
        rows = [order_row(asset, order, asset.formerly or asset.name) for asset in assets for order in asset.orders]
        self._import("work-orders", "reference,asset,type,status,started_at,ended_at,waiting_h,repair_h", rows)

    def failures(self, name):
        return self.get("/failures", asset=name, limit=1000)["items"]

    def ask_for(self, asset, request, name):
        """Adds the correction to the asset's record if the product accepts it."""
        if request.kind == "add":
            end = request.end_shift and request.near + request.end_shift
            correction, path, body = Correction("add", [], request.near, end), "/failures", {"asset": name}
        else:
            outage = min(AssetOracle(asset).outages, key=lambda o: abs(o.start - request.near), default=None)
            listed = [f for f in self.failures(name) if outage and self.calendar.tick(f["started_at"]) == outage.start]
            if len(listed) != 1:
                return
            correction = Correction(request.kind, outage.pieces)
            if request.start_shift is not None:
                correction.start = outage.start + request.start_shift
            if request.end_shift is not None:
                correction.end = (outage.end if outage.end < inf else outage.start + HOUR) + request.end_shift
            path, body = f"/failures/{listed[0]['id']}/corrections", {"kind": request.kind}
        for key, tick in (("started_at", correction.start), ("ended_at", correction.end)):
            if tick is not None:
                body[key] = self.calendar.text(tick)
        response = self.api("POST", path, json={**body, "why": "The log book says so"})
        assert response.is_success or response.status_code in (400, 409, 422), response.text
        if response.is_success:
            asset.corrections.append(correction)

    def enter(self, history):
        """Samples, the first orders and corrections on them; then the new names, late orders and late corrections."""
        self.write_plant(history, former_names=any(asset.formerly for asset in history.assets))
        self.import_samples(history.assets)
        early = [replace(asset, orders=[o for o in asset.orders if not o.late]) for asset in history.assets]
        self.import_orders(early)
        self.correct(early, late=False)
        self.write_plant(history)
        self.import_orders(history.assets)
        self.run("failures", "list")
        self.correct(history.assets, late=True)

    def correct(self, assets, late):
        for asset in assets:
            for request in asset.requests:
                if request.late == late:
                    self.ask_for(asset, request, asset.name if late else asset.formerly or asset.name)

    def window(self, start, end):
        return "--from", self.calendar.text(start), "--to", self.calendar.text(end)

    def metrics(self, start, end):
        return self.get("/metrics", **{"from": self.calendar.text(start), "to": self.calendar.text(end)})

    def figures(self, start, end):
        """The figures of each asset, class and system, by name."""
        metrics = self.metrics(start, end)
        figures = {name: asset_figures(found) for name, found in (metrics["assets"] | metrics["classes"]).items()}
        return figures | {name: system_figures(found) for name, found in metrics["systems"].items()}


def differences(subject, expected, got):
    def same(one, other):
        return one == other or (None not in (one, other) and isclose(one, other, abs_tol=1e-6))

    return [
        f"{subject}: {key} is {got[key]}, not {value}" for key, value in expected.items() if not same(value, got[key])
    ]


def assert_none(wrong):
    if wrong:
        pytest.fail("\n".join(wrong), pytrace=False)
