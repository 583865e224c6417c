"""Getting objects and walking columns, in requests that this agent can take."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from fieldrel.ingest import SourceError
from fieldrel_connectors.snmp.messages import Missing, Pdu, Request, Value
from fieldrel_connectors.snmp.oids import SYSTEM_UP_TIME, Oid, dotted, is_under
from fieldrel_connectors.snmp.session import NoReplyError, Session

MOST_ROWS = 1000
_TOO_BIG, _NO_SUCH_NAME, _NOT_AUTHORISED = 1, 2, 16
_MOST_REPEATS = 20


@dataclass(frozen=True)
class Unread:
    """The agent has the object, or may have, and did not give it."""

    why: str


class Walk(NamedTuple):
    rows: dict[Oid, Value]
    """By index."""
    problem: str | None = None
    """Why there may be more."""


@dataclass
class Habits:
    """What has been learnt of an agent. It outlasts a session."""

    takes_bulk: bool
    most_objects: int = 20
    most_answered: int = 1
    bulk_answered: bool = False
    rows: dict[Oid, int] = field(default_factory=dict)


class Reader:
    def __init__(self, session: Session, habits: Habits) -> None:
        self._session, self._habits = session, habits

    async def greet(self) -> None:
        """The smallest request. Any answer shows that the agent takes the credentials."""
        await self._ask(Request.GET, [SYSTEM_UP_TIME])

    async def _ask(self, kind: Request, oids: Sequence[Oid], repeats: int = 0) -> Pdu:
        pdu = await self._session.ask(kind, oids, repeats)
        if pdu.status == _NOT_AUTHORISED:
            raise SourceError(f"{self._session.name} does not let these credentials read. Check `auth` and `privacy`.")
        return pdu

    async def _try(self, kind: Request, oids: Sequence[Oid], repeats: int = 0, *, is_new: bool) -> Pdu | None:
        """None if the agent is alive, and ignores a kind of request that it has never answered."""
        try:
            return await self._ask(kind, oids, repeats)
        except NoReplyError:
            if not is_new:
                raise
        await self.greet()
        return None

    async def get(self, oids: Sequence[Oid]) -> dict[Oid, Value | Unread]:
        habits, waiting, values = self._habits, list(oids), dict[Oid, Value | Unread]()
        most = habits.most_objects
        while batch := waiting[:most]:
            pdu = await self._try(Request.GET, batch, is_new=len(batch) > habits.most_answered)
            if pdu and not pdu.status:
                habits.most_answered = max(habits.most_answered, len(batch))
                given = dict(pdu.objects)
                values |= {oid: given.get(oid, Unread("the reply leaves it out")) for oid in batch}
                del waiting[: len(batch)]
            elif pdu and (len(batch) == 1 or (pdu.status != _TOO_BIG and 0 < pdu.place <= len(batch))):
                # One bad object voids the whole reply, so the rest are asked for again.
                problem = Missing.OBJECT if pdu.status == _NO_SUCH_NAME else Unread(f"SNMP error {pdu.status}")
                values[waiting.pop(pdu.place - 1 if len(batch) > 1 else 0)] = problem
            else:
                most = len(batch) // 2
                if pdu is None or pdu.status == _TOO_BIG:
                    habits.most_objects = most
        return values

    async def walk(self, branch: Oid, most_rows: int = MOST_ROWS) -> Walk:
        rows: dict[Oid, Value] = {}
        last = branch
        while len(rows) <= most_rows:
            expected = self._habits.rows.get(branch, 4) - len(rows)
            pdu = await self._after(last, min(expected + 1, _MOST_REPEATS) if expected >= 0 else _MOST_REPEATS)
            if pdu.status == _NO_SUCH_NAME:  # the end of all, in version 1
                return self._whole(branch, rows)
            if pdu.status or not pdu.objects:
                return Walk(rows, f"SNMP error {pdu.status} after {dotted(last)}")
            for oid, value in pdu.objects:
                index = oid[len(branch) :]
                if value is Missing.END or not is_under(oid, branch) or (oid == last and value is Missing.OBJECT):
                    return self._whole(branch, rows)
                if oid <= last:  # some agents start the table again at its end
                    is_round = len(rows) > 1 and index == next(iter(rows))
                    return Walk(rows, None if is_round else f"the rows do not rise after {dotted(last)}")
                rows[index], last = value, oid
        return Walk(rows, f"it has more than the limit of {most_rows:,} rows")

    def _whole(self, branch: Oid, rows: dict[Oid, Value]) -> Walk:
        self._habits.rows[branch] = len(rows)
        return Walk(rows)

    async def _after(self, oid: Oid, repeats: int) -> Pdu:
        habits = self._habits
        if habits.takes_bulk:
            repeats = min(repeats, habits.most_objects)
            pdu = await self._try(Request.BULK, [oid], repeats, is_new=not habits.bulk_answered)
            if pdu and pdu.objects and not pdu.status:
                habits.bulk_answered = True
                return pdu
            habits.takes_bulk = habits.bulk_answered  # one that has worked is tried again
        return await self._ask(Request.NEXT, [oid])
