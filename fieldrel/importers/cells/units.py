"""Units that files state, and conversion to the unit of a point."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fieldrel.errors import Advice, Message
from fieldrel.plant.units import temperature_unit


class _Unit(NamedTuple):
    quantity: str
    size: float
    zero: float = 0.0


_SIZES: dict[str, dict[str, float]] = {
    "power": {"W": 1, "kW": 1e3, "MW": 1e6, "mW": 1e-3},
    "apparent power": {"VA": 1, "kVA": 1e3, "MVA": 1e6},
    "reactive power": {"var": 1, "kvar": 1e3, "Mvar": 1e6},
    "energy": {"Wh": 1, "kWh": 1e3, "MWh": 1e6},
    "voltage": {"V volt volts": 1, "mV": 1e-3, "kV": 1e3},
    "current": {"A amp amps": 1, "mA": 1e-3, "kA": 1e3},
    "pressure": {"Pa": 1, "hPa mbar": 100, "kPa": 1e3, "bar": 1e5, "MPa": 1e6, "psi": 6894.757293168},
    "flow": {"l/s": 1, "l/min": 1 / 60, "m3/h": 1 / 3.6, "m3/s": 1e3, "cfm": 28.316846592 / 60},
    "frequency": {"Hz": 1},
    "speed of rotation": {"rpm": 1},
    "share": {"% percent pct %RH": 1},
    "time": {
        "ms": 1e-3,
        "s sec secs second seconds": 1,
        "min mins minute minutes": 60,
        "h hr hrs hour hours": 3600,
        "d day days": 86400,
    },
}
_UNITS = {
    name: _Unit(quantity, size)
    for quantity, sizes in _SIZES.items()
    for names, size in sizes.items()
    for name in names.split()
} | {"degC": _Unit("temperature", 1), "degF": _Unit("temperature", 1 / 1.8, 32), "K": _Unit("temperature", 1, 273.15)}
# mW and MW differ only in case, so neither is found in another case.
_ANY_CASE = {name.lower(): unit for name, unit in _UNITS.items() if name.lower() != "mw"}


def _spelling(text: str) -> str:
    text = re.sub(r"\s", "", unicodedata.normalize("NFKC", text.replace("º", "°")))
    return temperature_unit(re.sub("(?i)^degrees?", "deg", text)) or temperature_unit(text.removeprefix("°")) or text


def _unit(text: str) -> _Unit | None:
    spelling = _spelling(text)
    return _UNITS.get(spelling) or _ANY_CASE.get(spelling.lower())


def is_unit(text: str) -> bool:
    return _unit(text) is not None


def hours_in(text: str) -> float | None:
    """The hours in one of a unit of time, or None if it is no such unit."""
    unit = _unit("min" if text == "m" else text)
    return unit.size / 3600 if unit and unit.quantity == "time" else None


def convert(values: NDArray[np.float64], written: str, wanted: str | None) -> NDArray[np.float64]:
    """Raises ValueError, with the reason, where `written` cannot be turned into `wanted`."""
    source = _unit(written)
    if wanted is None:
        if source and source.zero:  # a zone would read the numbers as degC
            raise ValueError(f"it has no unit in the plant file. Give it 'unit: {_spelling(written)}' or 'unit: degC'")
        return values
    target = _unit(wanted)
    if source == target and (source or _spelling(written).lower() == _spelling(wanted).lower()):
        return values
    if not source or not target or source.quantity != target.quantity:
        why = f"its unit is '{wanted}', and that cannot be converted. If the file is wrong, give "
        raise ValueError(Message(why, Advice("unit")))
    with np.errstate(over="ignore"):
        converted = (values - source.zero) * source.size / target.size + target.zero
        # 74.3 degF is 23.5 degC, not 23.499999999999996.
        return converted.round(10) if source.quantity == "temperature" else converted
