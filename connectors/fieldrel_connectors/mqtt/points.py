"""What one payload says of each point. No I/O."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from fieldrel.ingest import Reading, Timed, quality_problem, says
from fieldrel_connectors.mqtt.decoding import PayloadError, plain_content
from fieldrel_connectors.mqtt.paths import ABSENT, HOLLOW, VALUE_KEYS, Document, Match, Place, is_json_path
from fieldrel_connectors.mqtt.salvage import SPOILT
from fieldrel_connectors.mqtt.settings import MqttSource

ID_KEYS = ("name", "id", "n", "tag", "tagName", "key")

_BY_POSITION = re.compile(rf"((?:.*\.)?\d+|.*\[\d+\])\.(?:{'|'.join(VALUE_KEYS)})")


class Said(NamedTuple):
    """Timed readings in the order of their times, or else one `untimed`."""

    timed: Sequence[Timed] = ()
    untimed: Reading | None = None


def _is_clear(error: Any) -> bool:
    if type(error) is dict:  # as OPC UA's {"Code": 0}
        return not error or (error.keys() <= {"Code", "Symbol"} and not error.get("Code"))
    return error is ABSENT or error is HOLLOW or error in (None, 0, "", "0", [])


class PointReader:
    def __init__(self, source: MqttSource, name: str) -> None:
        self.name = name
        self.point = point = source.points[name]
        self._convert = source.conversion(name, untyped=True)
        self._zone = source.zone
        self._dotted = point.value is not None and not is_json_path(point.value)
        by_position = _BY_POSITION.fullmatch(point.value or "") if self._dotted else None
        self._record = by_position[1] if by_position else None
        self._record_ids: set[str] = set()

    def plain(self, content: Any) -> Said:
        return Said(untimed=self._convert(content))

    def read(self, document: Document) -> Said | None:
        """None if the payload says nothing of the point."""
        point = self.point
        path = point.value or ""
        if self._dotted:
            if (entry := self._entry(document, document.at(path), None)) is None:
                return None
            time_us, reading = entry
            return Said((), reading) if time_us is None else Said([Timed(time_us, reading)])
        matches = document.matches(path) or [Match(ABSENT, ())]
        entries = [entry for value, place in matches if (entry := self._entry(document, value, place))]
        if len(matches) > 1 and self._mixes_names(document, matches):
            return Said(untimed=Reading(None, "the path picks records of different names"))
        if len(entries) == 1 and entries[0][0] is not None:
            return Said([Timed(entries[0][0], entries[0][1])])
        if not entries:
            return None
        by_time = dict(entries)
        # A series may have two readings in one second, but values that all have one time are of different things.
        if len(by_time) == 1 < len(set(entries)):
            advice = "no time tells them apart" if point.time else "give `time`, or choose one"
            return Said(untimed=Reading(None, f"the path picks {len(entries)} values: {advice}"))
        if None in by_time:
            # Beside timed readings, one with no time may be the newest or not.
            return Said(untimed=by_time[None] if len(by_time) == 1 else Reading(None, "a record has no time"))
        return Said([Timed(time_us, by_time[time_us]) for time_us in sorted(t for t in by_time if t is not None)])

    def _mixes_names(self, document: Document, matches: list[Match]) -> bool:
        names = {str(document.beside(place, "name")) for _, place in matches if self._fits(document, place)}
        return len(names) > 1 and document.beside(matches[0].place, "bn") is not ABSENT

    def _fits(self, document: Document, place: Place | None) -> bool | None:
        """None if a field that would tell is spoilt."""
        fits: bool | None = True
        for path, written in self.point.where.items():
            found = document.beside(place, path)
            if found is SPOILT:
                fits = None
            elif not (found == written if type(found) is str else says(found, written)):
                return False
        return fits

    def _entry(self, document: Document, raw: Any, place: Place | None) -> tuple[int | None, Reading] | None:
        point = self.point
        fits = self._fits(document, place) if point.where else True
        if fits is False:
            return None
        doubt = None
        if point.quality:
            quality = document.beside(place, point.quality)
            if raw is not ABSENT or quality is not ABSENT:
                doubt = quality_problem(quality, point.good_quality)
        if point.error and not _is_clear(error := document.beside(place, point.error)):
            doubt = f"the device reports the error {str(error)[:60]}"
        if raw is ABSENT and not doubt:
            return None
        if raw is SPOILT or fits is None:
            doubt = "the field is not valid JSON"
        elif raw is HOLLOW:
            doubt = doubt or "what should hold the value is empty, or has another shape"
        elif self._record:
            doubt = self._wandering(document) or doubt
        reading = Reading(None, doubt) if doubt else self._reading(raw)
        if point.time is None:
            return None, reading
        return document.time_us(place, point.time, self._zone), reading

    def _reading(self, raw: Any) -> Reading:
        if (member := self.point.contains) is None:
            return self._convert(raw)
        if type(raw) is not list:
            return Reading(None, "not a list")
        if any(says(item, member) for item in raw):
            return self._convert(1)
        if any(item is SPOILT or type(item) in (dict, list) for item in raw):
            return Reading(None, "the list holds something other than single values")
        return self._convert(0)

    def _wandering(self, document: Document) -> str | None:
        """A list of what changed has another record at each position every time."""
        for key in ID_KEYS:
            if type(name := document.at(f"{self._record}.{key}")) is str and len(self._record_ids) < 2:
                self._record_ids.add(name)
                break
        if len(self._record_ids) > 1:
            return "other records come at this position of the list: choose one by its id, as `probe --browse` shows"
        return None


def read_points(
    payload: bytes, readers: Sequence[PointReader], received_us: int
) -> list[tuple[PointReader, Said | PayloadError]]:
    """What the payload says of each point that it concerns, or why that point cannot read it."""
    results: list[tuple[PointReader, Said | PayloadError]] = []
    document: Document | PayloadError | None = None
    for reader in readers:
        if reader.point.value is None:
            try:
                results.append((reader, reader.plain(plain_content(payload))))
            except PayloadError as error:
                results.append((reader, error))
            continue
        if document is None:
            try:
                document = Document(payload, received_us)
            except PayloadError as error:
                document = error
        if said := document if isinstance(document, PayloadError) else reader.read(document):
            results.append((reader, said))
    return results
