"""A c104 server. c104 is GPL, so this runs in the peers' own Python, and takes one JSON order a line."""

import json
import sys
from datetime import datetime

import c104

INFOS = {
    "SP": lambda value, **more: c104.SingleInfo(bool(value), **more),
    "DP": lambda value, **more: c104.DoubleInfo(getattr(c104.Double, value), **more),
    "ST": lambda value, **more: c104.StepInfo(c104.Int7(value), False, **more),
    "BO": lambda value, **more: c104.BinaryInfo(c104.Byte32(value), **more),
    "IT": lambda value, quality, **more: c104.BinaryCounterInfo(
        value, c104.UInt5(1), c104.BinaryCounterQuality(), **more
    ),
    **dict.fromkeys(["NA", "TD"], lambda value, **more: c104.NormalizedInfo(c104.NormalizedFloat(value), **more)),
    **dict.fromkeys(["NB", "TE"], lambda value, **more: c104.ScaledInfo(c104.Int16(value), **more)),
    **dict.fromkeys(["NC", "TF"], lambda value, **more: c104.ShortInfo(float(value), **more)),
}


def assign(point, value, quality=None, time_s=None):
    _, family, variant, _ = point.type.name.split("_")
    more = {"quality": getattr(c104.Quality, quality) if quality else c104.Quality()}
    if time_s is not None:
        more["recorded_at"] = datetime.fromtimestamp(time_s)
    point.info = INFOS[variant if family == "ME" else family](value, **more)


def main():
    server = c104.Server(ip="127.0.0.1", port=int(sys.argv[1]))
    for number, address, kind, value in json.loads(sys.argv[2]):
        station = server.get_station(number) or server.add_station(common_address=number)
        assign(station.add_point(io_address=address, type=getattr(c104.Type, kind)), value)
    server.start()
    print("ready", flush=True)
    for line in sys.stdin:
        order = json.loads(line)
        station = server.get_station(order.pop("station"))
        if "address" in order:
            point, is_sent = station.get_point(order.pop("address")), order.pop("send")
            assign(point, **order)
            if is_sent:
                point.transmit(c104.Cot.SPONTANEOUS)
        else:
            station.signal_initialized(c104.Coi.LOCAL_POWER_ON)
        print("done", flush=True)


main()
