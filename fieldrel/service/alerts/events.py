"""Alerts for failures and alarms. These have a start and an end, so one that came and went unseen is still sent."""

from collections.abc import Collection, Iterable
from typing import Literal

from fieldrel.clock import HOUR_US, MINUTE_US, SECOND_US
from fieldrel.derive.spans import extent, overlap_us
from fieldrel.derive.states import State
from fieldrel.service.alerts.alarms import alarm_texts
from fieldrel.service.alerts.episodes import Episodes
from fieldrel.service.pipeline.tick import Tick
from fieldrel.store.alert_episodes import Episode, Trouble, faulty_at, last_heard_live, troubles
from fieldrel.store.timelines import states_at
from fieldrel.words import alarm_words, number

Kind = Literal["failure", "alarm"]


def length(span_us: int) -> str:
    if span_us < 2 * MINUTE_US:
        return f"{span_us / SECOND_US:.0f} s"
    return f"{span_us / MINUTE_US:.0f} min" if span_us < 2 * HOUR_US else f"{number(span_us / HOUR_US)} h"


def heard_live(tick: Tick, points: Collection[str], time_us: int) -> bool:
    """Whether a device, and not a file, gave the newest reading of `points` by then."""
    from_files = [source.points for source in tick.plant.sources.values() if source.protocol == "import"]
    live = [point for point in points if not any(point in own for own in from_files)]
    return bool(live) and last_heard_live(tick.connection, points, live, time_us)


def follow(tick: Tick, episodes: Episodes, kind: Kind, since_us: int) -> dict[str, int]:
    """Brings the episodes of one kind in line with what is derived.

    Returns the subjects whose trouble it announced and which lasts, with the times of those alerts.
    """
    present = troubles(tick.connection, kind, since_us)
    still_open, unmatched, news_us = episodes.open(kind), [], {}
    removed = _removed(tick, kind, present, still_open)
    present = [trouble for trouble in present if trouble.subject not in removed]
    by_subject: dict[str, list[Trouble]] = {}
    for trouble in present:
        by_subject.setdefault(trouble.subject, []).append(trouble)
    for subject, episode in still_open.items():
        if subject in removed:
            continue
        own = next((t for t in by_subject.get(subject, ()) if _overlaps(t, episode)), None)
        if own is None and episode.started_us > tick.as_of_us:
            # The clock was set back to before it began. It ends with the trouble that the new readings show.
            told = episodes.ended(kind, subject)
            own = next((t for t in by_subject.get(subject, ()) if not any(_overlaps(t, e) for e in told)), None)
            if own is None:
                continue
        if own is None:
            what = f"The failure of {subject}" if kind == "failure" else f"The alarm {subject}"
            episodes.end(
                episode, episode.started_us, f"{what} no longer stands: the record or the plant file has changed."
            )
        elif own.ended_us is not None:
            episodes.end(episode, own.ended_us, _ending(tick, kind, own))
    still_open = episodes.open(kind)
    for trouble in present:
        if trouble.ended_us is None:
            if trouble.subject not in still_open and trouble is by_subject[trouble.subject][-1]:
                unmatched.append(trouble)
        elif trouble.ended_us >= since_us and not any(
            _overlaps(trouble, episode) for episode in episodes.ended(kind, trouble.subject)
        ):
            unmatched.append(trouble)
    for trouble in unmatched:
        planned = kind == "alarm" and _in_maintenance(tick, trouble)
        if planned and trouble.ended_us is None:  # it is announced if it outlasts the work
            continue
        silent = planned or not _is_live(tick, kind, trouble)
        text = None if silent else _beginning(tick, kind, trouble)
        # Late data can open again what was announced as ended. The new episode then starts where the old one stopped.
        ends_us = [e.ended_us or 0 for e in episodes.ended(kind, trouble.subject) if _overlaps(trouble, e)]
        start_us = max([trouble.started_us, *(end_us for end_us in ends_us if end_us <= tick.as_of_us)])
        episode = episodes.begin(kind, trouble.subject, trouble.severity, start_us, text)
        if trouble.ended_us is not None:
            episodes.end(episode, trouble.ended_us, _ending(tick, kind, trouble))
        elif not silent:
            news_us[episode.subject] = episode.started_us
    for episode in _shown_live(tick, episodes, kind, by_subject):
        trouble = by_subject[episode.subject][-1]
        if kind == "failure" or not _in_maintenance(tick, trouble):
            text = f"{_beginning(tick, kind, trouble).rstrip('.')}. It began in imported data and continues."
            episodes.break_silence(episode, tick.as_of_us, text)
            news_us[episode.subject] = tick.as_of_us
    return news_us


def _removed(tick: Tick, kind: Kind, present: Iterable[Trouble], lasting: Iterable[str]) -> set[str]:
    """The subjects whose rule has left the plant file. Nothing is known of them, so their episodes stay open."""
    if kind == "alarm":
        return {trouble.subject for trouble in present if trouble.origin == "rule"} - tick.plant.alarms.keys()
    assets, names = tick.plant.assets, {*lasting, *(trouble.subject for trouble in present)}
    return {name for name in names if name not in assets or assets[name].failed is None}


def _shown_live(tick: Tick, episodes: Episodes, kind: Kind, subjects: Collection[str]) -> list[Episode]:
    """The open episodes, kept silent as imported, whose rule a device has since shown to be true."""
    silent = {
        name: episode for name, episode in episodes.open(kind).items() if not episode.announced and name in subjects
    }
    faulty = faulty_at(tick.connection, kind, silent, tick.as_of_us) if silent else []
    return [silent[subject] for subject in faulty if heard_live(tick, _points(tick, kind, subject), tick.as_of_us)]


def _points(tick: Tick, kind: Kind, subject: str) -> Collection[str]:
    """Those that its rule reads."""
    if kind == "failure":
        rule = tick.plant.assets[subject].failed
    else:
        rule = tick.plant.alarms[subject].when if subject in tick.plant.alarms else None
    return rule.points if rule else ()


def _overlaps(trouble: Trouble, episode: Episode) -> bool:
    start_us, end_us = episode.started_us, episode.ended_us
    if end_us is not None and end_us < start_us:  # the clock was set back while it lasted
        start_us = end_us - 1
    return overlap_us(extent(trouble.started_us, trouble.ended_us), extent(start_us, end_us)) > 0


def _in_maintenance(tick: Tick, alarm: Trouble) -> bool:
    time_us = tick.as_of_us if alarm.ended_us is None else max(alarm.started_us, alarm.ended_us - 1)
    assets = [alarm.asset] if alarm.asset else []
    return any(state == State.MAINTENANCE for state, _ in states_at(tick.connection, assets, time_us).values())


def _is_live(tick: Tick, kind: Kind, trouble: Trouble) -> bool:
    if kind == "alarm" and trouble.subject not in tick.plant.alarms:
        return trouble.origin != "rule"  # a device's own alarm
    return heard_live(tick, _points(tick, kind, trouble.subject), trouble.started_us)


def _text(tick: Tick, alarm: Trouble) -> str | None:
    return alarm_texts(tick.connection, tick.plant, [alarm], tick.as_of_us)[0]


def _beginning(tick: Tick, kind: Kind, trouble: Trouble) -> str:
    if kind == "failure":
        return f"{trouble.subject} has failed."
    place = f" on {trouble.asset}" if trouble.asset else ""
    words = alarm_words(trouble.message, _text(tick, trouble))
    return f"Alarm {trouble.subject}{place}" + (f": {words}" if words else " is raised.")


def _ending(tick: Tick, kind: Kind, trouble: Trouble) -> str | None:
    functions = tick.plant.safety_functions
    if trouble.origin == "safety" and not any(trouble.subject.startswith(f"{name}: ") for name in functions):
        return None  # its function has left the plant file
    lasted = length((trouble.ended_us or tick.as_of_us) - trouble.started_us)
    if kind == "alarm":
        text = _text(tick, trouble)
        return f"Alarm {trouble.subject} has cleared after {lasted}." + (f" It last said: {text}" if text else "")
    return f"{trouble.subject} is restored after {lasted}."
