"""The air in zones, and the X-factor."""

from collections.abc import Callable
from functools import partial

from fieldrel import documents as doc
from fieldrel.present import Cell, Columns, Table, by_name, cells
from fieldrel.present.figures import coverage
from fieldrel.present.review import doubt_marks

NO_READING = "There is no good reading."
_NO_TEMPERATURE = "No temperature is known."
_NO_TIME = "No required time is known in this range."
_UNITS = {"temperature": "°C", "dew_point": "°C", "change": "K/h"}

zone_name = partial(cells.named, "zone")


def reading(quantity: str, value: float | None) -> Cell:
    if quantity not in _UNITS:
        return cells.fraction(value, NO_READING)
    return cells.figure(value, lambda known: f"{known:.1f} {_UNITS[quantity]}", NO_READING, _UNITS[quantity])


def range_words(limits: doc.ZoneRange) -> str | None:
    low, high = limits["min_c"], limits["max_c"]
    if low is None or high is None:
        return None if low is high else f"from {low:.4g} °C" if high is None else f"up to {high:.4g} °C"
    return f"{low:.4g} to {high:.4g} °C"


def side_words(*sides: doc.Side) -> str:
    return ", ".join(f"{cells.label(side['quantity'])} {side['side']}" for side in sides)


_AIR: Columns[doc.ZoneNow] = {
    "Now": lambda now: cells.badge(now["state"]).over(side_words(*now["breaches"])),
    "Temperature": lambda now: reading("temperature", now["temperature_c"]),
    "Humidity": lambda now: reading("humidity", now["humidity"]),
    "Dew point": lambda now: reading("dew_point", now["dew_point_c"]),
    "Range": lambda now: Cell(range_words(now["range"]) or "", below=now["range"]["envelope"]),
}
AIR_NOW = Table("zones", "The air now", by_name("Zone", _AIR, zone_name))

_IN_RANGE: Columns[doc.InRange] = {
    "Functional availability": lambda row: cells.fraction(row["functional_availability"], _NO_TIME),
    "In range": lambda row: cells.span(row["hours"]["in_range"] if row["coverage"] else None, _NO_TIME),
    "Out of range": lambda row: cells.span(row["hours"]["out_of_range"] if row["coverage"] else None, _NO_TIME),
    "Coverage": lambda row: coverage(row["coverage"], row["hours"]["unknown"]),
}
_X_FIGURES: Columns[doc.XFigures] = {
    "Net X-factor": lambda row: cells.bounded(row["net_x_factor"], _NO_TEMPERATURE, ""),
    "Failures a year": lambda row: cells.bounded(row["failures_per_year"], "The servers have no failure rate.", ""),
    "More than at a steady 20 °C": lambda row: cells.bounded(row["extra_failures_per_year"], "They have no rate.", ""),
}
ZONE_FIGURES: Columns[doc.ZoneFigures] = {**_IN_RANGE, "Net X-factor": _X_FIGURES["Net X-factor"]}

ZONES = Table(
    "figures", "Zones", by_name("Zone", {"Doubts": doubt_marks, **ZONE_FIGURES}, zone_name), optional=("Doubts",)
)
SERVER_FAILURES = Table(
    "servers", "Server failures", by_name("Air", _X_FIGURES), optional=list(_X_FIGURES)[1:], across=True
)


def by_quantity(zone: doc.ZoneFigures) -> Table[tuple[str, doc.InRange]]:
    rows = [*zone["quantities"].items(), *([("all together", zone)] if len(zone["quantities"]) > 1 else [])]
    return Table("quantities", "Time by quantity", by_name("Quantity", _IN_RANGE, cells.label), items=rows)


def server_failures(zone: doc.ZoneDetail) -> Table[tuple[str, doc.XFigures]]:
    warmer = zone["what_if"]
    above = cells.span(warmer["hours_above_max"], _NO_TEMPERATURE)
    table = SERVER_FAILURES.adding({"Above the upper limit": lambda pair: above if pair[1] is warmer else None})
    return table.of([("As it is", zone), (f"Set point {warmer['warmer_k']:+g} K", warmer)])


_DEGREES: Columns[doc.Degree] = {
    "Inlet": lambda row: cells.figure(row["inlet_c"], "{:g} °C".format, "", "°C"),
    "Time": lambda row: cells.span(row["hours"]),
    "Share": lambda row: cells.share(row["share"], bar=True),
    "X-factor": lambda row: cells.amount(row["x_factor"], digits=4),
    "Adds": lambda row: cells.amount(row["contribution"]),
}
DEGREES = Table("degrees", "X-factor by degree", _DEGREES, note="Against a steady 20 °C")
_EXCURSIONS: Columns[doc.Excursion] = {
    "Excursion": side_words,
    "Began": lambda row: cells.moment(row["started_at"]),
    "Ended": lambda row: cells.moment(row["ended_at"]) if row["ended_at"] else Cell("Still out", tone="bad"),
    "Lasted": lambda row: cells.span(row["hours"]),
    "Peak": lambda row: reading(row["quantity"], row["peak"]),
    "Degree-hours": lambda row: cells.amount(row["degree_hours"], "It is not a temperature."),
    "Assets out meanwhile": lambda row: cells.assets_in_states(
        (one["asset"], one["state"]) for one in row["assets_down"]
    ),
}
EXCURSIONS = Table("excursions", "Excursions", _EXCURSIONS, empty="It was never seen out of range in this time.")


def _free(key: str) -> Callable[[dict[str, doc.FreeHours]], Cell]:
    return lambda free: cells.span(free[key]["hours"], NO_READING).over(cells.share(free[key]["share"]).text)


FREE_COOLING = Table[tuple[str, dict[str, doc.FreeHours]]](
    "free",
    "Free cooling",
    by_name("Envelope", {"Cool enough": _free("temperature"), "Moisture in range too": _free("all")}),
)
