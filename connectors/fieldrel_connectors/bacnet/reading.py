"""Reading many properties in as few requests as the device can manage."""

import time
from collections import deque
from collections.abc import AsyncIterator, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from fieldrel.ingest import now_us
from fieldrel_connectors.bacnet import services
from fieldrel_connectors.bacnet.faults import BadReplyError, IgnoredError, RefusalError, RequestError, SilenceError
from fieldrel_connectors.bacnet.frames import LONGEST_APDU
from fieldrel_connectors.bacnet.link import Link
from fieldrel_connectors.bacnet.objects import Property, Reference
from fieldrel_connectors.bacnet.services import Items, Request
from fieldrel_connectors.bacnet.tags import Unreadable, Value

# The bytes that each part usually takes in a reply. A text may take more, and the request is then made smaller.
_HEADER_SIZE, _OBJECT_SIZE, _NUMBER_SIZE, _INDEX_SIZE, _TEXT_SIZE = 3, 7, 10, 3, 48
_TEXTS = (Property.OBJECT_NAME, Property.DESCRIPTION, Property.STATE_TEXT, Property.VENDOR_NAME, Property.MODEL_NAME)
_LEAST_ELEMENT_SIZE = 5
_REST_AFTER_SILENCE_S = 30
_MOST_FAILURES = 2


class Answer(NamedTuple):
    """What the device said of one property."""

    items: Items = ()
    error: RequestError | None = None
    asked_s: float = 0
    """By the monotonic clock. Answers to one request have the same."""
    received_us: int = 0

    @property
    def value(self) -> Value:
        return Unreadable(str(self.error)) if self.error else services.single_value(self.items)

    @property
    def absent(self) -> bool:
        return isinstance(self.error, RefusalError) and self.error.absent

    @property
    def text(self) -> str | None:
        value = self.value
        return value.strip("\0").partition("\0")[0].strip() or None if isinstance(value, str) else None

    @property
    def number(self) -> int | None:
        value = self.value
        return value if isinstance(value, int) else None


@dataclass
class Limits:
    """What has been learnt of a device. It outlives a connection."""

    reply_size: int = LONGEST_APDU
    """The longest reply to ask for in a multiple read. 0 is for a device that has none."""
    apart: set[Reference] = field(default_factory=set)
    """Each of these spoils a whole multiple read."""
    failures: dict[Reference, int] = field(default_factory=dict)
    """For each property that a multiple read has once given, how many have failed since."""
    ignored_until_s: dict[Reference, float] = field(default_factory=dict)


class Reader:
    def __init__(self, link: Link, limits: Limits, apdu_size: int, sign_of_life: Request) -> None:
        self.link, self.apdu_size = link, apdu_size
        self._limits, self._sign_of_life = limits, sign_of_life

    async def read(self, references: Iterable[Reference]) -> dict[Reference, Answer]:
        return {reference: answer async for answers in self.each(references) for reference, answer in answers.items()}

    async def one(self, reference: Reference) -> Answer:
        return (await self.read([reference]))[reference]

    async def each(self, references: Iterable[Reference]) -> AsyncIterator[dict[Reference, Answer]]:
        """The answers as they come. Raises SilenceError only if the device answers nothing at all."""
        limits, waiting = self._limits, deque(dict.fromkeys(references))
        reply_size = limits.reply_size
        while waiting:
            batch = self._take(waiting, min(reply_size, self.apdu_size))
            try:
                answers = await self._together(batch) if len(batch) > 1 else await self._singly(batch)
            except (RefusalError, BadReplyError, IgnoredError) as error:
                reply_size, answers = await self._fall_back(batch, error, reply_size)
                waiting.extendleft(reference for reference in reversed(batch) if reference not in answers)
            # A device that is starting up may refuse everything, which must not make its requests small for good.
            if reply_size < limits.reply_size and any(not answer.error for answer in answers.values()):
                limits.reply_size = reply_size
                self.link.count("smaller_reads", "")
            yield answers

    def _take(self, waiting: deque[Reference], reply_size: int) -> list[Reference]:
        batch = [waiting.popleft()]
        size, apart = _size(batch), self._limits.apart
        while waiting and batch[0] not in apart and waiting[0] not in apart:
            size += _added_size(waiting[0], batch[-1])
            if size > reply_size:
                break
            batch.append(waiting.popleft())
        return batch

    async def _together(self, batch: Sequence[Reference]) -> dict[Reference, Answer]:
        asked_s = time.monotonic()
        reply = await self._ask(services.read_multiple(tuple(batch)))
        answers, received_us, results = {}, now_us(), services.multiple_read(batch, reply)
        self._limits.failures |= dict.fromkeys(batch, 0)
        for reference, result in results.items():
            items, error = ((), result) if isinstance(result, RefusalError) else (result, None)
            if not (error and error.too_long):
                answers[reference] = Answer(items, error, asked_s, received_us)
        return answers | await self._singly([reference for reference in batch if reference not in answers])

    async def _fall_back(
        self, batch: Sequence[Reference], error: RequestError, reply_size: int
    ) -> tuple[int, dict[Reference, Answer]]:
        """The size to go on with after a multiple read has failed, and the answers that were got in finding it."""
        refusal = error if isinstance(error, RefusalError) else None
        if refusal and refusal.unsupported:
            return 0, {}
        # A lost datagram or a busy moment must not shrink a read that used to work.
        failures = self._limits.failures
        may_pass = all(failures.get(reference, _MOST_FAILURES) < _MOST_FAILURES for reference in batch)
        if refusal and refusal.too_long and not may_pass:
            return _size(batch) // 2, {}
        answers = await self._singly(batch)
        if refusal and refusal.busy:
            return reply_size, answers
        if causes := {reference for reference, answer in answers.items() if _explains(answer.error, error)}:
            self._limits.apart |= causes
            return reply_size, answers
        if may_pass:
            failures |= {reference: failures[reference] + 1 for reference in batch}
            return reply_size, answers
        # Each try costs seconds where a device ignores what it cannot manage.
        return _size(batch) // (8 if isinstance(error, IgnoredError) else 2), answers

    async def _singly(self, references: Sequence[Reference]) -> dict[Reference, Answer]:
        answers = {}
        for reference in references:
            asked_s = time.monotonic()
            try:
                items = services.property_read(reference, await self._alone(reference))
                answers[reference] = Answer(items, None, asked_s, now_us())
                self._limits.apart.discard(reference)
            except (RefusalError, BadReplyError, IgnoredError) as error:
                answers[reference] = Answer((), error, asked_s, now_us())
        return answers

    async def _alone(self, reference: Reference) -> Items:
        request, ignored_until_s = services.read_property(reference), self._limits.ignored_until_s
        if request == self._sign_of_life:
            return await self.link.ask(request)
        if ignored_until_s.get(reference, 0) > time.monotonic():
            raise IgnoredError
        try:
            return await self._ask(request, doubtful=ignored_until_s.pop(reference, None) is not None)
        except IgnoredError:
            ignored_until_s[reference] = time.monotonic() + _REST_AFTER_SILENCE_S
            raise

    async def _ask(self, request: Request, doubtful: bool = False) -> Items:
        """Tells a request that the device ignores from a device that is silent."""
        if not doubtful:
            try:
                return await self.link.ask(request)
            except SilenceError:
                await self.check_life()
        try:  # it may have come back just now
            return await self.link.ask(request, once=True)
        except SilenceError:
            await self.check_life()
            raise IgnoredError from None

    async def check_life(self) -> None:
        try:
            await self.link.ask(self._sign_of_life, once=True)
        except (RefusalError, BadReplyError):
            return

    async def array(self, whole: Reference, most: int) -> tuple[list[Answer], int]:
        """Up to `most` elements, and how many there are. Raises RequestError if the array cannot be read."""
        length = await self.one(whole._replace(element=0))
        if length.number is None or length.number * _LEAST_ELEMENT_SIZE < self.apdu_size:
            answer = await self.one(whole)
            if not answer.error and length.number in (None, len(answer.items)):  # some devices cut it short
                return [Answer([item]) for item in answer.items[:most]], len(answer.items)
            if length.number is None:
                raise answer.error or BadReplyError("its length is not a number")
        elements = [whole._replace(element=place + 1) for place in range(min(length.number, most))]
        answers = await self.read(elements)
        return [answers[element] for element in elements], length.number


def _explains(alone: RequestError | None, together: RequestError) -> bool:
    """Whether a property fails by itself in the way that the multiple read did."""
    if isinstance(alone, RefusalError) and isinstance(together, RefusalError):
        return alone.reason == together.reason
    return type(alone) is type(together)


def _added_size(reference: Reference, before: Reference | None) -> int:
    size = _TEXT_SIZE if reference.property in _TEXTS else _NUMBER_SIZE
    if reference.element is not None:
        size += _INDEX_SIZE
    return size if before and before.object == reference.object else size + _OBJECT_SIZE


def _size(batch: Sequence[Reference]) -> int:
    return _HEADER_SIZE + sum(map(_added_size, batch, [None, *batch]))
