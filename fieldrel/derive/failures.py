"""An asset's failures: what its signals show, joined with its work orders and put right by its corrections."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from fieldrel.clock import END_US
from fieldrel.derive.outages import Outage
from fieldrel.derive.spans import Span, best_overlap, extent, overlap_us

Standing = Literal[
    "counted", "start_unknown", "burn_in", "out_of_service", "unobserved", "dismissed", "planned", "external"
]
_RULED_OUT: dict[str, Standing] = {"dismiss": "dismissed", "planned": "planned", "external": "external"}


class Order(NamedTuple):
    """What a work order says of an asset's time."""

    id: int
    kind: Literal["outage", "untimed", "dated", "maintenance"]
    """A corrective order with its length, with only its start, or with only its day; or a preventive one."""
    start_us: int
    end_us: int | None
    """None is still open. For 'dated' it is the end of the day, and for 'untimed' the start."""

    @property
    def span(self) -> Span:
        return extent(self.start_us, self.end_us)


class Correction(NamedTuple):
    id: int
    kind: Literal["dismiss", "planned", "external", "move", "add"]
    anchor: Span | None
    """Where the failure was found when it was corrected."""
    start_us: int | None = None
    end_us: int | None = None

    @property
    def span(self) -> Span:
        """All the time that it bears on."""
        if self.anchor is None:
            return extent(self.start_us or 0, self.end_us)
        edges = [edge for edge in (*self.anchor, self.start_us, self.end_us) if edge is not None]
        return extent(min(edges), max(edges))


@dataclass
class Failure:
    start_us: int
    end_us: int | None
    origin: Literal["signal", "order", "added"]
    standing: Standing = "counted"
    timed: bool = True
    order_ids: list[int] = field(default_factory=list)
    correction_ids: list[int] = field(default_factory=list)
    gap_us: int = 0
    gap_since_us: int | None = None

    def __post_init__(self) -> None:
        self.found_start_us, self.found_end_us = self.start_us, self.end_us

    @property
    def span(self) -> Span:
        return extent(self.start_us, self.end_us)

    @property
    def found_span(self) -> Span:
        """Its time before any correction moved it."""
        return extent(self.found_start_us, self.found_end_us)

    @property
    def ruled_out(self) -> bool:
        return self.standing in _RULED_OUT.values()

    def absorb(self, other: "Failure") -> None:
        """Becomes one outage with `other`, which starts no earlier and overlaps it."""
        self.end_us = None if self.end_us is None or other.end_us is None else max(self.end_us, other.end_us)
        self.timed = self.timed or other.timed
        self.order_ids += other.order_ids
        self.correction_ids += other.correction_ids


def assemble(outages: Sequence[Outage], orders: Sequence[Order], corrections: Sequence[Correction]) -> list[Failure]:
    """The failures in order of their start. Those that a correction rules out stay in the list, marked."""
    failures = [Failure(start, end, "signal", "counted" if known else "start_unknown") for start, end, known in outages]
    corrections = sorted(corrections)
    for kinds in (("outage", "untimed"), ("dated",)):
        failures = _with_orders(failures, [order for order in orders if order.kind in kinds], corrections)
    for index, correction in enumerate(corrections):
        if correction.anchor is None:
            _add(failures, correction, corrections[index + 1 :])
        else:
            _correct(failures, correction, correction.anchor)
    failures = sorted(_dated_into_added(failures, orders), key=lambda failure: failure.span)
    ruled_out = [failure for failure in failures if failure.ruled_out]
    standing = _joined([failure for failure in failures if not failure.ruled_out])
    return sorted(standing + ruled_out, key=lambda failure: failure.span)


def _dated_into_added(failures: list[Failure], orders: Sequence[Order]) -> list[Failure]:
    """A failure known only by its day is the one that a person has added in that day, unless it has corrections.

    `_with_orders` cannot do this. It runs before the corrections, so that they can find a dated order's failure. Only
    after them is it known where an added failure lies, and whether it still counts.
    """
    added = [failure for failure in failures if failure.origin == "added" and not failure.ruled_out]
    days = {order.id: order.span for order in orders if order.kind == "dated"} if added else {}
    kept = []
    for failure in failures:
        only_dated = failure.origin == "order" and not failure.correction_ids and days.keys() >= {*failure.order_ids}
        same = only_dated and next((f for f in added if overlap_us(f.span, days[failure.order_ids[0]]) > 0), None)
        if same:
            same.order_ids += failure.order_ids
        else:
            kept.append(failure)
    return kept


def _joined(failures: list[Failure]) -> list[Failure]:
    result: list[Failure] = []
    for failure in failures:
        if result and overlap_us(result[-1].span, failure.span) > 0:
            result[-1].absorb(failure)
        else:
            result.append(failure)
    return result


def _given_end_us(start_us: int, corrections: Sequence[Correction]) -> int | None:
    """Where corrections end an open failure that was found at `start_us`: as it was moved, or at once if dismissed.

    It must have that end before it meets other failures, or it would take in all later ones and hide them.
    """
    own = [correction for correction in corrections if correction.anchor and correction.anchor[0] == start_us]
    if moved := [
        correction.end_us for correction in own if correction.kind == "move" and correction.end_us is not None
    ]:
        return max(start_us, moved[-1])
    rulings = [correction.kind for correction in own if correction.kind != "move"]
    return start_us if rulings[-1:] == ["dismiss"] else None


def _with_orders(known: list[Failure], orders: list[Order], corrections: Sequence[Correction]) -> list[Failure]:
    """Orders that overlap are one outage. If that overlaps a known failure it is that failure, else a new one."""
    by_id = {order.id: order for order in orders}
    spans = [failure.span for failure in known]
    claims: list[Failure] = []
    for order in sorted(orders, key=lambda order: (order.span, order.id)):
        joins = bool(claims) and overlap_us(claims[-1].span, order.span) > 0
        end_us, timed = order.end_us, order.kind == "outage"
        if end_us is None:
            following = bisect_right(spans, order.start_us, key=lambda span: span[1])
            within = following < len(known) and spans[following][0] <= order.start_us
            given_us = None if within else _given_end_us(claims[-1].start_us if joins else order.start_us, corrections)
            if given_us is not None:
                end_us, timed = max(order.start_us, given_us), given_us > order.start_us
            elif following < len(known):
                # That failure ends it. Left open, it would take in every later order, and hide their failures.
                known[following].order_ids.append(order.id)
                continue
        claim = Failure(order.start_us, end_us, "order", timed=timed, order_ids=[order.id])
        if joins:
            claims[-1].absorb(claim)
        else:
            claims.append(claim)
    added = []
    for claim in claims:
        nearest = best_overlap(spans, claim.span)
        if nearest is None:
            end_us = claim.end_us if claim.timed else claim.start_us
            added.append(Failure(claim.start_us, end_us, "order", timed=claim.timed, order_ids=claim.order_ids))
            continue
        for order_id in claim.order_ids:
            own = best_overlap(spans, by_id[order_id].span)
            known[nearest if own is None else own].order_ids.append(order_id)
    return sorted(known + added, key=lambda failure: failure.span)


def _add(failures: list[Failure], correction: Correction, later: Sequence[Correction]) -> None:
    """It is the failure that it overlaps, if that one has times of its own. With no end, it must begin in that one."""
    start_us = correction.span[0]
    end_us = _given_end_us(start_us, later) if correction.end_us is None else correction.end_us
    span = extent(start_us, start_us if end_us is None else end_us)
    same = next((f for f in failures if f.timed and not f.ruled_out and overlap_us(f.span, span) > 0), None)
    if same is None:
        failures.append(same := Failure(start_us, end_us, "added", timed=end_us != start_us))
    same.correction_ids.append(correction.id)


def _correct(failures: list[Failure], correction: Correction, anchor: Span) -> None:
    def fit(failure: Failure) -> tuple[bool, bool, int, bool]:
        # A start that a person stated still names the failure after its end has changed.
        stated = failure.origin != "signal" and failure.found_start_us == anchor[0]
        # A failure that stands is preferred to one ruled out before, which an added one may overlap.
        return failure.found_span == anchor, stated, overlap_us(failure.found_span, anchor), not failure.ruled_out

    met = [failure for failure in failures if overlap_us(failure.found_span, anchor) > 0]
    if not met:
        return
    failure = max(met, key=fit)
    failure.correction_ids.append(correction.id)
    if correction.kind != "move":
        failure.standing = _RULED_OUT[correction.kind]
        return
    if correction.start_us is not None:
        failure.start_us = correction.start_us
        failure.standing = "counted" if failure.standing == "start_unknown" else failure.standing
    if correction.end_us is not None:
        failure.end_us, failure.timed = correction.end_us, True
    if not failure.timed or failure.start_us > (END_US if failure.end_us is None else failure.end_us):
        failure.end_us, failure.timed = failure.start_us, False
