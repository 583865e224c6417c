"""An asset's failures: what its signals show, joined with its work orders and put right by its corrections."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from fieldrel.clock import BEGINNING_US, END_US, HOUR_US
from fieldrel.derive.outages import Outage
from fieldrel.derive.spans import Span, best_overlap, extent, overlap_us

Standing = Literal[
    "counted", "start_unknown", "burn_in", "out_of_service", "unobserved", "dismissed", "planned", "external", "joined"
]
LEAD_US = HOUR_US
"""An order that starts less than this before a failure in the signals is that failure."""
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

    @property
    def reach(self) -> Span:
        """All the time in which a failure in the signals bears on it."""
        return self.start_us, max(self.span[1], self.start_us + LEAD_US)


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


@dataclass(eq=False)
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
    running_us: int = 0
    """The part in which the rules say that the asset ran."""
    on_standby: bool = False
    """Whether it began while the asset waited."""
    parts: list["Failure"] = field(default_factory=list)
    """The failures that joined it."""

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

    def meets(self, later: "Failure") -> bool:
        """Failures that only touch are one outage where an order is one of them."""
        shared_us = overlap_us(self.span, later.span)
        return shared_us > 0 or (
            shared_us == 0 and self.timed and later.timed and "order" in (self.origin, later.origin)
        )

    def lengthen(self, other: "Failure") -> None:
        """Takes in the time, orders and corrections of `other`, which starts no earlier."""
        self.end_us = _later_end(self.end_us, other.end_us)
        self.found_end_us = _later_end(self.found_end_us, other.found_end_us)
        self.timed = self.timed or other.timed
        self.order_ids += other.order_ids
        self.correction_ids += other.correction_ids

    def absorb(self, other: "Failure") -> None:
        """Becomes one outage with `other`, which starts no earlier."""
        if self.origin == "signal" and other.origin != "signal":  # the signals no longer give its ends
            self.parts.append(self._as_part())
            self.origin = other.origin
        self.parts += [other._as_part(), *other.parts]
        self.lengthen(other)

    def _as_part(self) -> "Failure":
        return Failure(self.found_start_us, self.found_end_us, self.origin, "joined", self.timed)


def _later_end(first_us: int | None, second_us: int | None) -> int | None:
    return None if first_us is None or second_us is None else max(first_us, second_us)


def assemble(
    outages: Sequence[Outage],
    orders: Sequence[Order],
    corrections: Sequence[Correction],
    observed_from_us: int = BEGINNING_US,
) -> list[Failure]:
    """The failures in order of their start. Those that a correction rules out stay in the list, marked.

    Corrections come before failures are joined, so that a ruling on a lamp test does not fall on a long order.
    What begins before `observed_from_us` will not be counted, so it takes in nothing later.
    """
    signals = [Failure(start, end, "signal", "counted" if known else "start_unknown") for start, end, known in outages]
    corrections, orders = sorted(corrections), sorted(orders, key=lambda order: (order.span, order.id))
    unmatched = _not_in_signals(signals, [order for order in orders if order.kind in ("outage", "untimed")])
    unobserved = _own_failures([order for order in unmatched if order.start_us < observed_from_us], corrections)
    observed = [order for order in unmatched if order.start_us >= observed_from_us]
    groups = [_own_failures(group, corrections) for group in _by_corrections(observed, corrections)]
    own = [failure for group in groups for failure in group]
    days = _not_touching([signals, *groups, unobserved], [order for order in orders if order.kind == "dated"])
    failures = sorted([*signals, *unobserved, *own, *_own_failures(days, ())], key=lambda failure: failure.span)
    for index, correction in enumerate(corrections):
        if correction.anchor is None:
            _add(failures, correction, corrections[index + 1 :])
        else:
            _correct(failures, correction, correction.anchor, _left_by_moves(correction.anchor, corrections))
    kinds: dict[bool, list[Failure]] = {False: [], True: []}
    ruled_out = []
    for failure in sorted(_dated_into_added(failures, orders), key=lambda failure: failure.span):
        if failure.ruled_out:
            ruled_out.append(failure)
        else:
            kinds[failure.origin == "signal" or failure.start_us >= observed_from_us].append(failure)
    return sorted([*_joined(kinds[True]), *_joined(kinds[False]), *ruled_out], key=lambda failure: failure.span)


def _dated_into_added(failures: list[Failure], orders: Sequence[Order]) -> list[Failure]:
    """A failure known only by its day is the one that a person has added in that day, unless it has corrections.

    `_not_touching` cannot do this. It runs before the corrections, so that they can find a dated order's failure. Only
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
        if result and result[-1].meets(failure):
            result[-1].absorb(failure)
        else:
            result.append(failure)
    return result


def _given_end_us(first_us: int, start_us: int, corrections: Sequence[Correction]) -> int | None:
    """Where corrections end what is open from `start_us`, in a failure found from `first_us`: as it was moved, or at
    once if dismissed. It must have that end before it meets other failures, or it would take in all later ones.
    """

    def is_about_it(correction: Correction) -> bool:
        found_us, last_us = correction.anchor or (END_US, END_US)
        ended_it = correction.end_us == last_us and found_us <= start_us < last_us
        return found_us == first_us or last_us == start_us + 1 or ended_it

    own = list(filter(is_about_it, corrections))
    if moved := [one.end_us for one in own if one.kind == "move" and one.end_us is not None]:
        return max(first_us, moved[-1])
    rulings = [correction.kind for correction in own if correction.kind != "move"]
    return first_us if rulings[-1:] == ["dismiss"] else None


def _by_corrections(orders: Sequence[Order], corrections: Sequence[Correction]) -> list[list[Order]]:
    """Parts orders by the corrections that cover them, so that none falls on an order that reaches beyond its time.

    An order with the very start is covered though its end has changed, unless another has that start and ends within.
    """
    covering: dict[int, list[int]] = {order.id: [] for order in orders}
    for correction in corrections:
        start_us, end_us = correction.anchor or (END_US, END_US)
        begun = [order for order in orders if start_us <= order.start_us < end_us]
        inside = [order for order in begun if order.end_us is None or order.end_us <= end_us]
        if all(order.start_us > start_us or order.end_us is None for order in inside):
            inside += [order for order in begun if order.start_us == start_us]
        for order in inside:
            covering[order.id].append(correction.id)
    groups: dict[tuple[int, ...], list[Order]] = {}
    for order in orders:
        groups.setdefault(tuple(covering[order.id]), []).append(order)
    return list(groups.values())


def _not_in_signals(signals: Sequence[Failure], orders: Sequence[Order]) -> list[Order]:
    """Gives each order that starts during a failure, or just before one, to that failure. Returns the others."""
    ends_us, others = [failure.span[1] for failure in signals], []
    for order in orders:
        index = bisect_right(ends_us, order.start_us)
        if index < len(signals) and signals[index].start_us - order.start_us < LEAD_US:
            signals[index].order_ids.append(order.id)
        else:
            others.append(order)
    return others


def _not_touching(groups: Sequence[Sequence[Failure]], dated: Sequence[Order]) -> list[Order]:
    """Gives each order with only a date to the failure with the most time in that day. Returns the others."""
    spans, others = [[failure.span for failure in group] for group in groups] if dated else [], []
    for order in dated:
        places = (best_overlap(own, order.span) for own in spans)
        if met := [group[index] for group, index in zip(groups, places, strict=True) if index is not None]:
            max(met, key=lambda failure: overlap_us(failure.span, order.span)).order_ids.append(order.id)
        else:
            others.append(order)
    return others


def _own_failures(orders: Sequence[Order], corrections: Sequence[Correction]) -> list[Failure]:
    """Orders that overlap are one failure."""
    failures: list[Failure] = []
    for order in orders:
        joins = bool(failures) and order.start_us < failures[-1].span[1]
        end_us, timed = (order.end_us, True) if order.kind == "outage" else (order.start_us, False)
        if end_us is None:
            given_us = _given_end_us(failures[-1].start_us if joins else order.start_us, order.start_us, corrections)
            if given_us is not None:
                end_us, timed = max(order.start_us, given_us), given_us > order.start_us
        failure = Failure(order.start_us, end_us, "order", timed=timed, order_ids=[order.id])
        if joins:
            failures[-1].lengthen(failure)
        else:
            failures.append(failure)
    return failures


def _add(failures: list[Failure], correction: Correction, later: Sequence[Correction]) -> None:
    """It is the failure that it overlaps, if that one has times of its own. With no end, it must begin in that one."""
    start_us = correction.span[0]
    end_us = _given_end_us(start_us, start_us, later) if correction.end_us is None else correction.end_us
    span = extent(start_us, start_us if end_us is None else end_us)
    same = next((f for f in failures if f.timed and not f.ruled_out and overlap_us(f.span, span) > 0), None)
    if same is None:
        failures.append(same := Failure(start_us, end_us, "added", timed=end_us != start_us))
    same.correction_ids.append(correction.id)


def _left_by_moves(anchor: Span, corrections: Sequence[Correction]) -> Span:
    """The limits that all its moves together put on the outage that was found at `anchor`."""
    start_us, end_us = BEGINNING_US, END_US
    for correction in corrections:
        if correction.anchor == anchor:
            start_us, end_us = correction.start_us or start_us, correction.end_us or end_us
    return start_us, end_us


def _corrected(failures: Sequence[Failure], anchor: Span, left: Span) -> Failure | None:
    """The failure that a correction is about. Of an outage of several, it is one that the moves leave inside."""

    def is_stated(failure: Failure) -> bool:
        """A start that a person stated still names the failure after its end has changed."""
        return failure.origin != "signal" and failure.found_start_us == anchor[0]

    def may_be(failure: Failure) -> bool:
        shared_us, (start_us, end_us) = overlap_us(failure.found_span, anchor), failure.found_span
        return shared_us > 0 and (
            failure.origin == "signal" or is_stated(failure) or 2 * shared_us >= end_us - start_us
        )

    def fit(failure: Failure) -> tuple[bool, bool, bool, int, bool]:
        # A failure that stands is preferred to one ruled out before, which an added one may overlap.
        span = failure.found_span
        is_inside = max(overlap_us(span, left), overlap_us(failure.span, left)) >= 0
        return span == anchor, is_inside, is_stated(failure), overlap_us(span, anchor), not failure.ruled_out

    return max(filter(may_be, failures), key=fit, default=None)


def _whole_outage(failures: list[Failure], failure: Failure, anchor: Span, left: Span) -> Failure:
    """Joins to `failure` the others that were one outage with it when it was corrected, unless a move leaves them."""
    others = [
        other
        for other in failures
        if other is not failure
        and not (other.ruled_out or failure.ruled_out)
        and anchor[0] <= other.found_start_us < anchor[1]
        and (other.origin == "signal" or other.found_end_us is None or other.found_end_us <= anchor[1])
        and overlap_us(other.span, left) >= 0
    ]
    chain: list[Failure] = []
    for piece in sorted([failure, *others], key=lambda piece: piece.span):
        was_open = piece.start_us + 1 == anchor[1]
        if any(earlier.meets(piece) or (was_open and earlier.end_us == piece.start_us) for earlier in chain):
            chain.append(piece)
        elif failure in chain:
            break
        else:
            chain = [piece]
    for piece in chain[1:]:
        chain[0].absorb(piece)
        failures.remove(piece)
    return chain[0]


def _correct(failures: list[Failure], correction: Correction, anchor: Span, left: Span) -> None:
    if (failure := _corrected(failures, anchor, left)) is None:
        return
    failure = _whole_outage(failures, failure, anchor, left)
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
