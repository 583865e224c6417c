"""The present condition of a system or a zone, as a badge and as a card."""

from typing import NamedTuple

from fieldrel.web.ui.cells import Cell, Document, Tone, badge, chance, count, dash, fraction, reasons
from fieldrel.web.ui.view import View

NO_READING = "There is no good reading."


class Card(NamedTuple):
    name: Cell
    state: Cell
    lines: list[tuple[str, Cell]]


def system_tone(now: Document) -> Tone:
    if now["state"] == "down":
        return "bad"
    if now["summary"] == "Not in service":
        return "idle"
    if now["state"] == "up" and now["down"]:
        return "warn"
    return "unknown" if now["state"] == "unknown" or now["unknown"] else "good"


def system_badge(now: Document) -> Cell:
    return Cell(now["summary"], tone=system_tone(now))


def exposure_rank(now: Document) -> tuple[float, ...]:
    """Sorts the gravest first: down, not known to be up, newly one failure from down, and so on."""
    tone = system_tone(now)
    state = ("down", "unknown", "up", "idle").index("idle" if tone == "idle" else now["state"])
    return state, not now["new_single_failures"], tone == "good", now["redundancy"] or 0


def by_exposure(systems: Document) -> list[str]:
    return sorted(systems, key=lambda name: exposure_rank(systems[name]))


def margin(now: Document) -> Cell:
    return count(now["redundancy"], "It is down." if now["state"] == "down" else reasons(now))


def loss(now: Document) -> Cell:
    return chance(now["loss_probability"], reasons(now))


def system_card(view: View, name: str, now: Document) -> Card:
    lines = [("Further failures it survives", margin(now)), (f"Chance of loss in {now['horizon_h']:,g} h", loss(now))]
    for label, key in (("Assets down", "down"), ("Assets unknown", "unknown"), ("Depends on", "new_single_failures")):
        lines += [(label, view.assets(now[key]))] if now[key] else []
    return Card(view.named("system", name), system_badge(now), lines)


def degrees(value: float | None, why: str = NO_READING) -> Cell:
    if value is None:
        return Cell(dash(why).text, why=why, kind="number", exported={", °C": None})
    return Cell(f"{value:.1f} °C", kind="number", exported={", °C": value})


def band_words(low: float | None, high: float | None, unit: str) -> str | None:
    if low is None or high is None:
        return None if low is high else f"from {low:.4g} {unit}" if high is None else f"up to {high:.4g} {unit}"
    return f"{low:.4g} to {high:.4g} {unit}"


def zone_card(view: View, name: str, now: Document) -> Card:
    band = band_words(now["range"]["min_c"], now["range"]["max_c"], "°C")
    lines = [(f"Temperature ({band})" if band else "Temperature", degrees(now["temperature_c"]))]
    if view.plant.zones[name].humidity:
        lines.append(("Humidity", fraction(now["humidity"], NO_READING)))
    if now["breaches"]:
        lines.append(("Outside", Cell(breach_words(now))))
    return Card(view.named("zone", name), badge(now["state"]), lines)


def breach_words(now: Document) -> str:
    return ", ".join(f"{breach['quantity'].replace('_', ' ')} {breach['side']}" for breach in now["breaches"])
