"""`fieldrel probe`: one connection, and one interrogation of each station."""

from collections import defaultdict
from dataclasses import replace
from time import monotonic

from fieldrel.ingest import Conversion, Finding, LivePoint, ProbeOptions, SourceError, iso
from fieldrel_connectors.iec104.backlog import TOLERANCE_US
from fieldrel_connectors.iec104.decoding import (
    CONFIRMATION,
    DOUBLE,
    INTERROGATION,
    SWITCHES,
    TERMINATION,
    Item,
    Message,
    decode,
    read_tag,
)
from fieldrel_connectors.iec104.link import DroppedError, Link, connect
from fieldrel_connectors.iec104.session import NOT_RETURNED, refused, unanswered
from fieldrel_connectors.iec104.settings import ALL_STATIONS, Iec104Source

MOST_OFFERED = 10_000
_LONGEST_S = 600
_NEXT_STATION_S = 2  # nothing says how many stations will answer a question to all
_NAME_ONE = "Give its common address: ?station=N in the url of `discover`, or `station` in the plant file."


class _Survey:
    def __init__(self, source: Iec104Source, link: Link) -> None:
        self.items: dict[tuple[int, int], Item] = {}
        self.kinds: defaultdict[tuple[int, int], set[str]] = defaultdict(set)
        self.failures: dict[int, str] = {}
        self.remarks: dict[str, None] = {}
        self._source, self._link = source, link
        self._wanted = {source.place(name) for name in source.points}
        self._running: set[int] = set()
        self._has_ended = self._is_answered = False
        self._progress_s = 0.0

    async def interrogate(self, station: int, linger_s: float) -> None:
        while not self._link.started:
            await self._listen(station)
        self._link.interrogate(station)
        self._running, self._has_ended, self._is_answered = set(), False, False
        self._progress_s = began_s = monotonic()
        patience_s = self._source.interrogation_timeout.total_seconds()
        while monotonic() - self._progress_s < (linger_s if self._has_ended and not self._running else patience_s):
            if monotonic() - began_s > _LONGEST_S:
                self.remarks[f"The answer had not ended after {_LONGEST_S} s, so there may be more."] = None
                return
            await self._listen(station)
        if not self._is_answered:
            self.failures[station] = unanswered(station)
        elif self._running or not self._has_ended:
            self.remarks["The answer to an interrogation had no end, so there may be more."] = None

    async def _listen(self, asked: int) -> None:
        for data in await self._link.receive():
            message = decode(data)
            is_reply = message.type == INTERROGATION
            if asked in (message.station, ALL_STATIONS) and (is_reply or message.is_answer):
                self._is_answered, self._progress_s = True, monotonic()
                if is_reply:
                    self._reply(message)
            if message.malformed:
                self.remarks[f"A message of type {message.type} had the wrong length, and is left out."] = None
            for item in message.items:
                self._note(message, item)

    def _reply(self, message: Message) -> None:
        if message.refusal:
            self.failures[message.station] = refused(message.station, message.refusal)
        if message.refusal or message.cause == TERMINATION:
            self._has_ended = True
            self._running -= {message.station, ALL_STATIONS}
        elif message.cause == CONFIRMATION:
            self._running.add(message.station)

    def _note(self, message: Message, item: Item) -> None:
        place, received_us = (message.station, item.address), self._link.heard_us
        if len(self.items) >= MOST_OFFERED and place not in self.items and place not in self._wanted:
            self.remarks[f"Only the first {MOST_OFFERED:,} points are listed."] = None
            return
        item = item.after(self.kinds[place], LivePoint())
        tag_us = None if message.is_answer else read_tag(item.tag, self._source.zone, received_us).time_us
        if tag_us is None or abs(tag_us - received_us) <= TOLERANCE_US:
            self.items[place] = item
        elif place not in self.items:
            self.items[place] = item._replace(problem=f"only an event came, which is dated {iso(tag_us)}")


async def probe(source: Iec104Source, options: ProbeOptions) -> list[Finding]:
    places = {name: source.place(name) for name in source.points}
    stations = {station for station, _ in places.values()}
    if source.station is not None and (options.browse or not stations):
        stations.add(source.station)
    async with connect(source) as link:
        survey = _Survey(source, link)
        for station in sorted(stations):
            await survey.interrogate(station, 0)
        if not stations:
            await _interrogate_all(survey, link)
    if not places and not survey.items and survey.failures:
        raise SourceError(" ".join(survey.failures.values()))
    findings = []
    for name, place in places.items():
        if place in survey.items:
            item = survey.items[place].after(survey.kinds[place], source.points[name])
            findings.append(_finding(name, place, item, source.conversion(name)))
        else:
            findings.append(Finding(name, _address(place), problem=survey.failures.get(place[0], NOT_RETURNED)))
    if options.browse:
        plain, taken = Conversion(LivePoint()), set(places.values())
        findings += [_offer(place, survey.items[place], plain) for place in sorted(survey.items.keys() - taken)]
        findings += [Finding("…", "", problem=remark) for remark in (*survey.failures.values(), *survey.remarks)]
    return findings


async def _interrogate_all(survey: _Survey, link: Link) -> None:
    try:
        await survey.interrogate(ALL_STATIONS, _NEXT_STATION_S)
    except DroppedError as error:
        if not link.started:
            raise
        raise SourceError(f"{error} It may not take an interrogation of all stations. {_NAME_ONE}") from None
    if survey.failures.pop(ALL_STATIONS, None):
        advice = f"{link.name} does not take an interrogation of all stations (65535). {_NAME_ONE}"
        raise SourceError(advice)


def _address(place: tuple[int, int]) -> str:
    return f"station {place[0]}, address {place[1]}"


def _finding(name: str, place: tuple[int, int], item: Item, conversion: Conversion) -> Finding:
    value, note = item.reading(conversion)
    details = {"Type": item.kind.name} if item.kind else {}
    if value is not None and note:
        details["Note"] = note
    problem = note if value is None else None
    raw = "?" if item.raw is None else str(item.raw)
    return Finding(name, _address(place), raw, value, problem, details, passing=bool(problem and item.kind))


def _offer(place: tuple[int, int], item: Item, conversion: Conversion) -> Finding:
    finding = _finding(f"station{place[0]}.ioa{place[1]}", place, item, conversion)
    if item.kind is None or place[0] == ALL_STATIONS:
        return finding
    about = item.kind.name + (": 0 off, 1 on" if item.kind is DOUBLE else "")
    keys = {"station": place[0], "address": place[1], "description": about}
    return replace(finding, suggestion=keys, switch=item.kind in SWITCHES)
