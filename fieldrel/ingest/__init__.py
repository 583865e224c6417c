"""From devices to the store. The names here are all that a connector may import from fieldrel."""

from fieldrel.clock import SECOND_US, from_us, iso, span_us, to_us
from fieldrel.errors import likely_fix
from fieldrel.ingest.addresses import host_and_port
from fieldrel.ingest.clock_watch import ClockWatch, Timed
from fieldrel.ingest.conversion import Conversion, Reading, from_float32, quality_problem, says
from fieldrel.ingest.device_clock import DeviceClock, instant_us
from fieldrel.ingest.interface import (
    Connector,
    DeviceSilentError,
    Finding,
    LiveSource,
    ProbeOptions,
    Sink,
    SourceError,
    Unit,
    notes_of,
    stored_value,
    timed_sample,
)
from fieldrel.ingest.pacing import poll_times, put_history, short_holds
from fieldrel.ingest.points import LivePoint, RawValues
from fieldrel.ingest.tables import FieldTable, read_table
from fieldrel.plant.document import PlantError
from fieldrel.plant.point_lists import PointFile, PointList
from fieldrel.plant.section import KeptPath, Name, PlantPath, Problem, Secret, Section
from fieldrel.plant.sources import PointSettings
from fieldrel.plant.units import Duration, Integer, Period
from fieldrel.samples import SWITCH_WORDS, Sample
from fieldrel.wall_clock import now_us

__all__ = [
    "SECOND_US",
    "SWITCH_WORDS",
    "ClockWatch",
    "Connector",
    "Conversion",
    "DeviceClock",
    "DeviceSilentError",
    "Duration",
    "FieldTable",
    "Finding",
    "Integer",
    "KeptPath",
    "LivePoint",
    "LiveSource",
    "Name",
    "Period",
    "PlantError",
    "PlantPath",
    "PointFile",
    "PointList",
    "PointSettings",
    "ProbeOptions",
    "Problem",
    "RawValues",
    "Reading",
    "Sample",
    "Secret",
    "Section",
    "Sink",
    "SourceError",
    "Timed",
    "Unit",
    "from_float32",
    "from_us",
    "host_and_port",
    "instant_us",
    "iso",
    "likely_fix",
    "notes_of",
    "now_us",
    "poll_times",
    "put_history",
    "quality_problem",
    "read_table",
    "says",
    "short_holds",
    "span_us",
    "stored_value",
    "timed_sample",
    "to_us",
]
