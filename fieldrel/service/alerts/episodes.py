"""Episodes of trouble. Each is announced once when it begins and once when it ends, in the caller's transaction."""

from fieldrel.clock import from_us
from fieldrel.plant.alerts import AlertKind
from fieldrel.plant.model import Plant
from fieldrel.service.pipeline.tick import fingerprint
from fieldrel.store.alert_episodes import Episode, announce_episode, begin_episode, end_episode, recent_episodes
from fieldrel.store.database import Connection
from fieldrel.store.outbox import Alert, post


class Episodes:
    """Those that are open or ended from `since_us` on. A text of None begins or ends one in silence."""

    def __init__(self, connection: Connection, plant: Plant, since_us: int) -> None:
        self._connection, self._plant = connection, plant
        self._ended: dict[tuple[str, str], list[Episode]] = {}
        self._open: dict[tuple[str, str], Episode] = {}
        for episode in recent_episodes(connection, since_us):
            self._keep(episode)

    def _keep(self, episode: Episode) -> None:
        key = episode.kind, episode.subject
        if episode.ended_us is None:
            self._open[key] = episode
        else:
            self._ended.setdefault(key, []).append(episode)

    def open(self, kind: AlertKind) -> dict[str, Episode]:
        return {subject: episode for (own, subject), episode in self._open.items() if own == kind}

    def ended(self, kind: AlertKind, subject: str) -> list[Episode]:
        return self._ended.get((kind, subject), [])

    def begin(self, kind: AlertKind, subject: str, severity: str, time_us: int, text: str | None) -> Episode:
        episode = begin_episode(self._connection, kind, subject, severity, text is not None, time_us)
        self._open.setdefault((kind, subject), episode)
        self._announce(episode, "raised", time_us, text)
        return episode

    def break_silence(self, episode: Episode, time_us: int, text: str) -> None:
        """Announces an open episode that began in silence."""
        announce_episode(self._connection, episode.id)
        episode = self._open[episode.kind, episode.subject] = episode._replace(announced=True)
        self._announce(episode, "raised", time_us, text)

    def end(self, episode: Episode, time_us: int, text: str | None) -> None:
        end_episode(self._connection, episode.id, time_us)
        if self._open.get((episode.kind, episode.subject)) == episode:
            del self._open[episode.kind, episode.subject]
        self._keep(episode._replace(ended_us=time_us))
        self._announce(episode, "cleared", time_us, text)

    def _announce(self, episode: Episode, state: str, time_us: int, text: str | None) -> None:
        if text is None or not episode.announced:
            return
        key = fingerprint(self._plant.site.name, episode.id, episode.started_us)
        kind, severity = episode.kind, episode.severity
        alert = Alert(fingerprint(key, state), key, kind, state, episode.subject, severity, text, from_us(time_us))
        channels = [name for name, channel in self._plant.alerts.channels.items() if channel.takes(kind, severity)]
        post(self._connection, alert, channels)
