"""Collects over one connection."""

from collections.abc import Mapping

from fieldrel.ingest import Sink, SourceError, now_us
from fieldrel_connectors.iec104.decoding import INTERROGATION, RESTARTED, TERMINATION, Message, decode
from fieldrel_connectors.iec104.link import DroppedError, Link
from fieldrel_connectors.iec104.settings import Iec104Source
from fieldrel_connectors.iec104.station import Station

_TURN_S = 1  # many RTUs answer one interrogation at a time, but a dead station must not hold up the rest


def refused(station: int, refusal: str) -> str:
    return f"Station {station} refused the interrogation ({refusal}). Check `station`, its common address."


def unanswered(station: int) -> str:
    return f"Station {station} did not answer the interrogation. Check `station`, and `interrogation_timeout`."


NOT_RETURNED = "the interrogation did not return it: check `address` and `station`"


class Session:
    def __init__(self, source: Iec104Source, link: Link, stations: Mapping[int, Station], sink: Sink) -> None:
        self._link, self._stations, self._sink = link, stations, sink
        self._patience_s = source.interrogation_timeout.total_seconds()
        self._restated_us = self._message_us = 0

    async def run(self) -> None:
        link, stations = self._link, self._stations.values()
        for station in stations:
            station.connected(now_us())
        reason = "collection was stopped"
        try:
            while True:
                for data in await link.receive():
                    self._take(decode(data), link.heard_us)
                if link.started:
                    self._keep_up()
        except SourceError as error:
            reason = str(error)
            for station in stations:
                # A client that was displaced still has its tests answered, and is dropped when it asks for data.
                if isinstance(error, DroppedError) and self._is_ignored(station):
                    station.fell_silent()
            raise
        finally:
            for station in stations:
                station.settle()
                station.lose(reason, link.heard_us + 1)

    def _is_ignored(self, station: Station) -> bool:
        return station.interrogation.is_running and not station.interrogation.is_answered

    def _take(self, message: Message, received_us: int) -> None:
        self._message_us = received_us
        station = self._stations.get(message.station)
        if message.type == RESTARTED:
            self._sink.count("restarts")
            is_general = message.station in (0, 65535) and not station
            for restarted in self._stations.values() if is_general else [station] if station else []:
                restarted.restarted(received_us)
        elif message.malformed:
            reason = f"A message of type {message.type} had the wrong length, so changes may be lost."
            self._sink.count("refused_payloads", reason)
            if not message.is_answer:  # what an answer lacks is found at its end
                for garbled in [station] if station else self._stations.values() if message.station < 0 else []:
                    garbled.garbled(reason, received_us)
        elif station is None:
            self._sink.count("messages_of_other_stations")
        elif message.type == INTERROGATION:
            self._interrogation_reply(station, message)
        else:
            if message.unknown_type:
                self._sink.count("unknown_types", f"Station {station.number} sent type {message.type}, unsupported.")
            if message.is_answer:
                station.interrogation.progress()
            station.take(message, received_us)

    def _interrogation_reply(self, station: Station, message: Message) -> None:
        if not station.interrogation.is_running:
            return
        station.interrogation.progress()
        if message.refusal:
            self._fail(station, "refused_interrogations", refused(station.number, message.refusal))
        elif message.cause == TERMINATION:
            self._finish(station)

    def _finish(self, station: Station) -> None:
        station.interrogation.end()
        for name in station.lose_unheard(NOT_RETURNED, now_us()):
            self._sink.count("missing_points", f"'{name}' is unknown: {NOT_RETURNED}.")

    def _fail(self, station: Station, what: str, reason: str) -> None:
        station.interrogation.end()
        station.interrogation.want()
        station.lose_unheard(reason, now_us())
        self._sink.count(what, reason)

    def _keep_up(self) -> None:
        link, stations = self._link, self._stations.values()
        if link.proven_us != self._restated_us:
            self._restated_us = link.proven_us
            self._sink.link(True)
            for station in stations:
                station.restate(link.proven_us)
        for station in stations:
            if station.interrogation.is_running and station.interrogation.quiet_s > self._patience_s:
                self._give_up(station)
            station.settle_if_quiet(now_us())
        due = [station for station in stations if station.interrogation.is_due]
        asked = [station.interrogation for station in stations if station.interrogation.is_running]
        if due and all(interrogation.quiet_s > _TURN_S for interrogation in asked):
            station = min(due, key=lambda station: station.interrogation.asked_us)
            station.interrogation.begin()
            link.interrogate(station.number)

    def _give_up(self, station: Station) -> None:
        interrogation = station.interrogation
        if interrogation.is_answered:  # some RTUs never send the end
            self._sink.count("unfinished_interrogations")
            self._finish(station)
        elif self._link.heard_us > interrogation.asked_us:  # or else it is the link, whose test will tell
            station.fell_silent()
            self._fail(station, "unanswered_interrogations", unanswered(station.number))
            others = [other.interrogation for other in self._stations.values() if other is not station]
            if 0 < self._message_us < interrogation.asked_us and not any(other.is_answered for other in others):
                raise DroppedError(f"{self._link.name} has stopped sending data. Another client may have taken over.")
